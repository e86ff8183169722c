"""`optimal` under rate models, against enumeration and brute force."""

import numpy as np
import pytest

from allocators import InputError, Problem, create, layouts, rates
from allocators.bnb.stopping import Stopping
from allocators.core.problem import view_of
from allocators.exact.optimal.cover import Cover, first_groups
from allocators.exact.optimal.driver import scored
from allocators.exact.optimal.targets.bounder import TargetBounder, under_envelope
from allocators.exact.optimal.targets.model import model_of
from allocators.exact.optimal.targets.search import TargetSearch
from tests.allocators.exact.support import proven_by
from tests.allocators.steps.support import (
    KINDS,
    enumerated,
    gridded,
    random_formula,
    random_problem,
    random_table,
    value_of,
)


def check(problem, best, rtol, is_exact):
    """`best` is feasible, and the optimum if `is_exact`."""
    allocation = create("optimal", rtol=rtol, atol=1e-7)(problem)
    if allocation.status == "infeasible" or (is_exact and best == -np.inf):
        assert (allocation.status, best) == ("infeasible", -np.inf)
        return
    value = value_of(problem, allocation)
    assert allocation.status == "optimal"
    assert value == pytest.approx(problem.objective(allocation), abs=1e-8)
    assert allocation.bound >= best
    assert allocation.bound - value <= rtol * abs(value) + 1e-7
    assert not is_exact or value <= best + 1e-8


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    ("links", "channels", "steps"), [(4, 1, 6), (6, 1, 3), (3, 2, 3), (2, 3, 3)]
)
def test_a_table_matches_enumeration(kind, links, channels, steps):
    for seed in range(12):
        rng = np.random.default_rng([seed, links, KINDS.index(kind)])
        problem = random_problem(rng, random_table(rng, steps), links, channels, kind)
        check(problem, enumerated(problem), 1e-7, is_exact=True)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    ("links", "channels"), [(3, 1), *(pytest.param(2, c, marks=pytest.mark.slow) for c in (1, 2))]
)
def test_no_grid_beats_the_bound_of_a_formula(kind, links, channels):
    for seed in range(12):
        rng = np.random.default_rng([seed, links, channels, KINDS.index(kind)])
        problem = random_problem(rng, random_formula(rng), links, channels, kind)
        check(problem, gridded(problem, 10_000), 2e-3, is_exact=False)


@pytest.mark.parametrize("kind", KINDS)
def test_a_fine_table_under_a_formula_does_not_beat_its_bound(kind):
    """More links than a grid can cover. The search is alone, with no point to start from."""
    for seed in range(8):
        rng = np.random.default_rng([seed, KINDS.index(kind)])
        formula = rates.Shannon(rng.uniform(0, 3), 1, rng.choice([-30, -5]), rng.uniform(5, 20))
        problem = random_problem(rng, formula, 6, 1, kind)
        levels_db = np.linspace(-5, formula.max_sinr_db, 40)
        stepped = problem.replace(rate=rates.Table(levels_db, formula(10 ** (levels_db / 10))))
        below = create("optimal", rtol=1e-3)(stepped)
        search = TargetSearch(model_of(view_of(problem))[0], 1e-6, 2e-3, -np.inf)
        search.run(1e9, np.inf)
        assert search.is_done
        assert below.status == "infeasible" or search.bound >= value_of(problem, below)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("channels", [1, 2])
def test_groups_the_envelope_and_a_limit_all_keep_the_bound(kind, channels):
    checked = 0
    for seed in range(6):
        rng = np.random.default_rng([seed, channels, KINDS.index(kind)])
        problem = random_problem(rng, random_table(rng, 2), 8 // channels, channels, kind)
        problem = problem.replace(min_rate=problem.min_rate / 4)  # so that some can be met
        best = enumerated(problem)
        if best == -np.inf:
            continue
        bounder = TargetBounder(problem, Stopping.from_now(0, 1e-6, None, None))
        bounder.offer(scored(problem, create("optimal")(problem).power))
        affinity = bounder.affinities()
        cover = Cover(bounder, affinity, first_groups(affinity, 3))
        cover.balance(4, [np.inf, 0.0][seed % 2])  # the groups climb, or else they are searched
        assert proven_by(cover, bounder) >= best
        assert create("optimal", max_boxes=200)(under_envelope(problem)).bound >= best
        for boxes in (1, 5):
            cut_short = create("optimal", max_boxes=boxes)(problem)
            assert cut_short.bound >= best
            assert cut_short.stats["boxes"] <= boxes
        checked += 1
    assert checked


@pytest.mark.parametrize("model", ["nr-cqi-2", "truncated-shannon"])
def test_passes_with_a_falling_floor_keep_the_bound_and_leave_the_search_where_it_was(model):
    problem = layouts.d2d(9, side=300, seed=1).replace(rate=rates.create(model))
    best = problem.value(create("optimal", rtol=2e-3)(problem))
    search = TargetSearch(model_of(view_of(problem))[0], 0.0, 0.01, 0.97 * best)
    search.run(20_000, np.inf)
    for _ in range(3):
        floor = (search.bound + search.value) / 2
        assert not search.is_done
        search.close_below(floor, np.inf, np.inf)
        assert best <= search.bound <= max(floor, 1.01 * search.value)
    search.run(np.inf, np.inf)
    assert best <= search.bound <= 1.01 * search.value


@pytest.mark.parametrize("model", ["nr-cqi-2", "truncated-shannon"])
def test_a_large_network_gets_a_useful_bound_that_repeats(model):
    problem = layouts.d2d(30, side=700, seed=3).replace(rate=rates.create(model))
    first, second = (create("optimal", max_boxes=200_000)(problem) for _ in range(2))
    value = value_of(problem, first)
    assert problem.objective(create("greedy")(problem)) <= value + 1e-9
    assert value < first.bound < 1.2 * value
    assert first.bound == second.bound
    assert np.array_equal(first.power, second.power)
    assert create("optimal", time_limit=0.05)(problem).bound > value


def test_a_node_serves_two_links_where_that_beats_one():
    """Under Shannon's rate it never does."""
    table = rates.Table([-5, 20], [1, 1.5])
    problem = Problem([[0, 1e3, 1e3], [0] * 3, [0] * 3], [(0, 1), (0, 2)], rate=table)
    assert problem.rates(create("optimal")(problem)) == pytest.approx([1, 1])
    limited = problem.replace(single_transmit=True)
    assert limited.value(create("optimal")(limited)) == pytest.approx(1.5)


@pytest.mark.parametrize("name", ["optimal", "greedy", "single-link"])
@pytest.mark.parametrize("snr_db", [0.1, 3, 6.7, 17.3])
def test_an_snr_on_the_threshold_reaches_it(name, snr_db):
    for model in (rates.Table([snr_db - 3, snr_db], [1, 2]), rates.Shannon(min_sinr_db=snr_db)):
        snr = 10 ** (snr_db / 10)
        problem = Problem.interference_channel(
            [[0.3]], noise=0.3 * 0.7 / snr, max_power=0.7, rate=model
        )
        assert problem.rates(create(name)(problem)) == pytest.approx([model(snr * 1.000000001)])


def test_a_price_buys_the_least_power_and_free_power_is_used():
    problem = Problem.interference_channel([[100, 1], [1, 100]], rate=rates.Table([10], [2]))
    assert create("optimal")(problem).power.max() == pytest.approx(1)
    priced = create("optimal")(problem.replace(power_price=1))
    assert priced.power[:, 0] == pytest.approx([1 / 9, 1 / 9])  # 100 p = 10 (1 + p)


def test_the_steps_survive_single_precision():
    for seed in range(10):
        problem = layouts.gaussian(8, seed=seed, snr_db=20).replace(rate=rates.create("nr-cqi-1"))
        power = create("optimal")(problem).power
        assert np.array_equal(problem.rates(power.astype(np.float32)), problem.rates(power))


@pytest.mark.parametrize("name", ["optimal", "greedy"])
def test_the_units_change_nothing(name):
    rng = np.random.default_rng(5)
    problem = random_problem(rng, rates.create("802.11ax"), 8, 1, "half-duplex")
    scaled = problem.replace(
        gain=problem.gain * 1e-12, noise=problem.noise * 1e-12, weight=problem.weight * 1e7
    )
    assert create(name)(scaled).power == pytest.approx(create(name)(problem).power)


def test_links_under_the_first_step_carry_nothing():
    problem = Problem.interference_channel([[0.5]], rate=rates.create("802.11ax"))
    allocation = create("optimal")(problem)
    assert (allocation.status, allocation.bound, allocation.power.sum()) == ("optimal", 0, 0)
    assert create("optimal")(problem.replace(min_rate=0.1)).status == "infeasible"


def test_too_many_streams_are_refused():
    problem = Problem.interference_channel(np.ones((5001, 1, 1)), rate=rates.Table([0], [1]))
    with pytest.raises(InputError, match=r"at most 5,000 links on channels.*Use 'greedy'"):
        create("optimal")(problem)


@pytest.mark.parametrize("channels", [1, 2])
@pytest.mark.parametrize(
    "model", [rates.create("truncated-shannon"), rates.Shannon(max_sinr_db=20)]
)
def test_minimum_rates_far_below_the_best_are_met(model, channels):
    """The best point then has a link on its floor, or at a trace of power, and no slack."""
    for seed in range(30):
        rng = np.random.default_rng(seed)
        gain = rng.uniform(2, 8, (channels, 2, 2)) + np.diag(rng.uniform(20, 150, 2))
        least = rng.choice([0.03, 1e-5])
        problem = Problem.interference_channel(
            gain, rng.uniform(1, 9, 2), min_rate=least, rate=model
        )
        check(problem, gridded(problem, 2000), 0.01, is_exact=False)


def test_the_referee_grants_no_step_by_rounding():
    """The weak link's power is lost in the last digits of its sender's total."""
    table = rates.Table([-90.0436480101998, 90], [1, 2])
    problem = Problem([[0, 1e11, 1e30], [0] * 3, [0] * 3], [(0, 1), (0, 2)], [2, 1], rate=table)
    assert (
        problem.objective([0.99999999901, 9.900000090100002e-10])
        <= create("optimal")(problem).bound
    )


@pytest.mark.parametrize(("snr", "best"), [(1.5e9, 1), (2.1e9, 2)])
def test_a_tie_is_decided_as_the_referee_decides_it(snr, best):
    """Two links of one sender reach 0 dB only within the tolerance on thresholds."""
    problem = Problem(
        [[0, snr, snr], [0] * 3, [0] * 3], [(0, 1), (0, 2)], rate=rates.Table([0], [1])
    )
    allocation = create("optimal")(problem)
    assert (allocation.status, problem.value(allocation)) == ("optimal", best)


@pytest.mark.parametrize("table", [rates.Table([-95], [1]), rates.Table([0, 3], [6.5e9, 13e9])])
def test_a_table_may_lie_far_from_shannons_rate(table):
    problem = Problem.interference_channel([[9, 1], [1, 9]], rate=table)
    assert problem.rates(create("optimal")(problem)) == pytest.approx([table.peak] * 2)
