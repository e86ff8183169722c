import signal
import threading

import numba
import numpy as np
import pytest

from allocators import InputError, Problem, Status, create
from allocators.numerics import simd as lanes
from tests.allocators.brute_force import brute_force
from tests.allocators.exact.support import seeds
from tests.allocators.support import coupled_pairs, random_network, reference_rates, shared_file


def mixed_problem(seed, powers=6):
    """A small network with a random mixture of everything that a problem can say."""
    rng = np.random.default_rng(seed)
    channels, nodes = rng.choice([1, 1, 2, 3]), rng.integers(3, 5)
    links = rng.integers(2, powers // channels + 1)
    self_gain, decades = rng.choice([np.inf, 0, 0.01, 1e4]), rng.choice([1, 3, 12])
    problem = random_network(seed, nodes, links, channels, self_gain, decades)
    links = len(problem.links)
    changes = {
        "weight": problem.weight * (rng.random(links) < 0.7),
        "gain": np.where(rng.random(problem.gain.shape) < 0.2, 0, problem.gain),
        "min_rate": rng.uniform(0, 1.2, links) * (rng.random(links) < 0.5),
        "power_price": rng.uniform(0, 2, nodes) * (rng.random(nodes) < 0.7),
        "single_transmit": rng.random(nodes) < 0.7,
        "single_receive": rng.random(nodes) < 0.7,
    }
    return problem.replace(**{key: value for key, value in changes.items() if rng.random() < 0.3})


def assert_consistent(problem, allocation, feasible_value):
    """The answer is what its status claims, and its bound is no lower than a feasible value."""
    if feasible_value is not None:
        assert allocation.bound >= feasible_value - 1e-9 * abs(feasible_value)
    if allocation.status == Status.INFEASIBLE:
        assert allocation.bound is None
    elif allocation.stats["feasible"]:
        assert (reference_rates(problem, allocation.power) >= problem.min_rate * (1 - 1e-8)).all()
        assert problem.objective(allocation) <= allocation.bound
    else:
        assert allocation.status == Status.LIMIT


@pytest.mark.slow
@pytest.mark.parametrize("seed", seeds(20, 80))
def test_the_three_solvers_agree_with_brute_force(seed):
    problem = mixed_problem(seed)
    answers = {
        "optimal": create("optimal", rtol=1e-3, atol=1e-9)(problem),
        "sinr-bb": create("sinr-bb", atol=1e-3, max_boxes=20_000)(problem),
        "mmp": create("mmp", atol=1e-3, max_boxes=200_000)(problem),
    }
    values = [problem.objective(each) for each in answers.values() if each.stats["feasible"]]
    found, _ = brute_force(problem, points=4000, polished=3)
    best = max(values + ([] if found is None else [found]), default=None)
    assert answers["optimal"].status == (Status.INFEASIBLE if best is None else Status.OPTIMAL)
    for name, answer in answers.items():
        assert_consistent(problem, answer, best)
        if answer.status == Status.OPTIMAL:
            value = problem.objective(answer)
            tolerance = (
                max(1e-3 * abs(value), 1e-9) if name == "optimal" else max(0.01 * abs(value), 1e-3)
            )
            assert answer.bound - value <= tolerance
    for boxes in (1, 8, 60, 400):
        limited = create("optimal", rtol=1e-6, max_boxes=boxes)(problem)
        assert_consistent(problem, limited, best)
        assert limited.stats["boxes"] <= boxes


@pytest.mark.parametrize("seed", range(40))
def test_the_search_finds_the_optimum_without_a_good_start(seed, monkeypatch):
    """A first point that is already optimal would hide a rule that cuts the optimum away."""
    problem = [
        mixed_problem(seed, powers=9),
        random_network(seed, nodes=6, links=20, self_gain=[np.inf, 1e3][seed % 3 == 0]),
        coupled_pairs(seed, pairs=8, weight=np.linspace(1, 2, 8)),
        coupled_pairs(seed, pairs=5, coupling=0.1, min_rate=0.4),
    ][seed % 4]
    solve = create("optimal", rtol=1e-3, atol=1e-9)
    helped = solve(problem)
    silence = np.zeros((len(problem.links), problem.channels))
    monkeypatch.setattr(
        "allocators.exact.optimal.powers.bounder.greedy_fractions", lambda *_: silence
    )
    alone = solve(problem)
    assert alone.status == helped.status != Status.LIMIT
    for one, other in ((alone, helped), (helped, alone)):
        assert_consistent(
            problem, one, problem.objective(other) if other.stats["feasible"] else None
        )


def test_the_published_sum_rates():
    data = dict(np.load(shared_file("interference-channel.npz")))
    solve = create("optimal", atol=0.01, rtol=0.0)
    for links in range(2, 21):
        for gain, published in zip(data["gain"], data["sum_rate"][:, links], strict=True):
            problem = Problem.interference_channel(gain[:links, :links], noise=0.01)
            allocation = solve(problem)
            assert allocation.status == Status.OPTIMAL
            assert abs(problem.value(allocation) - published) <= 0.01
            assert published <= allocation.bound <= problem.value(allocation) + 0.01


def test_the_weighted_example():
    gain = [
        [0.4310, 0.0002, 0.2605, 0.0039],
        [0.0002, 0.3018, 0.0008, 0.0054],
        [0.0129, 0.0005, 0.4266, 0.1007],
        [0.0011, 0.0031, 0.0099, 0.0634],
    ]
    weight, budget = np.array([1, 1, 2, 2]) / 6, [0.7, 0.8, 0.9, 1]
    problem = Problem.interference_channel(gain, weight, 1e-4, budget)
    allocation = create("optimal", atol=1e-7, rtol=0)(problem)
    assert allocation.status == Status.OPTIMAL
    assert problem.value(allocation) == pytest.approx(4.655991, abs=1e-6)
    assert allocation.power[:, 0] == pytest.approx([0, 0.121, 0.9, 0], abs=1e-3)


@pytest.mark.parametrize("excess", [-1e-3, 1e-3])
def test_the_edge_of_feasibility(excess):
    # Six alike links at full power have an SINR of 100 / (1 + 5 · 10), and no point has more.
    gain, edge = np.where(np.eye(6), 100, 10), np.log2(1 + 100 / 51)
    allocation = create("optimal")(Problem.interference_channel(gain, min_rate=edge + excess))
    assert allocation.status == (Status.INFEASIBLE if excess > 0 else Status.OPTIMAL)


def test_a_minimum_rate_at_full_capacity_is_met():
    problem = Problem.interference_channel([[15, 1], [1, 99]], min_rate=[4, 0])
    assert create("optimal")(problem).power[:, 0] == pytest.approx([1, 0], abs=1e-8)


def test_an_optimum_of_zero_is_proven():
    allocation = create("optimal")(coupled_pairs(0, weight=0.0, min_rate=0.1))
    assert (allocation.status, allocation.bound) == (Status.OPTIMAL, 0)


def test_minimum_rates_make_a_node_serve_two_links_at_once():
    problem = Problem(
        [[0, 9, 9], [0, 0, 0], [0, 0, 0]], [(0, 1), (0, 2)], [1, 0], min_rate=[0, 0.5]
    )
    allocation = create("optimal", rtol=1e-4)(problem)
    assert allocation.power[1, 0] == pytest.approx(10 / 9 * (1 - 2**-0.5), rel=1e-3)
    assert create("optimal")(problem.replace(single_transmit=True)).power[0, 0] == 0


def test_minimum_rates_on_many_channels_get_a_feasible_point():
    gain = 30 * np.random.default_rng(11).exponential(size=(8, 2, 2))
    problem = Problem.interference_channel(gain, min_rate=[2.5, 2.2])
    allocation = create("optimal", max_boxes=2000)(problem)
    assert allocation.stats["feasible"]
    assert_consistent(problem, allocation, problem.value(np.tile(np.eye(2) / 4, 4)))


def test_infeasibility_is_proven_at_120_db():
    gain = np.array([[0, 0.9, 2, 5.4], [2.7, 0, 0.4, 0.9], [0.8, 1.6, 0, 1.2], [1.3, 1.5, 1.3, 0]])
    problem = Problem(np.where(gain, 1e12 * gain, np.inf), [(0, 1), (0, 2), (3, 2)], min_rate=0.5)
    assert create("optimal")(problem).status == Status.INFEASIBLE


def test_a_price_keeps_every_node_below_full_power():
    problem = Problem.interference_channel(np.diag([10.0, 20.0]), power_price=4 / np.log(2))
    assert create("optimal", rtol=1e-8)(problem).power[:, 0] == pytest.approx([0.15, 0.2], abs=1e-4)


@pytest.mark.parametrize("seed", range(6))
def test_pricing_the_budgets_bounds_several_channels(seed, monkeypatch):
    problem = random_network(seed, links=4, channels=3, power_price=0.1 * (seed % 2))
    monkeypatch.setattr("allocators.exact.optimal.powers.bounder._BEFORE_DECOMPOSING", np.inf)
    joint = create("optimal", rtol=1e-4, max_boxes=10**8)(problem)
    monkeypatch.setattr("allocators.exact.optimal.powers.bounder._BEFORE_DECOMPOSING", 0.0)
    priced = create("optimal")(problem)
    assert joint.status == priced.status == Status.OPTIMAL
    assert_consistent(problem, priced, problem.objective(joint))


def test_eight_channels_are_proven():
    problem = coupled_pairs(0, channels=8)
    allocation = create("optimal", max_boxes=50_000)(problem)
    assert allocation.status == Status.OPTIMAL
    assert_consistent(problem, allocation, problem.value(create("cgp")(problem)))


@pytest.mark.parametrize("limit", [{"time_limit": 0.2}, {"time_limit": 1e-9}, {"max_boxes": 500}])
@pytest.mark.parametrize(("pairs", "channels"), [(200, 1), (40, 4)])
def test_a_limit_leaves_a_feasible_point_and_a_bound(pairs, channels, limit):
    problem = coupled_pairs(0, pairs, channels, coupling=0.8)
    allocation = create("optimal", **limit)(problem)
    assert allocation.status == Status.LIMIT
    assert 0 < problem.value(allocation) < allocation.bound < np.inf
    assert problem.value(create("wmmse")(problem)) < allocation.bound


def test_more_boxes_tighten_an_unfinished_bound():
    problem = coupled_pairs(0, pairs=30, coupling=0.9)
    few, many = (create("optimal", max_boxes=boxes)(problem) for boxes in (100, 50_000))
    assert many.status == Status.LIMIT
    assert many.bound < 0.8 * few.bound


def test_the_default_budget_ends_a_search(monkeypatch):
    monkeypatch.setattr("allocators.exact.optimal.driver.DEFAULT_WORK", 43_500_000)
    allocation = create("optimal")(coupled_pairs(0, pairs=200, coupling=0.8))
    assert (allocation.status, allocation.stats["boxes"]) == (Status.LIMIT, 1000)


def test_ctrl_c_ends_a_search():
    create("optimal")(coupled_pairs(0))
    endless = create("optimal", time_limit=600)
    threading.Timer(0.3, signal.raise_signal, [signal.SIGINT]).start()
    with pytest.raises(KeyboardInterrupt):
        endless(coupled_pairs(0, pairs=200, coupling=0.8))


def test_an_absurd_snr_is_refused():
    with pytest.raises(InputError, match="400 dB"):
        create("optimal")(Problem.interference_channel([[1e50]]))


def test_the_vector_logarithm_is_accurate():
    def apply(x, result):
        for four in range(len(x) // lanes.WIDTH):
            result[lanes.lanes(four)] = lanes.log1p(x[lanes.lanes(four)])

    x = np.concatenate((np.geomspace(1e-290, 1e290, 4000), np.linspace(0, 8, 4000)))
    for run in (apply, numba.njit(apply)):
        result = np.empty(len(x))
        run(x, result)
        np.testing.assert_allclose(result, np.log1p(x), rtol=1e-13)
