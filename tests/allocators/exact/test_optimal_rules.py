"""The rules of `optimal` that replace a range by points, or cut it by the bound."""

import numpy as np
import pytest

from allocators import Problem, Status, create, layouts
from allocators.core.problem import view_of
from allocators.exact.optimal.powers.bound import priced_bound
from allocators.exact.optimal.powers.boxes import (
    blank_notes,
    box_in,
    interfere,
    notes_in,
    whole_space,
)
from allocators.exact.optimal.powers.branch import crossing, inflate, loosest_variable
from allocators.exact.optimal.powers.model import lay_out, options_of
from allocators.exact.optimal.powers.narrow import _reach
from allocators.exact.optimal.powers.points import Point, _corner_rate
from allocators.exact.optimal.powers.search import PowerSearch
from tests.allocators.brute_force import brute_force
from tests.allocators.exact.support import bound_from_below
from tests.allocators.support import random_network


def laid_out(problem):
    return lay_out(view_of(problem))[0]


def root_of(model):
    return box_in(model, whole_space(model)), notes_in(*blank_notes(model))


@pytest.mark.parametrize("snr", [1e-6, 0.01, 0.49, 0.51, 10, 59])
@pytest.mark.parametrize("high", [1e-3, 1])
def test_the_lines_through_the_three_points_lie_above_the_rate(snr, high):
    model = laid_out(Problem.interference_channel([[snr / high]]))
    box, notes = root_of(model)
    box.high[0], notes.least_interference[:] = high, 1
    middle = crossing(model, box, notes, 0)
    inflate(model, box, notes, 0, middle)
    assert middle == high if snr < 0.5 else 0 < middle < high
    share = np.linspace(0, high, 1001)
    for interference in (1, 1.5, 10, 1e4):
        rate = np.log1p(model.signal[0] * share / interference)
        peak = np.log1p(box.signal[0] * middle / interference)
        lines = np.interp(share, [0, middle, high], [0, peak, rate[-1] if middle < high else peak])
        assert (lines >= rate * (1 - 1e-14)).all()


def test_the_reach_holds_every_share_near_the_best():
    rng, count = np.random.default_rng(0), 4000
    weight, floor, cost, spare = 10.0 ** rng.uniform(-8, 3, (4, count))
    low, high = np.sort(10.0 ** rng.uniform(-9, 0, (2, count)), axis=0) * [[0.5], [1]]
    first, last = _reach(weight, floor, cost, low, high, spare)
    share = np.geomspace(low, high, 500)
    value = weight * np.log1p(share / floor) - cost * share
    best = np.clip(weight / cost - floor, low, high)
    near = value >= weight * np.log1p(best / floor) - cost * best - spare * (1 - 1e-4)
    assert ((first <= share) & (share <= last))[near].all()
    assert ((first > low) | (last < high)).mean() > 0.2


@pytest.mark.parametrize("seed", range(40))
def test_no_rule_cuts_the_optimum_that_the_published_search_finds(seed):
    rng = np.random.default_rng(seed)
    problem = [
        layouts.gaussian(6, seed=seed, snr_db=rng.uniform(-5, 15)),
        layouts.gaussian(5, seed=seed, snr_db=10).replace(power_price=rng.uniform(0, 2, 10)),
        layouts.d2d(4, side=150, seed=seed),
        random_network(seed, nodes=5, links=6, self_gain=np.inf, decades=2),
    ][seed % 4]
    value = problem.objective(create("mmp", rtol=1e-3, max_boxes=100_000)(problem))
    for rtol in (1e-2, 1e-4):
        assert bound_from_below(problem, value, rtol) >= value


@pytest.mark.parametrize("seed", range(12))
def test_any_leaders_and_prices_bound_every_point_of_a_box(seed):
    rng = np.random.default_rng(seed)
    model = laid_out(random_network(seed, nodes=5, links=14, self_gain=[np.inf, 1e4][seed % 2]))
    (box, notes), count = root_of(model), model.variables
    box.high[:count] = 10 ** rng.uniform(-2, 0, count)
    box.low[:count] = box.high[:count] * rng.choice([0, 0, 0.5, 0.95], count)
    for variable in range(count):
        box.lead[variable] = rng.choice(options_of(model, variable)) // 4
    box.interference_price[:] = 10 ** rng.uniform(-3, 0, len(box.low))
    point = box.low[:count] + (box.high - box.low)[:count] * rng.choice([0, 0.3, 1], (3000, count))
    sinr = model.signal / (1 + point @ model.coupling)
    value = sum(
        (model.weight[own] * np.log1p(sinr[:, own] * point[:, [variable]])).max(axis=1)
        for variable in range(count)
        for own in [options_of(model, variable)]
    )
    interfere(model, box.low, notes.least_interference)
    # A target of inf ends it after the first round, with these leaders. One of -inf retunes them.
    for target in (np.inf, -np.inf, np.inf):
        with np.errstate(all="ignore"):
            assert value.max() <= priced_bound(model, box, notes, target) < np.inf


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(12))
def test_no_rule_cuts_what_brute_force_finds_with_several_nodes_at_full_power(seed, monkeypatch):
    """The anchors then overlap most, and the faint links fork into two points."""
    monkeypatch.setattr("allocators.exact.optimal.powers.search._ANCHORING_COUPLING", 0.0)
    rng = np.random.default_rng(seed)
    gain = rng.exponential(0.15, (5, 5)) + np.diag([30, *10 ** rng.uniform(-1, 0.5, 4)])
    order = rng.permutation(5)
    problem = Problem.interference_channel(gain[order][:, order], weight=rng.uniform(0.3, 1, 5))
    value = brute_force(problem, 3000, 3)[0]
    for rtol in (1e-2, 1e-5):
        assert value <= bound_from_below(problem, value, rtol) <= value * (1 + 2 * rtol)


def test_an_optimum_between_the_three_points_is_found():
    """Each link's best share is 1 / price − 1 / gain, which is neither an end nor the middle."""
    gain, price = np.array([2.0, 3, 5]), 1.2
    problem = Problem.interference_channel(np.diag(gain), power_price=price / np.log(2))
    share = 1 / price - 1 / gain
    optimum = (np.log1p(gain * share) - price * share).sum() / np.log(2)
    assert optimum <= bound_from_below(problem, optimum, 1e-7) <= optimum * (1 + 1e-6)


def test_a_silent_variable_is_not_split_for_the_weight_of_a_link_that_is_blocked():
    """Both links of node 0 earn nothing in the bound. Only the one of little weight ever could."""
    gain = np.zeros((5, 5))
    gain[0, [1, 2]], gain[3, 4] = 1e6, 10
    model = laid_out(Problem(gain, [(0, 1), (0, 2), (3, 4)], weight=[1e-4, 1, 1]))
    box, notes = root_of(model)
    notes.least_interference[:] = np.where(model.weight * model.signal == 1e6, 1e130, 1)
    with np.errstate(all="ignore"):
        priced_bound(model, box, notes, -np.inf)
    _corner_rate(box, notes)
    assert loosest_variable(model, box, notes) == 1


def test_a_local_search_that_found_nothing_leaves_the_best_point():
    model = laid_out(Problem.interference_channel(np.eye(2), min_rate=0.5))
    search = PowerSearch(model, 0.0, 0.01, -np.inf)
    search.take(Point(np.ones(2), np.arange(2)), 2 * np.log(2))
    search.take(Point(np.zeros(2), np.full(2, -1)), -np.inf)
    assert search.point.fraction.tolist() == [1, 1]


def test_the_gaussian_layout_is_proven_at_30_links():
    problem = layouts.gaussian(30, seed=0)
    assert create("optimal", max_boxes=500_000)(problem).status == Status.OPTIMAL
