"""Weighted sum rate where a transmission is meant for several receivers."""

from collections.abc import Iterable
from operator import index

import numpy as np
from numpy.typing import ArrayLike

from allocators.core.allocation import Allocation, as_allocation
from allocators.core.arguments import square_gains
from allocators.core.problem import Problem, view_of
from allocators.core.rate_models import PLAIN, link_rates
from allocators.errors import InputError, Violation
from allocators.numerics.arrays import Bools, Floats, Ints, one_each

__all__ = ["MulticastProblem"]

_Group = tuple[int, tuple[int, ...]]


class MulticastProblem:
    """Choose each group's power to maximise the weighted sum of the groups' rates. Immutable.

    Each of G groups gets one signal. On each channel its rate is that of its worst receiver.
    `sinr-bb` and `mmp` solve it. Where an argument is per group or per node, one value serves for
    all.

    Source: Weeraddana (2011), problem (2.4).

    Args:
        gain: (C, N, N), or (N, N) on one channel. Linear power gains, as for `Problem`.
        groups: G pairs (transmitter, receivers), such as `[(0, [2, 3]), (1, [4])]`.
        weight: (G,). What each group's rate counts for.
        noise: (N,). Noise power over the whole band.
        max_power: (N,). Each node's budget, over all its groups and channels.
        min_rate: (G,). The least rate of each group, in bit/s/Hz.
        single_transmit: (N,). Whether a node may send to only one group on each channel.
        single_receive: (N,). Whether a node may receive in only one group on each channel.
    """

    __slots__ = ("_first_member", "_groups", "_leaders", "_members")

    def __init__(
        self,
        gain: ArrayLike,
        groups: Iterable[tuple[int, Iterable[int]]],
        weight: ArrayLike = 1.0,
        noise: ArrayLike = 1.0,
        max_power: ArrayLike = 1.0,
        *,
        min_rate: ArrayLike | None = None,
        single_transmit: ArrayLike = False,
        single_receive: ArrayLike = False,
    ) -> None:
        self._groups = _check_groups(groups, square_gains(gain).shape[1])
        sizes = np.array([len(receivers) for _, receivers in self._groups], np.int64)
        weight = one_each("weight", weight, len(sizes), "group")
        min_rate = one_each("min_rate", 0 if min_rate is None else min_rate, len(sizes), "group")
        self._first_member = np.append(0, np.cumsum(sizes))
        # One link to each receiver holds the gains, and one for each group lets the referee
        # check the transmitters' limits.
        self._members = Problem(
            gain,
            [(node, receiver) for node, receivers in self._groups for receiver in receivers],
            np.repeat(weight, sizes),
            noise,
            max_power,
            min_rate=np.repeat(min_rate, sizes),
            single_transmit=single_transmit,
            single_receive=single_receive,
        )
        leaders = self._members.links[self._first_member[:-1]]
        self._leaders = Problem(
            gain, leaders, weight, noise, max_power, single_transmit=single_transmit
        )

    @property
    def groups(self) -> tuple[_Group, ...]:
        """Each group's transmitter and receivers."""
        return self._groups

    def rates(self, allocation: Allocation | ArrayLike) -> Floats:
        """Each group's rate, as the referee computes it.

        Args:
            allocation: An `Allocation`, or powers of the shape (G, C), or (G,) on one channel.

        Returns:
            (G,), in bit/s/Hz.

        Raises:
            Violation: The powers break a node's limits. Its `link` is the group at fault.
        """
        fraction = self._fractions(allocation)
        group = np.repeat(np.arange(len(fraction)), np.diff(self._first_member))
        self._check_reception(fraction[group] > 0, group)
        return link_rates(PLAIN.curve, self._worst_sinr(fraction, group))

    def value(self, allocation: Allocation | ArrayLike) -> float:
        """The weighted sum rate.

        Args:
            allocation: As for `rates`.

        Returns:
            The sum of each group's weight times its rate.
        """
        return float(self._leaders.weight @ self.rates(allocation))

    def _worst_sinr(self, fraction: Floats, group: Ints) -> Floats:
        """(G, C): the least among each group's members. `group` is that of each member."""
        scaled, first = view_of(self._members).scaled, self._first_member[:-1]
        # [channel, group, member]. A silent node has no self-interference, even under half duplex.
        snr = scaled.snr[:, scaled.sender[first, None], scaled.receiver]
        heard = np.where(fraction.T[..., None] > 0, snr, 0.0) * fraction.T[..., None]
        own = np.arange(len(fraction))[:, None] == group
        sinr = heard.sum(axis=1, where=own) / (1 + heard.sum(axis=1, where=~own))
        worst: Floats = np.minimum.reduceat(sinr, first, axis=1)
        return worst.T

    def _fractions(self, allocation: Allocation | ArrayLike) -> Floats:
        """Checked powers as fractions of their budgets, without their rounding error."""
        allocation = as_allocation(allocation)
        try:
            self._leaders.rates(allocation)
        except Violation as violation:
            raise Violation(str(violation).replace("link", "group"), violation.link) from None
        view = view_of(self._leaders)
        power, row, budget = allocation.power.clip(0), view.layout.sender, view.limits.link_budget
        whole = np.maximum(budget, np.bincount(row, power.sum(axis=1))[row, None])
        fraction: Floats = np.divide(power, whole, out=np.zeros(power.shape), where=budget > 0)
        return fraction

    def _check_reception(self, receiving: Bools, group: Ints) -> None:
        receiver = self._members.links[:, 1]
        for node in np.flatnonzero(self._members.single_receive):
            at_node = receiving & (receiver == node)[:, None]
            for member, _ in np.argwhere(at_node.cumsum(axis=0) > 1):
                second = int(group[member])
                raise Violation(
                    f"group {second} shares a channel with another group, "
                    f"but node {node} may receive only one at a time",
                    second,
                )

    def __repr__(self) -> str:
        nodes, channels = len(self._members.noise), self._members.channels
        return (
            f"<MulticastProblem: {nodes} nodes, {len(self._groups)} groups, {channels} channel(s)>"
        )


def members_of(problem: MulticastProblem) -> tuple[Problem, Ints]:
    """A problem with a link to each receiver of each group, and where each group's links start.

    Group g has the links from `first_member[g]` up to `first_member[g + 1]`.
    """
    return problem._members, problem._first_member  # noqa: SLF001 (the one way in, for solvers)


def _check_groups(groups: Iterable[tuple[int, Iterable[int]]], nodes: int) -> tuple[_Group, ...]:
    try:
        checked = tuple((index(node), tuple(map(index, receivers))) for node, receivers in groups)
    except (TypeError, ValueError):
        raise InputError(
            "groups must be (transmitter, receivers) pairs of node numbers, such as [(0, [2, 3])]"
        ) from None
    for group, (node, receivers) in enumerate(checked):
        if not receivers:
            raise InputError(f"group {group} has no receivers")
        if not all(0 <= each < nodes for each in (node, *receivers)):
            raise InputError(
                f"group {group} is {checked[group]}, but gain has the nodes 0 to {nodes - 1}"
            )
        if len({node, *receivers}) <= len(receivers):
            raise InputError(f"group {group} is {checked[group]}, which names a node twice")
    return checked
