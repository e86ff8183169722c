"""One slot's weighted sum-rate problem."""

from typing import Any, Self, TypeVar, overload

import numpy as np
from numpy.typing import ArrayLike

from allocators.core.allocation import Allocation, answer_of
from allocators.core.arguments import (
    DOWNLINK_AXES,
    MIMO_AXES,
    bipartite_setting,
    bipartite_view,
    check_cells,
    check_nodes,
    doubt_axes,
    downlink_channel,
    downlink_response,
    lay_out,
    mimo_response,
    network_gains,
    network_view,
    setting_of,
    square_gains,
)
from allocators.core.channel import power_gain
from allocators.core.compact import Nodes
from allocators.core.rate_models import Shannon, Table, check_model
from allocators.core.referee import RATE, judge
from allocators.core.sparse import of_links
from allocators.core.view import STORED, STORED_GAIN, STORED_MEAN, SparseView, View
from allocators.errors import InputError, suggest
from allocators.numerics.arrays import Bools, Complexes, Floats, Ints, read_only

_Kind = TypeVar("_Kind", bound="Problem")
_NEED_ALL_GAINS = frozenset({"gain", "links", "noise", "max_power", "distortion"})
"""Replacing one of these writes sparse gains out."""


class Problem:
    """Choose powers to maximise the weighted sum rate, less the price of power. Immutable.

    N nodes have L links on C channels of equal width. A link's rate, in bit/s/Hz, is the mean over
    the channels of log2(1 + SINR), or of what `rate` gives. Powers are linear, in any one unit.
    Where an argument is per link or per node, one value serves for all. Each argument is also an
    attribute.

    Source: Weeraddana (2011), problem (3.6).

    Args:
        gain: (C, N, N), or (N, N) on one channel. Linear power gains, indexed [channel,
            transmitter, receiver]. A node's gain to itself is its self-interference, and infinity
            there means half duplex.
        links: (L, 2). Each link's transmitter and receiver, numbered from 0.
        weight: (L,). What each link's rate counts for.
        noise: (N,). Noise power over the whole band.
        max_power: (N,). Each node's budget, over all its links and channels.
        min_rate: (L,). The least rate of each link, in bit/s/Hz.
        power_price: (N,). The weighted rate that one unit of a node's power costs.
        single_transmit: (N,). Whether a node may send only one link on each channel.
        single_receive: (N,). Whether a node may receive only one link on each channel.
        inefficiency: (N,). The power that a node draws for each unit that it sends. Only objectives
            of energy efficiency count it.
        circuit_power: (N,). The power that a node draws anyway, for the same objectives.
        seed: For allocators that draw random numbers.
        rate: A model from `allocators.rates`: what a channel carries at each SINR.
        distortion: (L,). The part e of its own signal S that a link hears as interference, so that
            its SINR is S / (e S + interference + noise). It is the square of an error vector
            magnitude, or the uncertainty of a beam in cell-free and massive MIMO.

    Raises:
        InputError: An argument has the wrong shape, or a value out of range.

    Example:
        A half-duplex relay cannot hear node 0 while it sends to node 2.

        >>> from math import inf
        >>> from allocators import Problem
        >>> relay = Problem([[inf, 3, 0], [3, inf, 7], [0, 7, inf]], links=[(0, 1), (1, 2)])
        >>> print(relay.rates([1, 0]), relay.rates([1, 1]))
        [2. 0.] [0. 3.]
    """

    __slots__ = ("_view",)
    _view: View

    def __init__(
        self,
        gain: ArrayLike,
        links: ArrayLike,
        weight: ArrayLike = 1.0,
        noise: ArrayLike = 1.0,
        max_power: ArrayLike = 1.0,
        *,
        min_rate: ArrayLike | None = None,
        power_price: ArrayLike | None = None,
        single_transmit: ArrayLike = False,
        single_receive: ArrayLike = False,
        inefficiency: ArrayLike = 1.0,
        circuit_power: ArrayLike | None = None,
        seed: int = 0,
        rate: Shannon | Table | None = None,
        distortion: ArrayLike | None = None,
    ) -> None:
        full, count = network_gains(gain)
        layout = lay_out(links, count)
        flags, draw = (single_transmit, single_receive), (inefficiency, circuit_power)
        nodes = check_nodes(count, noise, max_power, power_price, *flags, *draw)
        view = network_view(setting_of(layout, nodes, min_rate, distortion), full, weight, seed)
        self._view = view.with_rate(check_model(rate))

    @classmethod
    def interference_channel(
        cls,
        gain: ArrayLike,
        weight: ArrayLike = 1.0,
        noise: ArrayLike = 1.0,
        max_power: ArrayLike = 1.0,
        *,
        min_rate: ArrayLike | None = None,
        power_price: ArrayLike | None = None,
        seed: int = 0,
        rate: Shannon | Table | None = None,
        distortion: ArrayLike | None = None,
    ) -> Self:
        """K separate links. Link k goes from node k to node K + k.

        Args:
            gain: (C, K, K), or (K, K) on one channel. Linear power gains, with `gain[..., j, k]`
                from transmitter j to receiver k.
            weight: (K,). What each link's rate counts for.
            noise: (K,). Each receiver's noise power over the whole band.
            max_power: (K,). Each transmitter's budget over all channels.
            min_rate: (K,). The least rate of each link, in bit/s/Hz.
            power_price: (K,). The weighted rate that one unit of a transmitter's power costs.
            seed: For allocators that draw random numbers.
            rate: A model from `allocators.rates`: what a channel carries at each SINR.
            distortion: (K,). The part e of its own signal S that a link hears as interference, so
                that its SINR is S / (e S + interference + noise).

        Returns:
            A problem with 2K nodes.
        """
        kept = square_gains(gain).copy()
        asked = min_rate, power_price, distortion
        setting = bipartite_setting(kept.shape[1], None, noise, max_power, *asked)
        view = bipartite_view(setting, kept, weight, seed)
        return problem_of(view.with_rate(check_model(rate)), cls)

    @classmethod
    def downlink(
        cls,
        response: ArrayLike,
        cell: ArrayLike,
        weight: ArrayLike = 1.0,
        noise: ArrayLike = 1.0,
        max_power: ArrayLike = 1.0,
        *,
        min_rate: ArrayLike | None = None,
        power_price: ArrayLike | None = None,
        in_range: ArrayLike | None = None,
        seed: int = 0,
        rate: Shannon | Table | None = None,
    ) -> Self:
        """S stations and U users. Station `cell[u]` serves user u, node S + u, over link u.

        Args:
            response: (C, S, U, antennas), or (S, U, antennas) on one channel. Complex amplitudes.
                A user hears vdot(response, beam).
            cell: (U,). Each user's station.
            weight: (U,). What each user's rate counts for.
            noise: (U,). Each user's noise power over the whole band.
            max_power: (S,). Each station's budget, over all its users and channels.
            min_rate: (U,). The least rate of each user, in bit/s/Hz.
            power_price: (S,). The weighted rate that one unit of a station's power costs.
            in_range: (S, U). Which users a distributed station knows of. By default, all.
            seed: For allocators that draw random numbers.
            rate: A model from `allocators.rates`: what a channel carries at each SINR.

        Returns:
            A problem with S + U nodes.

        Raises:
            InputError: An argument is invalid, or their lengths show that `response` has an axis
                of receive antennas.
        """
        per_user, per_station = [cell, weight, noise, min_rate], [max_power, power_price, in_range]
        amplitudes = downlink_response(response, per_user, per_station)
        kept = power_gain(amplitudes)
        cells = check_cells(cell, kept.shape[1], kept.shape[2], DOWNLINK_AXES)
        setting = bipartite_setting(kept.shape[1], cells, noise, max_power, min_rate, power_price)
        view = bipartite_view(setting, kept, weight, seed).with_rate(check_model(rate))
        doubt_axes(np.shape(response), cells, np.ndim(cell) == 0)
        channel = downlink_channel(amplitudes[:, :, :, None], setting.layout.senders, in_range)
        return problem_of(view.with_channel(channel), cls)

    @classmethod
    def mimo(
        cls,
        response: ArrayLike,
        cell: ArrayLike,
        weight: ArrayLike = 1.0,
        noise: ArrayLike = 1.0,
        max_power: ArrayLike = 1.0,
        *,
        min_rate: ArrayLike | None = None,
        power_price: ArrayLike | None = None,
        in_range: ArrayLike | None = None,
        seed: int = 0,
        rate: Shannon | Table | None = None,
    ) -> Self:
        """A `downlink` whose users have several antennas, and take several layers at once.

        A user takes each layer through the linear filter of the highest SINR, to which all other
        layers are noise. Its rate is the sum of theirs.

        Args:
            response: (C, S, U, receive antennas, transmit antennas), or without C on one channel,
                with at most 50 million entries. Each matrix H is that of y = H x + noise. Nothing
                is conjugated, so a row of H is the conjugate of a response in `downlink`.
            cell: (U,). Each user's station.
            weight: (U,). What each user's rate counts for.
            noise: (U,). The noise power at one antenna of each user, over the whole band.
            max_power: (S,). Each station's budget, over all its antennas, users and channels.
            min_rate: (U,). The least rate of each user, in bit/s/Hz.
            power_price: (S,). The weighted rate that one unit of a station's power costs.
            in_range: (S, U). Which users a distributed station knows of. By default, all.
            seed: For allocators that draw random numbers.
            rate: A model from `allocators.rates`: what a layer carries at each SINR.

        Returns:
            A problem with S + U nodes.

        Raises:
            InputError: An argument is invalid, or their lengths do not fit the axes of `response`.

        Example:
            Two layers with half of the power each, on paths with power gains of 6 and 2.

            >>> import numpy as np
            >>> from allocators import Allocation, Problem
            >>> problem = Problem.mimo([[np.diag([6**0.5, 2**0.5])]], cell=0)
            >>> print(problem.rates(Allocation([1], precoders=[[np.eye(2) / 2**0.5]])))
            [3.]
        """
        per_user, per_station = [cell, weight, noise, min_rate], [max_power, power_price, in_range]
        amplitudes = mimo_response(response, per_user, per_station)
        kept = power_gain(amplitudes).sum(axis=3)
        cells = check_cells(cell, kept.shape[1], kept.shape[2], MIMO_AXES)
        setting = bipartite_setting(kept.shape[1], cells, noise, max_power, min_rate, power_price)
        view = bipartite_view(setting, kept, weight, seed).with_rate(check_model(rate))
        channel = downlink_channel(amplitudes, setting.layout.senders, in_range)
        return problem_of(view.with_channel(channel), cls)

    def replace(self, **changes: Any) -> "Problem":
        """A copy with some of the constructor's arguments changed.

        Args:
            **changes: Arguments of `Problem`, in its shapes, however this one was made.

        Returns:
            A new problem, checked as any other.
        """
        names = (
            "gain",
            "links",
            "weight",
            "min_rate",
            "seed",
            "rate",
            "distortion",
            *Nodes._fields,
        )
        for name in changes.keys() - names:
            raise InputError(f"Problem has no argument '{name}'. {suggest(name, names)}")
        same_paths = not changes.keys() & {"gain", "links"}
        if self._view.channel.features and not same_paths:
            raise InputError(
                "With several antennas, other gains or links need Problem.downlink or Problem.mimo"
            )
        old = self._view
        stays_sparse = isinstance(old, SparseView) and _NEED_ALL_GAINS.isdisjoint(changes)
        if stays_sparse:
            changes["gain"] = old[STORED_GAIN]
        if not self.distortion.any():
            changes.setdefault("distortion", None)  # which fits any number of links
        problem = Problem(
            **{name: getattr(self, name) for name in names - changes.keys()} | changes
        )
        if old.channel.features and problem.distortion.any():
            raise InputError("distortion needs single antennas")
        if same_paths:
            mean = old[STORED_MEAN] if stays_sparse else old.mean_gain
            new = view_of(problem).with_channel(old.channel)
            return problem_of(new._replace(mean_gain=mean, in_watts=old.in_watts))
        return problem

    @property
    def gain(self) -> Floats:
        """(C, N, N). Gains from a node that never sends, or to one that never receives, are 0."""
        count, layout = len(self._view.nodes.noise), self._view.layout
        if self._view.gain.shape[1:] == (count, count):
            return read_only(self._view.gain)
        full = np.zeros((self.channels, count, count))
        full[:, layout.senders[:, None], layout.receivers] = self._view.gain
        return read_only(full)

    @property
    def antennas(self) -> int:
        """The number at each sender. A gain is the sum of those between all pairs of antennas."""
        return self._view.channel.transmit_antennas

    @property
    def receive_antennas(self) -> int:
        """The number at each receiver."""
        return self._view.channel.receive_antennas

    @property
    def matrices(self) -> Complexes:
        """(C, stations, L, receive antennas, antennas): each H of y = H x, as in `mimo`.

        They lead from each node that sends, in order, to each link's receiver. A problem that was
        given only gains has their square roots.
        """
        known = self._view.channel.response
        known = self._view.response()[:, :, :, None] if known is None else known
        return read_only(known[:, :, self._view.layout.receiver].conj())

    @property
    def response(self) -> Complexes:
        """(C, stations, L, antennas): from each node that sends, in order, to each link's receiver.

        A problem that was given only gains has their square roots. With several antennas at both
        ends, use `matrices`.
        """
        if self._view.channel.layers > 1:
            raise InputError(
                "With several antennas at both ends, use matrices in place of response"
            )
        return read_only(self._view.response()[:, :, self._view.layout.receiver])

    @property
    def cell(self) -> Ints:
        """(L,): each link's station in `response` and `matrices`."""
        return read_only(self._view.layout.sender)

    @property
    def link_gain(self) -> Floats:
        """(L, C): each link's own gain."""
        return read_only(of_links(self._view[STORED_GAIN], self._view.layout).T)

    @property
    def links(self) -> Ints:
        """(L, 2): each link's transmitter and receiver."""
        return read_only(self._view.layout.links)

    @property
    def channels(self) -> int:
        """The number of channels, C."""
        return int(self._view[STORED_GAIN].shape[0])

    @property
    def weight(self) -> Floats:
        """(L,). In a simulation, the backlog differences."""
        return read_only(self._view[STORED].weight)

    @property
    def min_rate(self) -> Floats:
        """(L,), in bit/s/Hz."""
        return read_only(self._view.limits.min_rate)

    @property
    def distortion(self) -> Floats:
        """(L,): the part of its own signal that a link hears as interference."""
        return read_only(self._view.limits.distortion)

    @property
    def noise(self) -> Floats:
        """(N,), over the whole band. Each channel has 1/C of it."""
        return read_only(self._view.nodes.noise)

    @property
    def max_power(self) -> Floats:
        """(N,), over all of a node's links and channels."""
        return read_only(self._view.nodes.max_power)

    @property
    def power_price(self) -> Floats:
        """(N,): the weighted rate that one unit of a node's power costs."""
        return read_only(self._view.nodes.power_price)

    @property
    def single_transmit(self) -> Bools:
        """(N,): whether a node may send only one link on each channel."""
        return read_only(self._view.nodes.single_transmit)

    @property
    def single_receive(self) -> Bools:
        """(N,): whether a node may receive only one link on each channel."""
        return read_only(self._view.nodes.single_receive)

    @property
    def inefficiency(self) -> Floats:
        """(N,): the power that a node draws for each unit that it sends."""
        return read_only(self._view.nodes.inefficiency)

    @property
    def circuit_power(self) -> Floats:
        """(N,): the power that a node draws whether or not it sends."""
        return read_only(self._view.nodes.circuit_power)

    @property
    def seed(self) -> int:
        """A seed for the allocator's random draws. A simulation gives each slot its own."""
        return self._view.seed

    @property
    def rate(self) -> Shannon | Table:
        """The rate model. Call it with linear SINRs for the bit/s/Hz of a channel at each."""
        return self._view.limits.rate

    def rates(self, allocation: Allocation | ArrayLike) -> Floats:
        """Each link's rate, as the referee computes it.

        Minimum rates are not enforced here, so that a shortfall can be measured.

        Args:
            allocation: An `Allocation`, or powers of the shape (L, C), or (L,) on one channel.

        Returns:
            (L,), in bit/s/Hz.

        Raises:
            Violation: The powers or the beams break a node's limits.
        """
        rates: Floats = self._outcome(allocation)[RATE]
        return rates

    def value(self, allocation: Allocation | ArrayLike) -> float:
        """The weighted sum rate.

        Args:
            allocation: As for `rates`.

        Returns:
            `weight @ rates(allocation)`.
        """
        return float(self._view[STORED].weight @ self.rates(allocation))

    def objective(self, allocation: Allocation | ArrayLike) -> float:
        """The weighted sum rate less the price of the power spent.

        Args:
            allocation: As for `rates`.

        Returns:
            What an allocator is to maximise, in the unit of `value`.
        """
        rate, spent = self._outcome(allocation)
        price = self._view.nodes.power_price[self._view.layout.links[:, 0]]
        return float(self._view[STORED].weight @ rate - price @ spent)

    def _outcome(self, allocation: Allocation | ArrayLike) -> Floats:
        outcome = np.empty((2, len(self._view.layout.links)))
        judge(self._view, answer_of(allocation), outcome)
        return outcome

    def __repr__(self) -> str:
        nodes, links = len(self._view.nodes.noise), len(self._view.layout.links)
        return f"<Problem: {nodes} nodes, {links} links, {self.channels} channel(s)>"


def view_of(problem: Problem) -> View:
    """The inner form of a problem. It is for this project's code, and may change."""
    return problem._view  # noqa: SLF001 (the one way in, so that users never meet the view)


@overload
def problem_of(view: View) -> Problem: ...
@overload
def problem_of(view: View, kind: type[_Kind]) -> _Kind: ...
def problem_of(view: View, kind: type[Problem] = Problem) -> Problem:
    """The problem that has this view, unchecked."""
    problem = kind.__new__(kind)
    problem._view = view  # noqa: SLF001 (a constructor without the checks)
    return problem
