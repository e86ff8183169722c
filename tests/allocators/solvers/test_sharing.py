"""Time sharing, against closed forms and the convex hull of a grid of powers."""

from functools import partial
from itertools import product

import numpy as np
import pytest
from scipy.optimize import linprog
from scipy.spatial import ConvexHull

from allocators import InputError, Problem, create, sharing
from tests.allocators.energy.support import random_miso, random_simo
from tests.allocators.support import coupled_pairs, random_network, reference_rates

coded_balance = partial(sharing.balance, coded=True)
METHODS = pytest.mark.parametrize(
    "method",
    [sharing.proportional_fair, sharing.balance, coded_balance],
    ids=["fair", "balance", "coded"],
)
PROBLEMS = {
    "weak": lambda: coupled_pairs(1, 2, coupling=0.05, weight=[1, 3]),
    "strong": lambda: coupled_pairs(2, 2, coupling=1, max_power=[0.5, 2], noise=[2, 1]),
    "three": lambda: coupled_pairs(3, 3, weight=[1, 0, 2]),
    "half duplex": lambda: random_network(4, nodes=3, links=3),
    "full duplex": lambda: random_network(5, nodes=3, links=3, self_gain=0.1),
    "channels": lambda: coupled_pairs(6, 2, channels=2, snr_db=5),
}
QUICK = [("weak", False), ("half duplex", True), ("channels", False)]
CASES = pytest.mark.parametrize(
    ("name", "demanding"),
    [
        pytest.param(*case, marks=() if case in QUICK else pytest.mark.slow)
        for case in product(PROBLEMS, (False, True))
    ],
)
# Each link has 3 bit/s/Hz alone, and nothing while the other sends.
TWO_WAY = Problem([[np.inf, 7], [7, np.inf]], [(0, 1), (1, 0)])


def build(name, demanding):
    """If `demanding`, link 1 asks for 80% of what it could have alone."""
    problem = PROBLEMS[name]()
    second = np.arange(len(problem.links)) == 1
    alone = problem.rates(create("optimal")(problem.replace(weight=second)))
    return problem.replace(min_rate=0.8 * alone * demanding)


def load(problem, power):
    """Each node's power over its budget. `power` is (..., links, channels)."""
    sends = problem.links[:, :1] == np.arange(len(problem.noise))
    return power.sum(axis=-1) @ sends / problem.max_power


def grid(problem, coded):
    """The rates and loads of a grid of powers, which goes beyond the budgets if `coded`."""
    shape = (len(problem.links), problem.channels)
    steps = {2: 41, 3: 13, 4: 7}[shape[0] * shape[1]]
    axis = np.append(0, np.geomspace(0.25, 8, steps - 1)) if coded else np.linspace(0, 1, steps)
    share = np.array(list(product(axis, repeat=shape[0] * shape[1]))).reshape(-1, *shape)
    power = share * problem.max_power[problem.links[:, :1]]
    if not coded:
        power = power[(load(problem, power) <= 1 + 1e-12).all(axis=1)]
    return reference_rates(problem, power), load(problem, power)


def checked_rates(problem, schedule, coded=False):
    """The mean rates from the definition, of a schedule that must keep to every limit."""
    power = np.array([allocation.power for allocation in schedule.allocations])
    rates, loads = schedule.shares @ reference_rates(problem, power), load(problem, power)
    assert schedule.shares.sum() == pytest.approx(1)
    assert (schedule.shares > 0).all()
    assert (np.diff(schedule.shares) <= 0).all()
    assert ((schedule.shares @ loads if coded else loads) <= 1 + 1e-8).all()
    assert (rates >= problem.min_rate * (1 - 1e-7)).all()
    assert schedule.rates == pytest.approx(rates)
    assert schedule.gap == schedule.bound - schedule.value
    return rates


@CASES
def test_proportional_fairness_matches_the_hull_of_a_grid(name, demanding):
    import cvxpy as cp

    problem = build(name, demanding)
    points, on = grid(problem, coded=False)[0], problem.weight > 0
    points = points[ConvexHull(points).vertices]
    shares = cp.Variable(len(points), nonneg=True)
    mean = shares @ points
    limits = [cp.sum(shares) == 1, mean >= problem.min_rate]
    hull = cp.Problem(cp.Maximize(problem.weight[on] @ cp.log(mean[on])), limits)
    hull.solve(solver="CLARABEL")
    assert hull.status == "optimal"

    schedule = sharing.proportional_fair(problem, atol=1e-4)
    rates = checked_rates(problem, schedule)
    assert schedule.status == "optimal"
    assert schedule.value == pytest.approx(problem.weight[on] @ np.log(rates[on]))
    assert hull.value - 1e-6 <= schedule.bound <= schedule.value + 1e-4
    assert len(schedule.allocations) <= len(problem.links) + 1


@CASES
@pytest.mark.parametrize("coded", [False, True])
def test_balancing_matches_the_hull_of_a_grid(name, demanding, coded):
    problem = build(name, demanding)
    (points, loads), on = grid(problem, coded), problem.weight > 0
    links, nodes = len(problem.links), len(problem.noise)
    level = np.concatenate((problem.weight, np.zeros(links + nodes)))
    hull = linprog(
        np.append(np.zeros(len(points)), -1),
        np.column_stack((np.vstack((-points.T, -points.T, loads.T)), level)),
        np.concatenate((np.zeros(links), -problem.min_rate, np.ones(nodes))),
        [np.append(np.ones(len(points)), 0)],
        [1],
    )
    assert hull.success

    schedule = sharing.balance(problem, coded=coded, rtol=1e-4)
    rates = checked_rates(problem, schedule, coded)
    assert schedule.status == "optimal"
    assert schedule.value == pytest.approx((rates[on] / problem.weight[on]).min())
    assert -hull.fun - 1e-9 <= schedule.bound <= schedule.value * (1 + 1e-4)


def test_links_that_exclude_each_other_take_turns():
    fair = sharing.proportional_fair(TWO_WAY.replace(weight=[1, 3]), atol=1e-8)
    assert fair.shares == pytest.approx([0.75, 0.25], abs=1e-4)
    assert fair.rates == pytest.approx([0.75, 2.25], abs=1e-3)
    assert sharing.balance(TWO_WAY.replace(weight=[1, 2])).rates == pytest.approx([1, 2])
    # Each sends half of the time, at twice its budget.
    coded = coded_balance(TWO_WAY, rtol=1e-7)
    assert coded.value <= np.log2(15) / 2 <= coded.bound <= coded.value * (1 + 1e-7)


def test_coded_bursts_have_no_peak():
    problem = TWO_WAY.replace(gain=[[np.inf, 7], [1e-3, np.inf]], weight=[1e-3, 1e-3])
    schedule = coded_balance(problem, rtol=1e-6)
    checked_rates(problem, schedule, coded=True)
    assert max(allocation.power.max() for allocation in schedule.allocations) > 100


def test_single_packet_limits_hold_in_every_allocation():
    free = Problem([[0, 0, 3], [0, 0, 3], [0, 0, 0]], [(0, 2), (1, 2)], max_power=0.1)
    in_turns = np.log2(1.3) / 2
    assert sharing.balance(free).value > 1.5 * in_turns
    assert sharing.balance(free.replace(single_receive=True)).value == pytest.approx(in_turns)


@METHODS
@pytest.mark.parametrize("excess", [-1e-3, 0, 1e-7, 1e-3, 20])
def test_the_feasibility_edge(method, excess):
    coded = method is coded_balance
    problem = TWO_WAY.replace(min_rate=(np.log2(15) if coded else 3) / 2 * (1 + excess))
    schedule = method(problem)
    if excess > 0:
        assert (schedule.status, schedule.bound, schedule.gap) == ("infeasible", None, None)
        assert schedule.allocations == ()
    else:
        assert schedule.status == "optimal"
        checked_rates(problem, schedule, coded)


@METHODS
@pytest.mark.slow
def test_the_edge_of_a_curved_region(method):
    problem = coupled_pairs(7, 3, coupling=0.1)
    edge = sharing.balance(problem, coded=method is coded_balance, rtol=1e-7)
    inside = problem.replace(min_rate=edge.value)
    checked_rates(inside, method(inside), coded=method is coded_balance)
    assert method(problem.replace(min_rate=edge.bound * (1 + 1e-7))).status == "infeasible"


@METHODS
def test_units_do_not_matter(method):
    problem = PROBLEMS["weak"]()
    tiny = problem.replace(gain=problem.gain * 1e-9, noise=1e-15, max_power=1e-6, weight=[1e5, 3e5])
    own, scaled = (method(each, atol=0, rtol=1e-7).rates for each in (problem, tiny))
    assert scaled == pytest.approx(own, rel=2e-3)


@METHODS
@pytest.mark.parametrize("min_rate", [0, 2])
def test_a_time_limit_leaves_a_valid_bound(method, min_rate):
    problem = coupled_pairs(0, 4, min_rate=min_rate)
    hurried, best = method(problem, time_limit=1e-9), method(problem)
    assert (hurried.status, best.status) == ("limit", "optimal")
    assert hurried.value < best.value <= hurried.bound < np.inf
    if min_rate:
        assert (hurried.allocations, hurried.value) == ((), -np.inf)
    else:
        checked_rates(problem, hurried, coded=method is coded_balance)


@METHODS
def test_a_tolerance_below_rounding_ends_at_a_limit(method):
    schedule = method(PROBLEMS["weak"](), atol=1e-16, rtol=0)
    assert schedule.status == "limit"
    assert 0 < schedule.gap < 1e-7


@METHODS
def test_a_link_without_a_rate(method):
    problem = Problem.interference_channel([[3, 1], [1, 3]], max_power=[1, 0])
    with pytest.raises(InputError, match="link 1 has no gain or no budget"):
        method(problem)
    assert method(problem.replace(min_rate=0.1)).status == "infeasible"
    assert method(problem.replace(weight=[1, 0])).rates == pytest.approx([2, 0])


@METHODS
@pytest.mark.parametrize(
    ("problem", "options", "message"),
    [
        (np.eye(2), {}, "needs a Problem, not ndarray"),
        (TWO_WAY.replace(power_price=1), {}, "power_price"),
        (TWO_WAY.replace(weight=0), {}, "positive weight"),
        (Problem.downlink(np.ones((1, 2, 2)), 0), {}, "does not support"),
        (TWO_WAY, {"atol": 0, "rtol": 0}, "both 0"),
        (TWO_WAY, {"time_limit": 0}, "time_limit"),
    ],
)
def test_bad_input_is_named(method, problem, options, message):
    with pytest.raises(InputError, match=message):
        method(problem, **options)


def test_coded_must_be_a_flag():
    with pytest.raises(InputError, match="True or False"):
        sharing.balance(TWO_WAY, coded="no")


@pytest.mark.parametrize(
    "problem",
    [random_simo(1, 2), pytest.param(random_miso(1), marks=pytest.mark.slow)],
    ids=["SIMO", "MISO"],
)
def test_schedules_with_antennas_beat_every_mixture_of_rate_optima(problem):
    turns = np.linspace(0, np.pi / 2, 9)
    optimal = create("optimal")
    corners = [
        problem.rates(optimal(problem.replace(weight=[np.cos(t), np.sin(t)]))) for t in turns
    ]
    part = np.linspace(0.01, 0.99, 50)[:, None]
    mixed = np.vstack([part * a + (1 - part) * b for a in corners for b in corners]).clip(1e-9)
    fair, balanced = sharing.proportional_fair(problem, atol=0.03), sharing.balance(problem)
    for schedule, best in (
        (fair, (np.log(mixed) @ problem.weight).max()),
        (balanced, (mixed / problem.weight).min(axis=1).max()),
    ):
        assert schedule.status == "optimal"
        assert schedule.value - 0.08 <= best <= schedule.bound
        assert schedule.rates == pytest.approx(
            schedule.shares @ [*map(problem.rates, schedule.allocations)]
        )
    assert sharing.balance(problem, coded=True, rtol=0.05).bound >= balanced.value
