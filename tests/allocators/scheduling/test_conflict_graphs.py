"""`local-greedy` and `q-csma`."""

from collections import Counter
from itertools import combinations
from math import prod

import networkx as nx
import numpy as np
import pytest

from allocators import InputError, Problem, create
from tests.allocators.scheduling.support import (
    awkward_problems,
    candidates,
    full_power,
    inr_table,
    neighbours,
    pairs_db,
    rounds,
    sending,
)

GRAPHS = [{}, {"threshold_db": -5}, {"conflicts": []}, {"conflicts": [(0, 1), (5, 1), (9, 2)]}]
CERTAIN = 1e12  # a scale at which the coin always agrees
both = pytest.mark.parametrize("name", ["local-greedy", "q-csma"])


def test_local_greedy_by_hand():
    gain = np.diag([15.0, 255, 63, 3])
    gain[0, 1], gain[2, 1], gain[2, 3] = 50, 50, 1
    problem = Problem.interference_channel(gain, weight=[3, 2, 2, 1])
    # SIRs of 7.1, 7.1 and 4.8 dB make the path 0 - 1 - 2 - 3. Lone rates of 4, 8, 6 and 2 give the
    # ranks 12, 16, 12 and 2. So 1 wins the first round, 0 and 2 drop out, and 3 wins the second.
    assert sending(create("local-greedy")(problem)) == [1, 3]
    # At 6 dB only 2 and 3 conflict.
    assert sending(create("local-greedy", threshold_db=6)(problem)) == [0, 1, 2]
    # The gains no longer count, and the tie goes to 0.
    assert sending(create("local-greedy", conflicts=[(2, 0)])(problem)) == [0, 1, 3]


@pytest.mark.parametrize("options", GRAPHS, ids=str)
def test_local_greedy_agrees_with_rounds_among_neighbours(options):
    for problem in awkward_problems():
        schedules = [rounds(problem, channel, **options) for channel in range(problem.channels)]
        allocation = create("local-greedy", **options)(problem)
        np.testing.assert_allclose(allocation.power, full_power(problem, schedules))
        assert ((problem.rates(allocation) > 0) == allocation.power.any(axis=1)).all()


def draws(problem, slot):
    """The back-offs and the coins, as [channel, link]."""
    rng = np.random.default_rng(np.random.SeedSequence(problem.seed, spawn_key=(slot,)))
    return rng.random((2, problem.channels, len(problem.links)))


def test_q_csma_by_hand():
    problem = Problem.interference_channel(np.eye(3), weight=[10, 30, 10], seed=5)
    allocator = create("q-csma", conflicts=[(0, 1), (1, 2)])
    # The odds are 1, 3 and 1, so a coin agrees under 0.5, 0.75 and 0.5.
    slots = [
        # 2 is first and silences 1, so 0 is picked too. Only the coin of 0 agrees.
        ([0.40, 0.75, 0.03], [0.02, 0.12, 0.56], [0]),
        # Twice, 1 alone is picked. Its coin agrees, but its neighbour is on and stays so.
        ([0.25, 0.07, 0.82], [0.56, 0.44, 0.86], [0]),
        ([0.63, 0.29, 0.52], [0.89, 0.17, 0.79], [0]),
        # From here on, 0 and 2 are picked, and follow their coins.
        ([0.72, 0.69, 0.64], [0.63, 0.50, 0.73], []),
        ([0.16, 0.19, 0.21], [0.12, 0.27, 0.82], [0]),
        ([0.04, 0.80, 0.28], [0.34, 0.05, 0.36], [0, 2]),
    ]
    for slot, (backoff, coin, expected) in enumerate(slots):
        np.testing.assert_allclose(draws(problem, slot)[:, 0], [backoff, coin], atol=0.005)
        assert sending(allocator(problem)) == expected


def mini_slots(problem, channel, slot, last, window, **options):
    """One slot of the protocol, message by message."""
    inr, (backoff, coin) = inr_table(problem, channel), draws(problem, slot)[:, channel]
    graph, waiting, on = neighbours(problem, inr, **options), candidates(problem, inr), set()
    for link in sorted(waiting, key=lambda link: -problem.weight[link]):
        if link in last and not graph[link] & on:
            on.add(link)
    backoff = np.floor(backoff * window) if window else backoff
    now = set(on)
    for time in sorted(set(backoff)):
        intents = {link for link in waiting if backoff[link] == time}
        waiting = [link for link in waiting if not graph[link] & intents]
        for link in (link for link in intents if not graph[link] & intents):
            odds = 0.7 * problem.weight[link]
            now.discard(link)
            if not graph[link] & on and coin[link] < odds / (1 + odds):
                now.add(link)
    return now


@pytest.mark.parametrize(("options", "window"), list(zip(GRAPHS, [None, 4, 48, None], strict=True)))
def test_q_csma_agrees_with_the_protocol_as_gains_and_weights_change(options, window):
    rng, sent = np.random.default_rng(0), 0
    for mean in awkward_problems(12):
        allocator = create("q-csma", scale=0.7, window=window, **options)
        schedules = [set()] * mean.channels
        for slot in range(10):
            problem = mean.replace(
                gain=mean.gain * rng.exponential(size=mean.gain.shape),
                weight=rng.integers(0, 6, len(mean.links)),
                seed=100 + slot,
            )
            schedules = [
                mini_slots(problem, channel, slot, last, window, **options)
                for channel, last in enumerate(schedules)
            ]
            allocation = allocator(problem)
            np.testing.assert_allclose(allocation.power, full_power(problem, schedules))
            sent += np.count_nonzero(problem.rates(allocation))
    assert sent > 150


@pytest.mark.parametrize("window", [None, 4])
@pytest.mark.slow
def test_q_csma_has_the_product_form_even_if_the_seed_never_changes(window):
    edges, odds = [(0, 1), (1, 2), (0, 2), (2, 3)], [0.5, 1, 3, 2]
    independent = [
        links
        for size in range(5)
        for links in combinations(range(4), size)
        if not set(combinations(links, 2)) & set(edges)
    ]
    expected = np.array([prod(odds[link] for link in links) for links in independent])
    # Each channel is a chain of its own, so many channels give many samples for a call.
    gain = np.tile(np.eye(4), (50, 1, 1))
    problem = Problem.interference_channel(gain, weight=10 * np.array(odds))
    allocator = create("q-csma", conflicts=edges, window=window)
    states = np.array([2 ** np.arange(4) @ (allocator(problem).power > 0) for _ in range(3100)])
    seen = Counter(states[100:].ravel().tolist())
    counts = np.array([seen[sum(2**link for link in links)] for links in independent])
    assert counts.sum() == seen.total()
    np.testing.assert_allclose(counts / counts.sum(), expected / expected.sum(), atol=0.012)


@pytest.mark.parametrize(("weight", "keeps"), [([1, 2], 1), ([2, 1], 0), ([1, 1], 0), ([0, 1], 1)])
def test_the_heavier_link_stays_on_when_fading_brings_two_into_conflict(weight, keeps):
    allocator = create("q-csma", scale=CERTAIN)
    assert sending(allocator(pairs_db([[20, 0], [0, 20]]))) == [0, 1]
    for _ in range(10):
        assert sending(allocator(pairs_db([[20, 15], [0, 20]], weight=weight))) == [keeps]


def test_a_link_that_loses_its_weight_frees_the_channel_and_must_contend_again():
    allocator, problem = create("q-csma", scale=CERTAIN), pairs_db([[20, 20], [20, 20]])
    assert sending(allocator(problem.replace(weight=[1, 0]))) == [0]
    assert sending(allocator(problem.replace(weight=[0, 1]))) == [1]
    assert sending(allocator(problem.replace(weight=[9, 1]))) == [1]


def test_q_csma_depends_on_the_seed_and_on_scale_times_weight():
    def chain(scale, weight, seed=0):
        allocator = create("q-csma", scale=scale)
        problem = Problem.interference_channel(np.ones((3, 3)), weight, seed=seed)
        return [sending(allocator(problem)) for _ in range(40)]

    assert chain(0.5, 2.0) == chain(0.125, 8.0)
    assert chain(0.5, 2.0) != chain(0.5, 8.0)
    assert chain(0.5, 2.0) != chain(0.5, 2.0, seed=1)


@both
@pytest.mark.parametrize(
    "pairs", [[[0, 1], [1, 2]], np.array([[0, 1], [1, 2]]), nx.path_graph(3).edges]
)
def test_conflicts_come_as_lists_arrays_or_edges(name, pairs):
    assert create(name, conflicts=pairs).conflicts == ((0, 1), (1, 2))


@both
@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"conflicts": "graph.csv"}, "must list pairs of link numbers"),
        ({"conflicts": 3}, "must list pairs of link numbers"),
        ({"conflicts": [0, 1]}, "0 is not a pair"),
        ({"conflicts": [(0, 1, 2)]}, r"\(0, 1, 2\) is not a pair"),
        ({"conflicts": [(0, 1.5)]}, r"\(0, 1.5\) is not a pair"),
        ({"conflicts": [(False, True), (True, False)]}, "is not a pair"),
        ({"conflicts": [(0, -1)]}, "links count from 0"),
        ({"conflicts": [(1, 1)]}, "link 1 cannot conflict with itself"),
        ({"conflicts": [(0, 3)]}, r"names link 3, but the problem has 3 link\(s\)"),
        ({"conflicts": [], "threshold_db": 9}, "give only one"),
    ],
)
def test_a_bad_graph_is_explained(name, options, message):
    with pytest.raises(InputError, match=f"'{name}'.*{message}"):
        create(name, **options)(Problem.interference_channel(np.eye(3)))
