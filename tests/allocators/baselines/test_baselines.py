from itertools import product

import numpy as np
import pytest

from allocators import Problem, create
from tests.allocators.brute_force import brute_force
from tests.allocators.support import coupled_pairs, random_network


def water_filled(weight, snr):
    """The weighted rate in bits, by bisection on the water level."""
    low, high = 0.0, 1e6
    for _ in range(60):
        level = (low + high) / 2
        share = np.maximum(weight * level - 1 / snr, 0)
        low, high = (low, level) if share.sum() > 1 else (level, high)
    return weight @ np.log2(1 + snr * share)


def best_single_links(problem):
    """Every way to give each channel to one link."""
    sender, receiver = problem.links.T
    snr = problem.link_gain * (problem.max_power[sender] / problem.noise[receiver])[:, None]
    count, values = problem.channels, []
    for holders in map(np.array, product(range(len(sender)), repeat=count)):
        held = (np.flatnonzero(sender[holders] == node) for node in set(sender[holders]))
        values.append(
            sum(water_filled(problem.weight[holders[c]], count * snr[holders[c], c]) for c in held)
        )
    return max(values) / count


@pytest.mark.parametrize(("channels", "worst"), [(1, 1 - 1e-9), (3, 0.95)])
def test_single_link_against_every_choice(channels, worst):
    for seed in range(10):
        problem = random_network(seed, links=4, channels=channels)
        allocation = create("single-link")(problem)
        assert (np.count_nonzero(allocation.power, axis=0) <= 1).all()
        assert worst <= problem.value(allocation) / best_single_links(problem) <= 1 + 1e-9


def test_full_power_splits_each_budget_evenly():
    problem = Problem(np.ones((2, 3, 3)), [(0, 1), (0, 2), (1, 2)], max_power=[4, 6, 1])
    assert create("full-power")(problem).power.tolist() == [[1, 1], [1, 1], [3, 3]]


@pytest.mark.parametrize(
    "make",
    [
        lambda seed: coupled_pairs(seed),
        lambda seed: coupled_pairs(seed, pairs=2, channels=2),
        lambda seed: random_network(seed, links=5),
        lambda seed: random_network(seed, links=5, self_gain=0, single_receive=True),
        lambda seed: random_network(seed, links=4, power_price=1.0),
    ],
)
@pytest.mark.parametrize("draws", [3, pytest.param(10, marks=pytest.mark.slow)])
def test_greedy_comes_close_to_brute_force(make, draws):
    shares = [
        problem.objective(create("greedy")(problem)) / brute_force(problem, 3000, 2)[0]
        for problem in map(make, range(draws))
    ]
    assert min(shares) > 0.9
    assert np.mean(shares) > 0.99
