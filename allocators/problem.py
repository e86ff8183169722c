"""One slot's weighted sum-rate problem."""

from enum import StrEnum
from functools import lru_cache
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from allocators.allocation import Allocation
from allocators.arrays import Bools, Floats, Ints, flag_each, one_each, read_only, real_array
from allocators.errors import InputError, suggest
from allocators.layout import Layout, Limits, Scaled, lay_out, lay_out_pairs, scale_gains
from allocators.referee import RATE, judge


class Feature(StrEnum):
    """What a problem can ask that not every allocator supports."""

    MIN_RATE = "minimum rates"
    POWER_PRICE = "power prices"
    SINGLE_PACKET = "single-packet nodes"


class _Nodes(NamedTuple):
    noise: Floats
    max_power: Floats
    power_price: Floats
    single_transmit: Bools
    single_receive: Bools


class Problem:
    """Choose powers to maximise the weighted sum rate, less the price of power. Immutable.

    `gain` holds linear power gains between nodes, indexed [channel, transmitter, receiver] or
    [transmitter, receiver]. A node's gain to itself is its self-interference, and infinity there
    means half duplex. `links` holds (transmitter, receiver) pairs.

    `weight` and `min_rate` are per link. The rest are per node: `noise` over the whole band,
    `max_power` over all links and channels, `power_price` per unit of power, and the flags that
    limit a node to one outgoing or one incoming link on each channel. One value serves for all.
    `seed` is for allocators that draw random numbers.

    Source: Weeraddana (2011), problem (3.6).
    """

    __slots__ = ("_features", "_gain", "_layout", "_limits", "_nodes", "_scaled", "_seed")
    _features: frozenset[Feature]
    _gain: Floats
    _layout: Layout
    _limits: Limits
    _nodes: _Nodes
    _scaled: Scaled
    _seed: int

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
        seed: int = 0,
    ) -> None:
        full = _square_gains(gain)
        count = full.shape[1]
        if not (full >= 0).all():
            raise _bad_gain(full, ~(full >= 0))
        layout = lay_out(links, count)
        nodes = _check_nodes(
            count, "node", noise, max_power, power_price, single_transmit, single_receive
        )
        kept = full[:, layout.senders[:, None], layout.receivers]
        if not self._build(np.ascontiguousarray(kept), layout, nodes, weight, min_rate, seed):
            raise _bad_gain(full, np.isinf(full) & ~np.eye(count, dtype=bool))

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
    ) -> Self:
        """K separate links, where `gain[..., j, k]` is from transmitter j to receiver k.

        Every other argument is per link. Link k goes from node k to node K + k.
        """
        kept = _square_gains(gain).copy()
        pairs = kept.shape[1]
        if type(noise) is float and type(max_power) is float and power_price is None:
            nodes = _alike_pair_nodes(pairs, noise, max_power, None)
        else:
            nodes = _pair_nodes(pairs, noise, max_power, power_price)
        problem = cls.__new__(cls)
        if not problem._build(kept, lay_out_pairs(pairs), nodes, weight, min_rate, seed):
            raise _bad_gain(kept, ~(kept >= 0) | np.isinf(kept))
        return problem

    def _build(
        self,
        gain: Floats,
        layout: Layout,
        nodes: _Nodes,
        weight: ArrayLike,
        min_rate: ArrayLike | None,
        seed: int,
    ) -> bool:
        """Set every field, and return whether the gains are valid."""
        if not isinstance(seed, int | np.integer) or seed < 0:
            raise InputError(f"seed must be a whole number, at least 0, not {seed!r}")
        links = len(layout.links)
        budget = nodes.max_power[layout.senders]
        self._layout, self._nodes = layout, nodes
        self._limits = Limits(
            budget,
            budget[layout.sender].reshape(links, 1),
            nodes.noise[layout.receivers],
            nodes.single_transmit[layout.senders],
            nodes.single_receive[layout.receivers],
            np.zeros(links) if min_rate is None else one_each("min_rate", min_rate, links, "link"),
            nodes.power_price[layout.senders] * budget,
        )
        self._features = _features(self._limits)
        snr = np.empty(gain.shape)
        self._set_slot(gain, snr, one_each("weight", weight, links, "link"), int(seed))
        return self._scale(gain, snr)

    def _scale(self, gain: Floats, snr: Floats) -> bool:
        """Fill `snr` from the compact gains of one slot, or of several one after another."""
        limits, own = self._limits, self._layout.own_receiver
        return scale_gains(gain, self.channels, limits.budget, limits.noise, own, snr)

    def _set_slot(self, gain: Floats, snr: Floats, weight: Floats, seed: int) -> None:
        layout = self._layout
        self._gain, self._seed = gain, seed
        self._scaled = Scaled(snr, layout.sender, layout.receiver, layout.own_receiver, weight)

    def _next_slot(self, gain: Floats, snr: Floats, weight: Floats, seed: int) -> "Problem":
        """The same network with other compact gains and weights, unchecked and uncopied."""
        problem = Problem.__new__(Problem)
        problem._layout, problem._nodes = self._layout, self._nodes
        problem._limits, problem._features = self._limits, self._features
        problem._set_slot(gain, snr, weight, seed)
        return problem

    def replace(self, **changes: Any) -> "Problem":
        """A copy with some of the constructor's arguments changed."""
        names = ("gain", "links", "weight", "min_rate", "seed", *_Nodes._fields)
        for name in changes.keys() - names:
            raise InputError(f"Problem has no argument '{name}'. {suggest(name, names)}")
        return Problem(**{name: getattr(self, name) for name in names} | changes)

    @property
    def gain(self) -> Floats:
        """(C, N, N). Gains from a node that never sends, or to one that never receives, are 0."""
        count, layout = len(self._nodes.noise), self._layout
        if self._gain.shape[1:] == (count, count):
            return read_only(self._gain)
        full = np.zeros((self.channels, count, count))
        full[:, layout.senders[:, None], layout.receivers] = self._gain
        return read_only(full)

    @property
    def link_gain(self) -> Floats:
        """(L, C): each link's own gain."""
        return read_only(self._gain[:, self._layout.sender, self._layout.receiver].T)

    @property
    def links(self) -> Ints:
        """(L, 2): each link's transmitter and receiver."""
        return read_only(self._layout.links)

    @property
    def channels(self) -> int:
        """The number of channels, C."""
        return len(self._gain)

    @property
    def weight(self) -> Floats:
        """(L,). In a simulation, the backlog differences."""
        return read_only(self._scaled.weight)

    @property
    def min_rate(self) -> Floats:
        """(L,), in bit/s/Hz."""
        return read_only(self._limits.min_rate)

    @property
    def noise(self) -> Floats:
        """(N,), over the whole band. Each channel has 1/C of it."""
        return read_only(self._nodes.noise)

    @property
    def max_power(self) -> Floats:
        """(N,), over all of a node's links and channels."""
        return read_only(self._nodes.max_power)

    @property
    def power_price(self) -> Floats:
        """(N,): the weighted rate that one unit of a node's power costs."""
        return read_only(self._nodes.power_price)

    @property
    def single_transmit(self) -> Bools:
        """(N,): whether a node may send only one link on each channel."""
        return read_only(self._nodes.single_transmit)

    @property
    def single_receive(self) -> Bools:
        """(N,): whether a node may receive only one link on each channel."""
        return read_only(self._nodes.single_receive)

    @property
    def seed(self) -> int:
        """A seed for the allocator's random draws. A simulation gives each slot its own."""
        return self._seed

    def rates(self, allocation: Allocation | ArrayLike) -> Floats:
        """Each link's rate in bit/s/Hz. Raises `Violation` for powers that break a node's limits.

        Minimum rates are not enforced here, so that a shortfall can be measured.
        """
        rates: Floats = self._outcome(allocation)[RATE]
        return rates

    def value(self, allocation: Allocation | ArrayLike) -> float:
        """The weighted sum rate."""
        return float(self._scaled.weight @ self.rates(allocation))

    def objective(self, allocation: Allocation | ArrayLike) -> float:
        """The weighted sum rate less the price of the power spent."""
        rate, spent = self._outcome(allocation)
        price = self._nodes.power_price[self._layout.links[:, 0]]
        return float(self._scaled.weight @ rate - price @ spent)

    def _outcome(self, allocation: Allocation | ArrayLike) -> Floats:
        if not isinstance(allocation, Allocation):
            allocation = Allocation(allocation)
        outcome = np.empty((2, len(self._layout.links)))
        judge(self._scaled, self._limits, self._layout, allocation, outcome)
        return outcome

    def __repr__(self) -> str:
        nodes, links = len(self._nodes.noise), len(self._layout.links)
        return f"<Problem: {nodes} nodes, {links} links, {self.channels} channel(s)>"


def _square_gains(gain: ArrayLike) -> Floats:
    array = real_array("gain", gain)
    if array.ndim not in (2, 3) or array.shape[-1] != array.shape[-2]:
        raise InputError(f"gain must have shape (N, N) or (channels, N, N), not {array.shape}")
    if array.ndim == 3 and len(array) == 0:
        raise InputError("gain must have at least one channel")
    return array[None] if array.ndim == 2 else array


def _bad_gain(gain: Floats, bad: Bools) -> InputError:
    if not bad.any():
        return InputError("gain × max_power / noise overflows. Check their units.")
    channel, transmitter, receiver = np.argwhere(bad)[0]
    value = gain[channel, transmitter, receiver]
    where = f"gain from transmitter {transmitter} to receiver {receiver} on channel {channel}"
    if value == np.inf:
        return InputError(f"{where} is infinite. Only a node's gain to itself can be.")
    if value < 0:
        return InputError(f"{where} is negative, {value:g}. Gains are linear powers, not dB.")
    return InputError(f"{where} is NaN")


def _check_nodes(
    count: int,
    per: str,
    noise: ArrayLike,
    max_power: ArrayLike,
    price: ArrayLike | None,
    single_transmit: ArrayLike,
    single_receive: ArrayLike,
) -> _Nodes:
    return _Nodes(
        one_each("noise", noise, count, per, positive=True),
        one_each("max_power", max_power, count, per),
        np.zeros(count) if price is None else one_each("power_price", price, count, per),
        flag_each("single_transmit", single_transmit, count),
        flag_each("single_receive", single_receive, count),
    )


def _pair_nodes(pairs: int, noise: Any, max_power: Any, price: Any) -> _Nodes:
    per_link = _check_nodes(pairs, "link", noise, max_power, price, False, False)
    return _Nodes._make(np.concatenate((each, each)) for each in per_link)


# A data set repeats these arguments, and checking them takes as long as a small solve.
_alike_pair_nodes = lru_cache(maxsize=16)(_pair_nodes)


def _features(limits: Limits) -> frozenset[Feature]:
    asked = (
        (Feature.MIN_RATE, limits.min_rate),
        (Feature.POWER_PRICE, limits.price),
        (Feature.SINGLE_PACKET, limits.single_transmit),
        (Feature.SINGLE_PACKET, limits.single_receive),
    )
    return frozenset(feature for feature, values in asked if np.count_nonzero(values))
