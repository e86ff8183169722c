import cvxpy as cp
import numpy as np
import pytest

from allocators import Problem, Status, create
from tests.allocators.support import coupled_pairs, random_network

UNPRICED = ("fplinq", "waterfilling")


@pytest.mark.parametrize(
    ("name", "problem"),
    [
        *(pytest.param("cgp", coupled_pairs(seed), marks=pytest.mark.slow) for seed in range(4)),
        ("cgp", coupled_pairs(4, pairs=3, channels=2, weight=[1, 0, 2])),
        pytest.param("cgp", random_network(5, links=4, self_gain=0), marks=pytest.mark.slow),
        pytest.param(
            "homotopy", random_network(6, nodes=3, links=3, self_gain=1e3), marks=pytest.mark.slow
        ),
        pytest.param("homotopy", random_network(7, nodes=3, links=3), marks=pytest.mark.slow),
        ("partition", random_network(8, links=5)),
    ],
)
def test_the_compiled_path_agrees_with_the_literal_algorithm(name, problem):
    compiled, literal = (create(name, backend=each)(problem) for each in ("compiled", "cvxpy"))
    assert literal.status == compiled.status != Status.LIMIT
    assert problem.value(compiled) == pytest.approx(problem.value(literal), rel=0.005)


@pytest.mark.parametrize("seed", range(3))
def test_high_sinr_solves_its_geometric_program(seed):
    problem = random_network(seed, links=5, channels=2, self_gain=0.5)
    sender, receiver = problem.links.T

    def weighted_log_sinr(power):
        total = 0
        for (link, channel), _ in np.ndenumerate(problem.link_gain):
            heard = np.log(problem.gain[channel, sender, receiver[link]]) + power[:, channel]
            noise = np.log(problem.noise[receiver[link]] / 2)
            others = cp.hstack([noise, *(heard[k] for k in range(5) if k != link)])
            total += problem.weight[link] * (heard[link] - cp.log_sum_exp(others))
        return total

    power = cp.Variable((5, 2))
    budgets = [
        cp.log_sum_exp(power[sender == n]) <= np.log(problem.max_power[n]) for n in set(sender)
    ]
    best = cp.Problem(cp.Maximize(weighted_log_sinr(power)), budgets).solve(solver="CLARABEL")
    ours = weighted_log_sinr(cp.Constant(np.log(create("high-sinr")(problem).power))).value
    assert ours == pytest.approx(best, abs=1e-4)


@pytest.mark.parametrize("name", ["cgp", "homotopy", "wmmse"])
def test_no_small_move_of_power_improves_the_answer(name):
    for seed in range(10):
        problem = coupled_pairs(seed, weight=[1, 2, 1, 3])
        power = create(name, tolerance=1e-8, max_iterations=10**5)(problem).power
        for link, factor in np.ndindex(4, 2):
            moved = power.copy()
            moved[link] = min(moved[link, 0] * (0.99, 1.01)[factor], 1)
            assert problem.value(moved) <= problem.value(power) * (1 + 1e-7)


@pytest.mark.parametrize("name", ["cgp", "wmmse"])
def test_each_iteration_ascends(name):
    problem = coupled_pairs(3, pairs=6, channels=2)
    answers = [create(name, max_iterations=count)(problem) for count in range(1, 8)]
    assert answers[0].status == Status.LIMIT
    assert (np.diff([problem.value(answer) for answer in answers]) > 0).all()


def test_wmmse_follows_the_scalar_recursion():
    problem = coupled_pairs(2, snr_db=5)
    gain, amplitude = problem.gain[0, :4, 4:], np.ones(4)
    direct = np.sqrt(gain.diagonal())
    for _ in range(3):
        receiver = direct * amplitude / (1 + amplitude**2 @ gain)
        weight = 1 / (1 - receiver * direct * amplitude)
        amplitude = np.minimum(weight * receiver * direct / (gain @ (weight * receiver**2)), 1)
    power = create("wmmse", max_iterations=3)(problem).power
    assert power[:, 0] == pytest.approx(amplitude**2)


@pytest.mark.parametrize("name", ["cgp", "wmmse"])
def test_a_lone_link_water_fills(name):
    problem = Problem.interference_channel(
        np.array([1, 1 / 2, 1 / 10])[:, None, None], noise=3, max_power=5
    )
    power = create(name, tolerance=1e-9)(problem).power
    assert power[0] == pytest.approx([3, 2, 0], abs=1e-3)


def test_fplinq_switches_links_on_or_off():
    powers = np.array([create("fplinq")(coupled_pairs(seed, pairs=8)).power for seed in range(10)])
    assert set(powers.ravel()) == {0, 1}


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("homotopy", {}),
        ("homotopy", {"start": "uniform"}),
        ("partition", {}),
        ("partition", {"rule": "random"}),
    ],
)
def test_no_half_duplex_node_both_sends_and_receives(name, options):
    for seed in range(20):
        problem = random_network(seed, nodes=5, links=14, channels=2).replace(seed=seed)
        for power in create(name, **options)(problem).power.T:
            senders, receivers = problem.links[power > 0].T
            assert not set(senders) & set(receivers)


def test_homotopy_escapes_the_trap_of_self_interference():
    problems = [random_network(seed, nodes=6, links=30, self_gain=1e6) for seed in range(30)]
    homotopy, cgp, single = (
        np.array([problem.value(create(name)(problem)) for problem in problems])
        for name in ("homotopy", "cgp", "single-link")
    )
    assert homotopy.mean() > 1.05 * cgp.mean()
    assert (homotopy >= 0.99 * single).all()


@pytest.mark.parametrize("name", ["homotopy", "cgp"])
def test_a_strong_interferer_does_not_spoil_the_single_link_start(name):
    gain = [[np.inf, 2, 2e7], [2, np.inf, 1], [2e7, 1, np.inf]]
    problem = Problem(gain, [(0, 1), (1, 2)], [1, 9])
    assert problem.value(create(name, start="single-link")(problem)) == pytest.approx(9)


@pytest.mark.parametrize("seed", range(60))
def test_no_local_method_ends_below_its_start(seed):
    self_gain, price = (np.inf, 1e3, 0)[seed % 3], (seed % 4 == 0) * 0.3
    free = random_network(
        seed, nodes=5, links=6, channels=1 + seed % 2, self_gain=self_gain, decades=9
    )
    problem = free.replace(power_price=price)
    single, uniform = (
        problem.objective(create(name)(free if name == "full-power" else problem))
        for name in ("single-link", "full-power")
    )
    for name in ("homotopy", "cgp"):
        assert problem.objective(create(name, start="single-link")(problem)) >= single * (1 - 1e-9)
    climbers = [create("homotopy", start="uniform")]
    if self_gain < np.inf:  # or else the others start from fewer links
        climbers += map(create, ("cgp", "wmmse") if price else ("cgp", "wmmse", *UNPRICED))
    for climb in climbers:
        assert problem.objective(climb(problem)) >= uniform - 1e-9 * abs(uniform)
