"""Multicast groups."""

from itertools import product

import numpy as np
import pytest

from allocators import InputError, Violation, create
from allocators.multicast import MulticastProblem
from tests.allocators.support import random_network

GROUPS = [(0, [2, 3]), (1, [2, 4, 0]), (0, [4])]
both = pytest.mark.parametrize("name", ["mmp", "sinr-bb"])


def random_gain(seed, self_gain, decades=2, channels=1):
    gain = 10 ** (1 + decades * np.random.default_rng(seed).uniform(-0.5, 0.5, (channels, 5, 5)))
    gain[:, range(5), range(5)] = self_gain
    return gain


def defined_rates(gain, power):
    """Equations (2.3) and (2.4) for `GROUPS`. `power` is (..., groups, channels)."""
    senders, rates = [node for node, _ in GROUPS], []
    for group, (_, receivers) in enumerate(GROUPS):
        sinr = []
        for node in receivers:
            heard = np.where(power > 0, gain[:, senders, node].T, 0) * power
            others = np.delete(heard, group, axis=-2).sum(axis=-2)
            sinr.append(heard[..., group, :] / (1 / len(gain) + others))
        rates.append(np.log2(1 + np.min(sinr, axis=0)).mean(axis=-1))
    return np.stack(rates, axis=-1)


@pytest.mark.parametrize("self_gain", [0.1, np.inf])
def test_rates_follow_the_definition(self_gain):
    gain, power = random_gain(0, self_gain, channels=2), np.array([[0.3, 0], [0.5, 0.5], [0.6, 0]])
    problem = MulticastProblem(gain, GROUPS, weight=[1, 2, 3])
    assert problem.rates(power) == pytest.approx(defined_rates(gain, power))
    assert problem.value(power) == pytest.approx(defined_rates(gain, power) @ [1, 2, 3])


@both
@pytest.mark.parametrize("min_rate", [0.0, [0.05, 0, 0]])
@pytest.mark.parametrize(("self_gain", "decades"), [(0.1, 2), (np.inf, 2), (1.0, 12)])
def test_agrees_with_a_grid(name, min_rate, self_gain, decades):
    levels = np.concatenate((np.linspace(0, 1, 11), np.geomspace(1e-7, 0.05, 10)))
    grid = np.array(list(product(levels, repeat=3)))
    grid = grid[grid[:, 0] + grid[:, 2] <= 1, :, None]
    weight = np.array([2, 3, 0.7])
    for seed in range(6):
        gain = random_gain(seed, self_gain, decades)
        problem = MulticastProblem(gain, GROUPS, weight, min_rate=min_rate)
        rates, allocation = defined_rates(gain, grid), create(name)(problem)
        values = rates[(rates >= min_rate).all(axis=1)] @ weight
        if allocation.status == "infeasible":
            assert len(values) == 0
        else:
            assert values.max(initial=0) <= allocation.bound <= 1.01 * problem.value(allocation)
            assert (problem.rates(allocation) >= np.multiply(min_rate, 1 - 1e-10)).all()


@both
def test_groups_of_one_are_links(name):
    links = random_network(0, nodes=3, links=2, channels=2)
    groups = [(source, [target]) for source, target in links.links]
    problem = MulticastProblem(links.gain, groups, links.weight, links.noise, links.max_power)
    allocation = create(name)(problem)
    assert allocation.power == pytest.approx(create(name)(links).power)
    assert problem.rates(allocation) == pytest.approx(links.rates(allocation))


@pytest.mark.parametrize("options", [{"incumbent": "cgp"}, {"bound": "basic"}])
def test_other_bounds_agree(options):
    problem = MulticastProblem(random_gain(1, 0.1), GROUPS, min_rate=0.02)
    plain, other = create("sinr-bb")(problem), create("sinr-bb", max_boxes=5, **options)(problem)
    assert 0 < problem.value(other) <= plain.bound
    assert problem.value(plain) <= other.bound


@both
def test_a_single_packet_receiver_excludes_its_other_group(name):
    gain = np.zeros((5, 5))
    gain[0, 2:4], gain[1, [2, 4]] = (1e3, 0.5), (1e3, 0.4)
    free = MulticastProblem(gain, [(0, [3, 2]), (1, [4, 2])])
    limited = MulticastProblem(gain, free.groups, single_receive=True)
    together = create(name)(free)
    assert together.power.all()
    assert create(name)(limited).power[:, 0] == pytest.approx([1, 0], abs=0.02)
    with pytest.raises(Violation, match=r"group 1 .* node 2 may receive only one"):
        limited.rates(together)


def test_no_groups():
    problem = MulticastProblem(np.ones((2, 2)), [])
    assert problem.value(create("sinr-bb")(problem)) == 0


@pytest.mark.parametrize(
    ("power", "message"),
    [
        ([0.6, 1, 0.6], "group 2 overspends"),
        ([0.1, np.nan, 0], "group 1 has a power of nan"),
        ([0.1, 0, 0.1], "may send only one group"),
        ([1, 1], r"\(groups, channels\) is \(3, 1\)"),
    ],
)
def test_violations_name_the_group(power, message):
    with pytest.raises(Violation, match=message):
        MulticastProblem(np.ones((5, 5)), GROUPS, single_transmit=True).rates(power)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"groups": [(0, 1)]}, "pairs of node numbers"),
        ({"groups": [(0, [1.5])]}, "pairs of node numbers"),
        ({"groups": [(0, [])]}, "group 0 has no receivers"),
        ({"groups": [(0, [1]), (0, [5])]}, r"group 1 .* nodes 0 to 4"),
        ({"groups": [(0, [1, 0])]}, "names a node twice"),
        ({"weight": [1, 2]}, r"one per group \(3\)"),
        ({"min_rate": [0, -1, 0]}, "min_rate of group 1"),
        ({"gain": -np.ones((5, 5))}, "negative"),
    ],
)
def test_bad_input_is_named(changes, message):
    with pytest.raises(InputError, match=message):
        MulticastProblem(**{"gain": np.ones((5, 5)), "groups": GROUPS} | changes)
