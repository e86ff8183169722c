"""Rates that are chosen from an old channel, and lost when the true SINR misses them."""

import numpy as np
import pytest

import netsim
from allocators import Allocation, Allocator, Feature, create, rates
from allocators.core.problem import view_of
from allocators.core.referee import judge_copies
from netsim.network import Network
from netsim.plug_ins.allocators import LabelledAllocator
from netsim.simulation.verdicts import Examiner
from tests.netsim.support import assert_conserved, chain, recording

TABLE = {"sinr_db": [0, 6, 12], "rate": [0.5, 1.5, 3]}
STALE = {"radio.knowledge_delay": 2, "radio.time_correlation": 0.9, "slots": 40, "warmup": 0}
SNR = 15


def one_link(margin_db, slots=12_000, **overrides):
    settings = {"radio__fading": "rayleigh", "control__method": "proportional-fair"} | overrides
    stale = {"radio__knowledge_delay": 1, "radio__rate_margin_db": margin_db}
    return chain(slots=slots, warmup=0, **stale, **settings)


def first_link(problem):
    return [1, 0]


@pytest.mark.parametrize("margin_db", [0, 4])
def test_shannons_rate_is_missed_as_one_rayleigh_draw_falls_short_of_another(margin_db):
    from scipy.integrate import quad

    margin, summary = (
        10 ** (margin_db / 10),
        netsim.simulate(one_link(margin_db), first_link).summary,
    )
    carried, _ = quad(lambda x: np.log2(1 + SNR * x / margin) * np.exp(-x - x / margin), 0, np.inf)
    assert summary["error_rate"] == pytest.approx(1 / (1 + margin), abs=0.012)
    assert summary["throughput"] == pytest.approx(carried, rel=0.03)


def test_a_tables_errors_and_steps_have_their_closed_forms():
    result = netsim.simulate(one_link(3, radio__rate=TABLE), first_link)
    threshold = 10 ** (np.array(TABLE["sinr_db"]) / 10)
    chosen = -np.diff(np.exp(-threshold * 10**0.3 / SNR), append=0)
    passes = np.exp(-threshold / SNR)
    expected = chosen @ (1 - passes) / chosen.sum()
    assert result.summary["error_rate"] == pytest.approx(expected, abs=0.015)
    assert result.links["error_rate"][0] == result.summary["error_rate"]
    assert result.summary["throughput"] == pytest.approx(chosen * passes @ TABLE["rate"], rel=0.04)
    np.testing.assert_allclose(result.steps["count"][1:] / 12_000, chosen, atol=0.015)


@pytest.mark.parametrize("margin_db", [0, 0.7, 3.3])
def test_a_channel_that_stands_still_loses_only_the_margin(margin_db):
    for model, rate in (
        ({"max_sinr_db": 7.1}, np.log2(1 + 10**0.71)),
        ({}, np.log2(1 + SNR / 10 ** (margin_db / 10))),
    ):
        scenario = one_link(margin_db, 5, radio__fading="none", radio__rate=model)
        summary = netsim.simulate(scenario, first_link).summary
        assert (summary["throughput"], summary["error_rate"]) == (pytest.approx(rate), 0)


@pytest.mark.parametrize(
    ("name", "allocator", "model"),
    [
        ("bipartite4", "full-power", rates.Table(**TABLE)),
        ("ofdma-cell", "ofdma", rates.Table(**TABLE)),
        ("ofdma-cell", "ofdma", rates.Shannon(gap_db=2, min_sinr_db=3, max_sinr_db=14)),
        ("uplink4", "sic-mac", rates.Shannon()),
        ("miso2", "miso-zf", rates.Table(**TABLE)),
    ],
)
def test_every_way_of_receiving_is_judged_as_a_recomputation_says(name, allocator, model):
    """The SINRs come from the same answers in runs without delay, two slots apart."""
    scenario = netsim.load(name, STALE | {"radio.rate": model, "radio.rate_margin_db": 1.5})
    simulation, allocate = netsim.Simulation(scenario), create(allocator)
    answers, outcomes = [], []
    for _ in range(40):
        answers.append(allocate(simulation.observe()[0]))
        outcomes.append(simulation.step(answers[-1]))

    def sinr(answers):
        fresh = netsim.Simulation(netsim.load(name, STALE | {"radio.knowledge_delay": 0}))
        return np.array([fresh.step(answer).sinr for answer in answers])

    first = [sinr(answers[k : k + 1]) for k in range(2)]
    chosen = model(np.concatenate([*first, sinr(answers[2:])]) / 10**0.15)
    missed = model(sinr(answers)) < chosen
    assert 0 < missed.sum() < (chosen > 0).sum()
    np.testing.assert_array_equal([each.missed for each in outcomes], missed)
    np.testing.assert_allclose([each.rate for each in outcomes], (chosen * ~missed).mean(axis=2))
    result = simulation.result()
    assert result.summary["error_rate"] == pytest.approx(missed.sum() / (chosen > 0).sum())
    with np.errstate(invalid="ignore"):
        by_link = missed.sum(axis=(0, 2)) / (chosen > 0).sum(axis=(0, 2))
    np.testing.assert_allclose(result.links["error_rate"], by_link)


def test_a_shadow_is_judged_as_the_allocator_that_steers_and_both_see_the_margin():
    scenario = netsim.load("bipartite4", STALE | {"radio.rate": TABLE, "radio.rate_margin_db": 2})
    shadow, seen = recording(create("full-power"))
    result = netsim.simulate(scenario, "full-power", shadow=[shadow])
    values = result.shadow["value"].to_numpy().reshape(-1, 2)
    np.testing.assert_array_equal(values[:, 0], values[:, 1])
    assert result.summary["error_rate"] > 0
    assert {problem.rate for problem in seen} == {rates.Table([2, 8, 14], TABLE["rate"])}
    assert_conserved(result)


def test_a_margin_alone_makes_no_allocator_fail():
    class Plain(Allocator):
        name = "plain"
        supports = frozenset({Feature.MIN_RATE})

        def _allocate(self, problem):
            assert problem.rate == rates.Shannon()
            return Allocation([1, 0], bound=9)

    result = netsim.simulate(one_link(3, 5, control__min_rate=0.1), Plain())
    assert result.summary["assumes_shannon"]
    assert result.shadow["bound"].isna().all()


def test_draws_and_copies_are_judged_as_a_run_is():
    overrides = {"radio.rate": TABLE, "radio.rate_margin_db": 1, "radio.channels": 2}
    network, rng = Network(netsim.load("bipartite4", STALE | overrides)), np.random.default_rng(0)
    draws, weight = network.draws(network.frames(), rng, stale=True), np.ones((30, 4))
    pairs = [draws.problems(draws.slot(), weight[0], None) for _ in weight]
    power = rng.uniform(0, 0.5, (30, 4, 2)) * (rng.random((30, 4, 2)) < 0.5)
    ask, each = Examiner(network, "draw").ask, []
    for (known, true), own in zip(pairs, power, strict=True):
        each.append(ask(LabelledAllocator("", lambda _, own=own: own, {}), known, true, 0)[1])
    outcome = np.empty((2, 30, 4))
    snr = [np.array([view_of(pair[k]).scaled.snr for pair in pairs]) for k in range(2)]
    chosen = snr[0], network.chosen_rate.curve
    judge_copies(view_of(pairs[0][1]), snr[1], weight, power, outcome, chosen)
    np.testing.assert_array_equal(outcome, np.stack(each, axis=1))
    adapted = np.array([true.rates(own) for (_, true), own in zip(pairs, power, strict=True)])
    assert 0 < outcome[0].sum() < adapted.sum()
    assert (outcome[0] <= adapted).all()


def test_an_allocator_that_follows_the_table_lands_with_the_margin():
    scenario = one_link(3, 5, radio__fading="none", radio__rate=TABLE, energy__penalty=1e-6)
    result = netsim.simulate(scenario, "single-link")  # the price asks for the least power
    assert result.links.loc[0, ["sinr_db", "step", "error_rate"]].tolist() == pytest.approx(
        [9, 2, 0]
    )
