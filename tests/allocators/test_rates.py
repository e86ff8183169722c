"""The rate models themselves."""

import pickle

import numpy as np
import pytest

from allocators import Feature, InputError, Problem, layouts, rates
from allocators.core.problem import view_of
from allocators.rates import MOST_BLOCKS
from allocators.steps.ladders import envelope_of

MODELS = [rates.create(name) for name in rates.names()] + [rates.Shannon(6, 2, -3, 12)]
SINRS = np.geomspace(1e-3, 1e5, 2001)


def test_a_formula_has_its_gap_floor_and_cap():
    model = rates.Shannon(10, efficiency=0.5, min_sinr_db=10, max_sinr_db=10 * np.log10(150))
    assert model([9.99, 10, 70, 150, 1e9, np.inf]) == pytest.approx([0, 0.5, 1.5, 2, 2, 2])
    assert (model.peak, rates.Shannon().peak) == (pytest.approx(2), np.inf)


def test_a_table_gives_the_highest_step_reached():
    table = rates.Table(sinr_db=[0, 10], rate=[0.5, 3])
    sinr = [[0, 1 - 1e-8, 1 - 1e-10], [9.99, 10, np.inf]]
    assert table(sinr).tolist() == [[0, 0, 0.5], [0.5, 3, 3]]
    assert table.step(sinr).tolist() == [[0, 0, 1], [1, 2, 2]]


def test_the_standard_radios_have_their_published_steps():
    low, high, wifi = (rates.create(name) for name in ("nr-cqi-1", "nr-cqi-2", "802.11ax"))
    # The code rates in 1,024ths, by the bits a symbol.
    shared = {4: (378, 490, 616), 6: (466, 567, 666, 772, 873)}
    for table, codes in (
        (low, {2: (78, 120, 193, 308, 449, 602)} | shared | {6: (*shared[6], 948)}),
        (high, {2: (78, 193, 449)} | shared | {8: (711, 797, 885, 948)}),
    ):
        steps = [bits * code / 1024 for bits in codes for code in codes[bits]]
        assert table.rate == pytest.approx(steps, abs=5.1e-5)
    # 234 data subcarriers in each symbol of 13.6 µs.
    coded_bits = np.array([1 / 2, 1, 3 / 2, 2, 3, 4, 9 / 2, 5, 6, 20 / 3, 15 / 2, 25 / 3])
    assert 20 * np.array(wifi.rate) == pytest.approx(coded_bits * 234 / 13.6, abs=0.05)
    for gap_db in (0, 4.5):
        table = rates.create("nr-cqi-2", gap_db=gap_db)
        limit = np.log2(1 + 10 ** ((np.array(table.sinr_db) - gap_db) / 10))
        assert limit == pytest.approx(table.rate)


def test_blocks_and_overhead_change_the_rates_and_no_threshold():
    plain = rates.create("nr-cqi-1")
    table = rates.create("nr-cqi-1", bandwidth=1e7, blocks=24, subcarrier_spacing=3e4, overhead=0.1)
    assert table.sinr_db == plain.sinr_db
    elements = 24 * 12 * 28_000
    assert 1e7 * np.array(table.rate) == pytest.approx(0.9 * elements * np.array(plain.rate))


@pytest.mark.parametrize("spacing", [15e3, 30e3, 60e3, 120e3])
def test_the_standard_blocks_leave_guard_bands_of_a_few_megahertz(spacing):
    for megahertz, blocks in MOST_BLOCKS[spacing].items():
        guards = megahertz - blocks * 12 * spacing / 1e6
        assert 2 * 12 * spacing / 1e6 < guards < max(0.05 * megahertz, 4)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"blocks": 273}, "take 49.14 MHz, but the bandwidth is 20 MHz"),
        ({"blocks": 51}, "Give subcarrier_spacing"),
        ({"blocks": 100.5}, "whole number"),
        ({"subcarrier_spacing": 30}, "must be in hertz"),
        ({"subcarrier_spacing": 120e3}, "Give blocks"),
        ({"blocks": 106, "overhead": 14}, "such as 0.14"),
        ({}, "bandwidth has no effect without blocks"),
    ],
)
def test_an_impossible_carrier_is_refused(options, cause):
    with pytest.raises(InputError, match=cause):
        rates.create("nr-cqi-2", bandwidth=20e6, **options)


@pytest.mark.parametrize("model", MODELS)
def test_the_referee_agrees_with_the_model(model):
    problem = Problem.interference_channel(np.diag(SINRS[::20]), rate=model)
    assert problem.rates(np.ones(101)) == pytest.approx(model(SINRS[::20]), rel=1e-14)


@pytest.mark.parametrize("model", MODELS)
def test_the_least_sinr_the_margin_and_the_envelope(model):
    rate = model(SINRS)
    least = model.least_sinr(rate)
    assert model(least) == pytest.approx(rate)
    assert (model(least * 0.999) < rate)[rate > 0].all()
    assert model.least_sinr(1.01 * model.peak) == np.inf
    assert model.with_margin(10)(10 * SINRS * 1.0001) == pytest.approx(model(SINRS * 1.0001))
    assert (envelope_of(model)(least * (1 - 0.9e-9)) >= model(least * (1 - 0.9e-9))).all()


@pytest.mark.parametrize("model", MODELS)
def test_a_problem_keeps_its_model(model):
    problem = Problem.downlink([[[1, 2]]], 0, rate=model)
    assert pickle.loads(pickle.dumps(problem.replace(weight=2))).rate == model
    assert (Feature.RATE_MODEL in view_of(problem).features) == (model != rates.Shannon())
    assert problem.replace(rate=None).rate == rates.Shannon()


def test_the_cellular_layout_takes_its_published_cap():
    plain, capped = layouts.cellular(3, 4), layouts.cellular(3, 4, capped=True)
    assert np.array_equal(plain.gain, capped.gain)
    assert (plain.rate.peak, capped.rate.peak) == (np.inf, pytest.approx(np.log2(1001)))


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: rates.Shannon(gap_db=-1), "gap_db is -1, but must be from 0"),
        (lambda: rates.Shannon(efficiency=0), "efficiency is 0"),
        (lambda: rates.Shannon(max_sinr_db="30"), "max_sinr_db must be a finite number"),
        (lambda: rates.Shannon(min_sinr_db=5, max_sinr_db=4), "above max_sinr_db"),
        (lambda: rates.Table([0, 1], [1]), "2 steps, but rate has 1"),
        (lambda: rates.Table([], []), "a finite number for each step"),
        (lambda: rates.Table([0, np.nan], [1, 2]), "a finite number for each step"),
        (lambda: rates.Table([0, 3, 3], [1, 2, 3]), "step 2 has 3 and step 3 has 3"),
        (lambda: rates.Table([0, 3], [0, 1]), "Leave that step out"),
        (lambda: rates.create("nr-cqi2"), "Did you mean 'nr-cqi-2'"),
        (lambda: rates.create("802.11ax", gap_db=1), "no option 'gap_db'"),
        (lambda: rates.Shannon()(-3), "linear here, not dB"),
        (lambda: Problem.interference_channel([[1]], rate="802.11ax"), r"Use rates.create\('802"),
    ],
)
def test_bad_input_names_its_cause(make, cause):
    with pytest.raises(InputError, match=cause):
        make()


@pytest.mark.parametrize("name", rates.names())
def test_a_model_describes_itself_as_a_fine_grid_does(name):
    model, sinr = rates.create(name), np.linspace(0, 2000, 400_001)
    rate, concave = model(sinr), model.concave(sinr)
    assert sinr[rate > 0][0] == pytest.approx(model.floor, abs=0.006)
    assert model(0.99 * min(model.cap, 1e9)) < model(model.cap) == model.peak
    assert model.steps in (0, len(np.unique(model(np.geomspace(1e-4, 1e8, 10_000)))) - 1)
    assert model.is_plain == np.allclose(rate, np.log2(1 + sinr))
    assert model.is_smooth == (np.diff(rate) > 0).all()
    assert (concave >= rate).all()
    assert (np.diff(concave, 2) <= 1e-12).all()
    for price, most in ((0.002, 2000), (0.05, 2000), (0.05, 3), (9, 2000)):
        on_grid = (1.5 * rate - price * sinr)[sinr <= most].max()
        assert on_grid - 1e-9 <= model.most_earned(1.5, price, most) <= on_grid + 0.005
