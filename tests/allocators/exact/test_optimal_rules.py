"""The rules of `optimal` that replace a range by points, or cut it by the bound."""

import numpy as np
import pytest

from allocators import Problem, Status, create, layouts
from allocators.core.problem import view_of
from allocators.exact.optimal.powers.boxes import BoxNotes, box_in, whole_space
from allocators.exact.optimal.powers.branch import crossing, inflate, loosest_variable
from allocators.exact.optimal.powers.model import lay_out
from allocators.exact.optimal.powers.narrow import _reach
from allocators.exact.optimal.powers.points import Point, _corner_rate
from allocators.exact.optimal.powers.search import PowerSearch
from tests.allocators.exact.support import bound_from_below
from tests.allocators.support import random_network


def laid_out(problem):
    return lay_out(view_of(problem))[0]


@pytest.mark.parametrize("snr", [1e-6, 0.01, 1, 10, 59])
@pytest.mark.parametrize("high", [1e-3, 1])
def test_the_lines_through_the_three_points_lie_above_the_rate(snr, high):
    model = laid_out(Problem.interference_channel([[snr / high]]))
    box, notes = box_in(model, whole_space(model)), BoxNotes(*np.ones((len(BoxNotes._fields), 4)))
    box.high[0] = high
    middle = crossing(model, box, notes, 0)
    inflate(model, box, notes, 0, middle)
    assert 0 < middle < high
    share = np.linspace(0, high, 1001)
    for interference in (1, 1.5, 10, 1e4):
        rate = np.log1p(model.signal[0] * share / interference)
        peak = np.log1p(box.signal[0] * middle / interference)
        lines = np.interp(share, [0, middle, high], [0, peak, rate[-1]])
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
    box, notes = box_in(model, whole_space(model)), BoxNotes(*np.zeros((len(BoxNotes._fields), 8)))
    notes.least_interference[:] = [1, 1, 1, 1, 1e130, 1, 1, 1]
    _corner_rate(model, box, notes)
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
