"""The bound from overlapping groups, against optima that were found without it."""

import numpy as np
import pytest
from scipy.linalg import block_diag

from allocators import Problem, Status, create, layouts
from allocators.core.problem import view_of
from allocators.exact.optimal.groups import Cover
from allocators.exact.optimal.powers import bounder
from allocators.exact.optimal.powers.model import lay_out
from tests.allocators.brute_force import brute_force
from tests.allocators.exact.support import group_bound, seeds
from tests.allocators.support import random_network, reference_rates

KINDS = {
    "plain": lambda rng, links, nodes: {},
    "prices": lambda rng, links, nodes: {"power_price": rng.uniform(0, 2, nodes)},
    # A link with a minimum rate shares its sender's budget with the others.
    "minimum rates": lambda rng, links, nodes: {"min_rate": 0.2 * (rng.permutation(links) < 2)},
    "single packets": lambda rng, links, nodes: {
        "single_transmit": rng.random(nodes) < 0.7,
        "single_receive": rng.random(nodes) < 0.7,
    },
    "all": lambda rng, links, nodes: {
        key: value
        for kind in [*KINDS][:-1]
        for key, value in KINDS[kind](rng, links, nodes).items()
    },
}


def network(kind, seed, links=10, nodes=7, channels=1):
    """A feasible one. Every other seed is half duplex."""
    for draw in range(seed, 10**6, 1000):
        problem = random_network(draw, nodes, links, channels, [np.inf, 0.1][seed % 2], decades=3)
        extras = KINDS[kind](np.random.default_rng(draw), len(problem.links), nodes)
        problem = problem.replace(**extras)
        if create("optimal", max_boxes=3000)(problem).stats["feasible"]:
            break
    return problem


@pytest.fixture
def groups_at_once(monkeypatch):
    """Gives the list of the bounds that groups have proved."""
    bounds, prove = [], Cover.prove
    monkeypatch.setattr(bounder, "_BEFORE_RESTARTS", 0)
    monkeypatch.setattr(bounder, "_BEFORE_GROUPS", 0)
    monkeypatch.setattr(bounder, "_BEFORE_DECOMPOSING", 0)
    monkeypatch.setattr(bounder, "FIRST_SIZE", 2)
    monkeypatch.setattr(Cover, "prove", lambda *a: bounds.append(prove(*a)) or bounds[-1])
    return bounds


@pytest.mark.parametrize("seed", seeds(2, 8))
@pytest.mark.parametrize("kind", KINDS)
def test_every_group_bound_is_at_least_the_optimum(kind, seed):
    problem = network(kind, seed)
    best = create("optimal", rtol=1e-5)(problem)
    assert best.status == Status.OPTIMAL
    found, _ = brute_force(problem, points=2000, polished=1)
    optimum = max(problem.objective(best), -np.inf if found is None else found)
    variables = lay_out(view_of(problem))[0].variables
    for size in range(1, variables + 1):
        for rounds in (0, 12):
            assert group_bound(problem, size, rounds) >= optimum * (1 - 1e-9)
    # One group of all is the whole problem.
    assert group_bound(problem, variables, 12) <= optimum * (1 + 1e-4)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("kind", KINDS)
def test_groups_bound_each_of_several_channels(kind, seed, request):
    problem = network(kind, seed, links=7, nodes=6, channels=2)
    whole = create("optimal", rtol=1e-3, max_boxes=50_000)(problem)
    bounds = request.getfixturevalue("groups_at_once")
    answer = create("optimal", rtol=1e-3, max_boxes=50_000)(problem)
    assert bounds
    assert answer.bound >= problem.objective(whole) * (1 - 1e-9)
    assert whole.bound >= problem.objective(answer) * (1 - 1e-9)


def test_the_split_beats_disjoint_groups():
    """Three links in a row, of which neighbours drown each other. The outer two earn 2."""
    gain = np.eye(3) + 1e9 * (np.eye(3, k=1) + np.eye(3, k=-1))
    problem = Problem.interference_channel(gain, weight=[1, 1.5, 1])
    # A pair and a single link would prove 2.5.
    assert group_bound(problem, 2, 20) == pytest.approx(2, rel=1e-3)


def test_far_clusters_are_proven_apart():
    clusters = [layouts.gaussian(5, seed=seed, snr_db=20) for seed in range(20)]
    gains = [each.gain[0, :5, 5:] / each.noise[-1] for each in clusters]
    optimum = sum(each.value(create("optimal", rtol=1e-6)(each)) for each in clusters)
    problem = Problem.interference_channel(block_diag(*gains))
    allocation = create("optimal")(problem)
    assert allocation.status == Status.OPTIMAL
    assert optimum <= allocation.bound <= 1.01 * optimum


def test_a_large_network_gets_a_close_bound_that_falls_with_more_boxes():
    problem = layouts.d2d(40, side=900, seed=3)
    answers = [create("optimal", max_boxes=boxes)(problem) for boxes in (2000, 40_000, 300_000)]
    value = reference_rates(problem, answers[-1].power).sum()
    assert answers[0].bound > answers[1].bound > answers[2].bound > value
    assert answers[2].bound < 1.2 * value


def test_after_proofs_that_were_cut_short_it_tries_a_size_between(monkeypatch):
    sizes, prove = [], Cover.prove

    def failing_at_ten(self, most_work):
        sizes.append(self.members.shape[1])
        bound, work = prove(self, most_work)
        return np.inf if sizes[-1] == 10 else bound, work

    monkeypatch.setattr(Cover, "prove", failing_at_ten)
    create("optimal")(layouts.d2d(40, side=600, seed=3))
    assert sizes[:3] == [6, 10, 8]


@pytest.mark.parametrize("boxes", [3000, 10_000, 14_000, 30_000, 100_000])
def test_all_work_counts_against_max_boxes_and_repeats_exactly(boxes):
    problem = layouts.cellular(10, 24, seed=boxes)
    first, second = (create("optimal", max_boxes=boxes)(problem) for _ in range(2))
    assert first.stats["boxes"] <= boxes
    assert (first.bound, first.power.tolist()) == (second.bound, second.power.tolist())


@pytest.mark.parametrize("seconds", [0.02, 0.1, 0.4])
def test_a_time_limit_leaves_a_bound_above_any_point(seconds):
    problem = layouts.d2d(seed=1)
    best = problem.value(create("optimal", max_boxes=20_000)(problem))
    assert best < create("optimal", time_limit=seconds)(problem).bound < np.inf


def test_the_unit_of_the_weights_changes_no_bound():
    problem, bounds = layouts.d2d(30, side=700, seed=2), []
    for unit in (1, 1024):
        solve = create("optimal", rtol=0, atol=2 * unit, max_boxes=200_000)
        bounds.append(solve(problem.replace(weight=unit)).bound / unit)
    assert bounds[1] == pytest.approx(bounds[0], rel=1e-9)


def test_the_local_search_mends_a_poor_first_point():
    """Here `greedy` stays far below WMMSE."""
    problem = layouts.d2d(25, side=300, seed=1)
    found = create("optimal", max_boxes=20_000)(problem)
    assert problem.value(found) >= problem.value(create("wmmse")(problem))
