"""The allocator `sinr-bb`."""

import cvxpy as cp
import numpy as np
import pytest

from allocators import InputError, Problem, create
from allocators.exact.sinr_targets import empty_solution, find_reach, least_fractions
from allocators.exact.streams import streams_of
from allocators.multicast import MulticastProblem
from tests.allocators.searches import FAMILIES, assert_proven, assert_sound, solved_cases
from tests.allocators.support import coupled_pairs, shared_file


@pytest.mark.parametrize("links", [2, 4, 6])
def test_published_optima(links):
    published = np.load(shared_file("interference-channel.npz"))
    gains, sum_rates = published["gain"][:15, :links, :links], published["sum_rate"][:15, links]
    for gain, sum_rate in zip(gains, sum_rates, strict=True):
        problem = Problem.interference_channel(gain, noise=0.01)
        allocation = create("sinr-bb", atol=0.01, rtol=0)(problem)
        assert allocation.bound >= sum_rate
        assert problem.value(allocation) == pytest.approx(sum_rate, abs=0.01)


@pytest.mark.parametrize(
    ("bound", "incumbent"), [("basic", "basic"), ("basic", "improved"), ("improved", "basic")]
)
@pytest.mark.parametrize("family", FAMILIES)
def test_basic_bounds_agree_with_brute_force(bound, incumbent, family):
    solver = create("sinr-bb", bound=bound, incumbent=incumbent, rtol=0.02)
    for problem, known in solved_cases(family):
        assert_proven(problem, solver(problem), known, 0.02)


@pytest.mark.parametrize("family", FAMILIES)
def test_cgp_is_sound_and_no_worse_than_its_start(family):
    problem, known = solved_cases(family)[0]
    plain, climbed = (
        create("sinr-bb", incumbent=incumbent, max_boxes=3)(problem)
        for incumbent in ("improved", "cgp")
    )
    assert_sound(problem, climbed, known)
    assert problem.objective(climbed) >= problem.objective(plain) * (1 - 1e-9)


def test_cgp_climbs_beyond_the_best_vertex():
    problem = Problem.interference_channel([[9, 0.1], [0.1, 9]], min_rate=0.5)
    allocation = create("sinr-bb", incumbent="cgp", trace=True, max_boxes=1)(problem)
    assert allocation.stats["trace"][0, 0] == pytest.approx(problem.value([1, 1]), rel=1e-5)
    assert allocation.stats["programs"] > allocation.stats["failed_programs"] == 0


def test_first_bounds_in_closed_form():
    problem = Problem.interference_channel([[7, 1], [1, 3]])
    first = [
        create("sinr-bb", incumbent=incumbent, trace=True)(problem).stats["trace"][0]
        for incumbent in ("basic", "improved")
    ]
    assert np.array(first) == pytest.approx(np.array([(0, 5), (3, 5)]))


def test_trace_closes_from_both_sides_and_faster_with_the_improved_bound():
    problem, known = solved_cases("pairs")[0]
    lengths = []
    for bound in ("basic", "improved"):
        allocation = create("sinr-bb", bound=bound, trace=True, rtol=0.02)(problem)
        value, ceiling = allocation.stats["trace"].T
        assert len(value) == allocation.stats["boxes"] + 1
        assert (np.diff(value) >= 0).all()
        assert (np.diff(ceiling) <= 0).all()
        assert value[-1] == pytest.approx(problem.value(allocation))
        assert ceiling[-1] == allocation.bound >= known
        lengths.append(len(value))
    assert lengths[1] < lengths[0]


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("size", [1, 3], ids=["unicast", "multicast"])
def test_reach_solves_its_geometric_program(seed, size):
    rng = np.random.default_rng(seed)
    groups = [(node, rng.permutation(4)[:size] + 2) for node in (0, 0, 1)]
    streams, _ = streams_of(MulticastProblem(rng.uniform(1, 30, (6, 6)), groups))
    low, reach, system = rng.uniform(0.01, 0.05, 3), np.zeros(3), empty_solution(streams)
    assert least_fractions(streams, low, system) <= 1
    find_reach(streams, low, np.full(3, np.inf), system, reach)
    raised, share, best = seed % 3, cp.Variable(3, pos=True), cp.Variable(pos=True)
    constraints = [share[0] + share[1] <= 1, share[2] <= 1]
    for listener, signal in enumerate(streams.signal):
        own = listener // size
        heard = 1 + sum(streams.coupling[k, listener] * share[k] for k in range(3) if k != own)
        constraints.append((best if own == raised else low[own]) * heard <= signal * share[own])
    optimum = cp.Problem(cp.Maximize(best), constraints).solve(gp=True, solver=cp.CLARABEL)
    assert reach[raised] == pytest.approx(optimum, rel=1e-5)


def test_max_min_sinr_matches_the_perron_root():
    gain = np.array([[9.0, 1.0, 2.0], [0.5, 6.0, 1.0], [1.0, 2.0, 12.0]])
    cross = (gain.T - np.diag(np.diag(gain))) / np.diag(gain)[:, None]
    roots = [abs(np.linalg.eigvals(cross + np.outer(1 / np.diag(gain), k))) for k in np.eye(3)]
    problem = Problem.interference_channel(gain, weight=[0, 1, 5])
    allocation = create("sinr-bb", utility=np.min)(problem)
    assert allocation.status == "optimal"
    assert (
        1 / np.max(roots) <= allocation.bound <= 1.01 * (2 ** problem.rates(allocation) - 1).min()
    )


def test_a_utility_may_be_minus_infinity_at_silence():
    problem = Problem.interference_channel([[9, 3], [3, 9]])
    allocation = create("sinr-bb", utility=lambda sinr: np.log(sinr).sum())(problem)
    assert allocation.status == "optimal"
    assert allocation.bound >= 2 * np.log(9 / 4)
    assert allocation.power[:, 0] == pytest.approx([1, 1], abs=0.1)


def test_a_utility_sees_links_and_channels_and_pays_prices():
    problem = coupled_pairs(0, pairs=1, channels=2, weight=3.0, power_price=2.0)
    own = create("sinr-bb", utility=lambda sinr: 3 * np.log2(1 + sinr[0]).mean())(problem)
    assert_proven(problem, own, problem.objective(create("sinr-bb")(problem)), 0.01)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"utility": "min"}, "callable"),
        ({"utility": np.min, "incumbent": "cgp"}, "takes no utility"),
        ({"utility": np.log1p}, "must return one number"),
        ({"utility": lambda sinr: np.nan}, "returned NaN"),
        ({"utility": lambda sinr: -sinr.sum()}, "nondecreasing"),
    ],
)
def test_bad_utility_is_named(options, message):
    with pytest.raises(InputError, match=message):
        create("sinr-bb", **options)(coupled_pairs(0))


def test_default_budget_ends_a_large_search(monkeypatch):
    monkeypatch.setattr("allocators.exact.sinr_bb.allocator._DEFAULT_BOXES", 50)
    allocation = create("sinr-bb")(coupled_pairs(0, pairs=20))
    assert (allocation.status, allocation.stats["boxes"]) == ("limit", 50)
