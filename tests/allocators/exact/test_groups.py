"""The bound from overlapping groups, against optima that were found without it."""

import numpy as np
import pytest
from scipy.linalg import block_diag

from allocators import Problem, Status, create, layouts
from allocators.bnb.stopping import stopping_rule
from allocators.core.problem import view_of
from allocators.exact.optimal import groups
from allocators.exact.optimal.powers import bounder
from allocators.exact.optimal.powers.model import lay_out
from allocators.exact.optimal.powers.parts import own_model
from allocators.exact.optimal.powers.points import point_of
from allocators.exact.optimal.powers.split import VolumeSplit
from allocators.exact.optimal.proofs import Proofs
from allocators.numerics.threads import limited_to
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
    bounds, probe = [], Proofs.probe
    monkeypatch.setattr(bounder, "_BEFORE_RESTARTS", 0)
    monkeypatch.setattr(bounder, "_BEFORE_GROUPS", 0)
    monkeypatch.setattr(bounder, "_BEFORE_DECOMPOSING", 0)
    monkeypatch.setattr(bounder, "FIRST_SIZE", 2)
    monkeypatch.setattr(Proofs, "probe", lambda *a: probe(*a) or bounds.append(a[0].bound))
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


def drawn(seed):
    """One of many kinds, small enough for the whole search. Weights span up to three decades."""
    rng, kind = np.random.default_rng(seed), seed % 10
    if kind < 5:
        problem = network([*KINDS][kind], seed // 10, links=int(rng.integers(8, 20)), nodes=8)
    elif kind == 5:
        problem = layouts.cellular(5, 9, seed=seed)
    else:
        problem = layouts.d2d(
            8, rng.uniform(150, 600), seed=seed, max_power_dbm=rng.uniform(-20, 40)
        )
    if kind == 6:
        problem = problem.replace(power_price=rng.exponential(2, 16) / problem.max_power.max())
    return problem.replace(weight=10 ** rng.uniform(-rng.choice([0, 1, 3]), 0, len(problem.links)))


@pytest.mark.parametrize("count", [10, pytest.param(2000, marks=pytest.mark.slow)])
def test_no_bound_of_any_cover_is_beaten_in_random_problems(count, monkeypatch):
    """The whole search finds each optimum first. Then it is kept from helping the groups."""
    problems = [drawn(seed) for seed in range(count)]
    optima = [each.objective(create("optimal", rtol=1e-4)(each)) for each in problems]
    bounds, bound = [], Proofs.bound.fget
    monkeypatch.setattr(
        Proofs, "bound", property(lambda it: bounds.append(bound(it)) or bounds[-1])
    )
    monkeypatch.setattr(groups._Growth, "_is_overtaken", lambda *_: False)
    monkeypatch.setattr(groups._Growth, "_is_close", lambda *_: False)
    monkeypatch.setattr(groups, "_ROUNDS", (5, 5))
    monkeypatch.setattr(bounder, "FIRST_SIZE", 3)
    ratios = []
    for problem, optimum in zip(problems, optima, strict=True):
        model, index = lay_out(view_of(problem))
        if model.variables > 3:
            whole = bounder.RateBounder(problem, model, index, stopping_rule(0, 1e-4, None, 10**5))
            whole._restart()
            bounds.clear()
            groups.bound_by_groups(whole)
            ratios += [(min(bounds) * index.unit - optimum) / abs(optimum)] if bounds else []
    assert min(ratios) > -1e-9
    assert len(ratios) > 0.8 * count
    assert np.median(ratios) < 0.01  # so close that a slip would show


@pytest.mark.parametrize("kind", KINDS)
def test_any_point_earns_no_less_in_the_groups_than_in_the_whole(kind):
    problem = network(kind, 2, links=14)
    model, index = lay_out(view_of(problem))
    rng, owner = np.random.default_rng(0), index.owner
    held = rng.random((6, model.variables)) < 0.6
    held[0] |= ~held.any(axis=0)
    best = point_of(
        model, index, create("optimal")(problem).power / view_of(problem).limits.link_budget
    )
    split = VolumeSplit(model, index, (held / held.sum(axis=0))[:, owner], best)
    for done in np.linspace(0, 1, 10):
        split.balance(done, 0.0)

    def terms(model, sent, option, variable):
        sinr = model.signal[option] * sent[variable] / (1 + sent @ model.coupling[:, option])
        return model.weight[option] * np.log1p(sinr) - model.price[variable] * sent[variable]

    for _ in range(50):
        sent = rng.random(model.variables) ** 4 * (rng.random(model.variables) < 0.7)
        served = [rng.choice(index.place[owner == each]) for each in range(model.variables)]
        whole, shared = terms(model, sent, served, np.arange(model.variables)), np.zeros(len(sent))
        for group, (member, option) in enumerate(zip(*split._parts[:2], strict=True)):
            member = member[member >= 0]
            own = [option.tolist().index(served[each]) for each in member]
            part = own_model(split._parts, group)
            shared[member] += terms(part, sent[member], own, np.arange(len(member)))
        assert (shared >= whole - 1e-12).all()


def test_groups_make_up_for_a_sender_that_others_do_not_hear():
    """Two strong links disturb a weak one and nothing else, so all three send at full power."""
    gain = np.array([[100.0, 0, 0], [9, 1e6, 0], [9, 0, 1e6]])
    problem = Problem.interference_channel(gain, weight=[1, 10, 10])
    optimum = np.log2(1 + 100 / 19) + 20 * np.log2(1 + 1e6)
    # At its true volume, one of the two would leave the weak link 0.8 bit more.
    assert optimum <= group_bound(problem, 2, 20) <= optimum + 0.01


@pytest.mark.slow
def test_the_answer_does_not_depend_on_the_cores():
    problem, answers = layouts.d2d(100, 1400, seed=1), []
    for cores in (1, 3):
        with limited_to(cores):
            answers.append(create("optimal", max_boxes=80_000)(problem))
    assert answers[0].bound == answers[1].bound < 1.2 * problem.value(answers[0])
    assert answers[0].stats == answers[1].stats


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
