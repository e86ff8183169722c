"""The part of a problem that stays the same from slot to slot, and its checks."""

from enum import StrEnum
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from allocators.core.layout import Layout, Limits, lay_out
from allocators.core.rate_models import PLAIN
from allocators.errors import InputError
from allocators.numerics.arrays import Bools, Floats, Ints, flag_each, one_each


class Feature(StrEnum):
    """What a problem can ask that not every allocator supports. See `Allocator.supports`.

    Attributes:
        ANTENNAS: Senders have several antennas, so the answer needs beams.
        MIN_RATE: A link has a minimum rate.
        POWER_PRICE: A sender's power has a price.
        RATE_MODEL: The rate is not log2(1 + SINR). An allocator without this one is given the
            problem under that rate, and claims no bound. It is refused only beside minimum rates.
        RECEIVE_ANTENNAS: It is a `SimoProblem`.
        SINGLE_PACKET: A node has `single_transmit` or `single_receive` set.
    """

    ANTENNAS = "several antennas"
    MIN_RATE = "minimum rates"
    POWER_PRICE = "power prices"
    RATE_MODEL = "rate models"
    RECEIVE_ANTENNAS = "receive antennas"
    SINGLE_PACKET = "single-packet nodes"


class Nodes(NamedTuple):
    """The arguments that are given per node."""

    noise: Floats
    max_power: Floats
    power_price: Floats
    single_transmit: Bools
    single_receive: Bools
    inefficiency: Floats
    circuit_power: Floats


class Setting(NamedTuple):
    """Everything but the gains, the weights and the seed."""

    layout: Layout
    nodes: Nodes
    limits: Limits
    features: frozenset[Feature]


def check_nodes(
    count: int,
    noise: ArrayLike,
    max_power: ArrayLike,
    price: ArrayLike | None,
    single_transmit: ArrayLike,
    single_receive: ArrayLike,
    inefficiency: ArrayLike = 1.0,
    circuit_power: ArrayLike | None = None,
) -> Nodes:
    """One of each for every node."""
    return Nodes(
        one_each("noise", noise, count, "node", positive=True),
        one_each("max_power", max_power, count, "node"),
        _zero_or_each("power_price", price, count),
        flag_each("single_transmit", single_transmit, count),
        flag_each("single_receive", single_receive, count),
        one_each("inefficiency", inefficiency, count, "node", positive=True),
        _zero_or_each("circuit_power", circuit_power, count),
    )


def _zero_or_each(name: str, value: ArrayLike | None, count: int) -> Floats:
    return np.zeros(count) if value is None else one_each(name, value, count, "node")


def check_cells(cell: ArrayLike, stations: int, users: int) -> Ints:
    """Each user's station, from one for all or one for each."""
    array = np.asarray(cell)
    if array.shape not in ((), (users,)) or (array.size and array.dtype.kind not in "iu"):
        raise InputError(f"cell must hold a station's number for each user ({users})")
    cells = np.full(users, array, np.int64)
    for user in np.flatnonzero((cells < 0) | (cells >= stations)):
        raise InputError(
            f"cell of user {user} is {cells[user]}, but the stations are 0 to {stations - 1}"
        )
    return cells


def setting_of(layout: Layout, nodes: Nodes, min_rate: ArrayLike | None) -> Setting:
    """Arrange the limits by row, column and link."""
    links, budget = len(layout.links), nodes.max_power[layout.senders]
    limits = Limits(
        budget,
        budget[layout.sender].reshape(links, 1),
        nodes.noise[layout.receivers],
        nodes.single_transmit[layout.senders],
        nodes.single_receive[layout.receivers],
        np.zeros(links) if min_rate is None else one_each("min_rate", min_rate, links, "link"),
        nodes.power_price[layout.senders] * budget,
        PLAIN,
    )
    asked = (
        (Feature.MIN_RATE, limits.min_rate),
        (Feature.POWER_PRICE, limits.price),
        (Feature.SINGLE_PACKET, limits.single_transmit),
        (Feature.SINGLE_PACKET, limits.single_receive),
    )
    features = frozenset(feature for feature, values in asked if np.count_nonzero(values))
    return Setting(layout, nodes, limits, features)


def bipartite_setting(
    senders: int, cell: Ints | None, noise: Any, max_power: Any, min_rate: Any, price: Any
) -> Setting:
    """Sender `cell[k]`, or else sender k, has a link to receiver k, which is node `senders` + k."""
    plain = cell is None and min_rate is None and price is None
    if plain and type(noise) is float and type(max_power) is float:
        return _remembered(senders, None, noise, max_power, None, None)
    return _bipartite_setting(senders, cell, noise, max_power, min_rate, price)


def _bipartite_setting(
    senders: int, cell: Ints | None, noise: Any, max_power: Any, min_rate: Any, price: Any
) -> Setting:
    sender, receiver = ("link", "link") if cell is None else ("station", "user")
    cell = np.arange(senders) if cell is None else cell
    count = senders + len(cell)
    nodes = check_nodes(count, 1.0, 1.0, None, False, False)
    nodes.noise[senders:] = one_each("noise", noise, len(cell), receiver, positive=True)
    nodes.max_power[:senders] = one_each("max_power", max_power, senders, sender)
    if price is not None:
        nodes.power_price[:senders] = one_each("power_price", price, senders, sender)
    # The values that a node does not use repeat those of the other end of its link.
    nodes.noise[cell], nodes.max_power[senders:] = nodes.noise[senders:], nodes.max_power[cell]
    nodes.power_price[senders:] = nodes.power_price[cell]
    links = np.stack((cell, np.arange(senders, count)), axis=1)
    return setting_of(lay_out(links, count), nodes, min_rate)


# A data set repeats these arguments, and checking them takes longer than a small solve.
_remembered = lru_cache(maxsize=16)(_bipartite_setting)
