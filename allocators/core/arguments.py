"""Checks the arguments of a problem, and arranges them as its view."""

import logging
from functools import lru_cache
from math import prod
from typing import Any, NamedTuple, cast

import numpy as np
from numpy.typing import ArrayLike

from allocators.core.channel import SCALAR, Channel
from allocators.core.compact import Feature, Layout, Limits, Nodes, Scaled, scale_gains
from allocators.core.rate_models import PLAIN
from allocators.core.sparse import Gains, SparseGains
from allocators.core.view import SparseView, View
from allocators.errors import InputError
from allocators.numerics.arrays import (
    Bools,
    Complexes,
    Floats,
    Ints,
    complex_array,
    flag_each,
    one_each,
    real_array,
)

DOWNLINK_AXES = (
    "response must have shape (stations, users, antennas) or (channels, stations, users, antennas)"
)
MIMO_AXES = (
    "response must have shape (stations, users, receive antennas, transmit antennas), after any "
    "axis of channels"
)
_MOST_AMPLITUDES = 50_000_000
_OVERFLOW = "gain × max_power / noise overflows. Check their units."


class Setting(NamedTuple):
    """Everything but the gains, the weights and the seed."""

    layout: Layout
    nodes: Nodes
    limits: Limits
    features: frozenset[Feature]


def lay_out(links: ArrayLike, nodes: int) -> Layout:
    """Check `links`, and number the rows and columns."""
    try:
        array = np.asarray(links)
    except ValueError:
        raise InputError("links must be (transmitter, receiver) pairs") from None
    if array.size and (array.ndim != 2 or array.shape[1] != 2):
        raise InputError(f"links must have shape (links, 2), not {array.shape}")
    if array.size and array.dtype.kind not in "iu":
        raise InputError(f"links must hold whole node numbers, not {array.dtype} values")
    return _lay_out(array.astype(np.int64).tobytes(), nodes)


@lru_cache(maxsize=16)
def _lay_out(packed_links: bytes, nodes: int) -> Layout:
    links = np.frombuffer(packed_links, np.int64).reshape(-1, 2).copy()
    for link, (source, target) in enumerate(links.tolist()):
        if not (0 <= source < nodes and 0 <= target < nodes):
            raise InputError(
                f"link {link} is ({source}, {target}), but gain has the nodes 0 to {nodes - 1}"
            )
        if source == target:
            raise InputError(f"link {link} goes from node {source} to itself")
    senders, sender = np.unique(links[:, 0], return_inverse=True)
    receivers, receiver = np.unique(links[:, 1], return_inverse=True)
    column = np.full(nodes, -1, np.int64)
    column[receivers] = np.arange(len(receivers))
    return Layout(links, senders, receivers, sender, receiver, column[senders])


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


def _zero_or_each(name: str, value: ArrayLike | None, count: int, of: str = "node") -> Floats:
    return np.zeros(count) if value is None else one_each(name, value, count, of)


def setting_of(
    layout: Layout, nodes: Nodes, min_rate: ArrayLike | None, distortion: ArrayLike | None
) -> Setting:
    """Arrange the limits by row, column and link."""
    links, budget = len(layout.links), nodes.max_power[layout.senders]
    limits = Limits(
        budget,
        budget[layout.sender].reshape(links, 1),
        nodes.noise[layout.receivers],
        nodes.single_transmit[layout.senders],
        nodes.single_receive[layout.receivers],
        _zero_or_each("min_rate", min_rate, links, "link"),
        _zero_or_each("distortion", distortion, links, "link"),
        nodes.power_price[layout.senders] * budget,
        PLAIN,
    )
    asked = (
        (Feature.MIN_RATE, limits.min_rate),
        (Feature.DISTORTION, limits.distortion),
        (Feature.POWER_PRICE, limits.price),
        (Feature.SINGLE_PACKET, limits.single_transmit),
        (Feature.SINGLE_PACKET, limits.single_receive),
    )
    features = frozenset(feature for feature, values in asked if np.count_nonzero(values))
    return Setting(layout, nodes, limits, features)


def bipartite_setting(
    senders: int,
    cell: Ints | None,
    noise: Any,
    max_power: Any,
    min_rate: Any,
    price: Any,
    distortion: Any = None,
) -> Setting:
    """Sender `cell[k]`, or else sender k, has a link to receiver k, which is node `senders` + k."""
    plain = cell is None and min_rate is None and price is None and distortion is None
    if plain and type(noise) is float and type(max_power) is float:
        return _remembered(senders, None, noise, max_power, None, None, None)
    return _bipartite_setting(senders, cell, noise, max_power, min_rate, price, distortion)


def _bipartite_setting(
    senders: int,
    cell: Ints | None,
    noise: Any,
    max_power: Any,
    min_rate: Any,
    price: Any,
    distortion: Any,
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
    return setting_of(lay_out(links, count), nodes, min_rate, distortion)


# A data set repeats these arguments, and checking them takes longer than a small solve.
_remembered = lru_cache(maxsize=16)(_bipartite_setting)


def square_gains(gain: ArrayLike) -> Floats:
    """`gain` in the shape (C, N, N), without a copy."""
    array = real_array("gain", gain)
    if array.ndim not in (2, 3) or array.shape[-1] != array.shape[-2]:
        raise InputError(f"gain must have shape (N, N) or (channels, N, N), not {array.shape}")
    if array.ndim == 3 and len(array) == 0:
        raise InputError("gain must have at least one channel")
    return array[None] if array.ndim == 2 else array


def check_signs(gain: Floats) -> None:
    """Refuse a negative gain or NaN, even between nodes whose gain a view does not keep."""
    if not gain.min(initial=0.0) >= 0:
        raise _bad_gain(gain, ~(gain >= 0))


def network_gains(gain: ArrayLike | SparseGains) -> tuple[Gains, int]:
    """The gains for `network_view`, and the number of nodes. Only a simulation has sparse ones."""
    if isinstance(gain, SparseGains):
        return gain, gain.nodes
    check_signs(full := square_gains(gain))
    return full, full.shape[1]


def network_view(setting: Setting, gain: Gains, weight: ArrayLike, seed: int) -> View:
    """From the gains between all nodes, which have passed `check_signs`."""
    layout = setting.layout
    if isinstance(gain, SparseGains):
        return _sparse_view(setting, gain, weight, seed)
    kept = np.ascontiguousarray(gain[:, layout.senders[:, None], layout.receivers])
    view = _view(setting, kept, weight, seed)
    if view is None:
        raise _bad_gain(gain, np.isinf(gain) & ~np.eye(gain.shape[1], dtype=bool))
    return view


def bipartite_view(setting: Setting, gain: Floats, weight: ArrayLike, seed: int) -> View:
    """From the gains of the first nodes, which send, to the rest, which receive."""
    senders = setting.layout.senders
    kept = gain if len(senders) == gain.shape[1] else gain.take(senders, axis=1)
    view = _view(setting, kept, weight, seed)
    if view is None:
        raise _bad_gain(gain, ~(gain >= 0) | np.isinf(gain))
    return view


def _view(setting: Setting, gain: Floats, weight: ArrayLike, seed: int) -> View | None:
    """None if the gains are not valid."""
    (layout, nodes, limits, features), snr, seed = setting, np.empty(gain.shape), _checked(seed)
    weights = one_each("weight", weight, len(layout.links), "link")
    if not scale_gains(gain, len(gain), limits.budget, limits.noise, layout.own_receiver, snr):
        return None
    scaled = Scaled(snr, layout.sender, layout.receiver, layout.own_receiver, weights)
    return View(scaled, limits, layout, nodes, features, gain, SCALAR, seed)


def _sparse_view(setting: Setting, gain: SparseGains, weight: ArrayLike, seed: int) -> View:
    (layout, nodes, limits, features), snr = setting, gain.as_snr(setting.limits)
    if not np.isfinite(snr.of_links()).all():
        raise InputError(_OVERFLOW)
    weights = one_each("weight", weight, len(layout.links), "link")
    scaled = Scaled(cast(Floats, snr), layout.sender, layout.receiver, layout.own_receiver, weights)
    fields = scaled, limits, layout, nodes, features, cast(Floats, gain)
    return SparseView(*fields, SCALAR, _checked(seed))


def _checked(seed: int) -> int:
    if not isinstance(seed, int | np.integer) or seed < 0:
        raise InputError(f"seed must be a whole number, at least 0, not {seed!r}")
    return int(seed)


def _bad_gain(gain: Floats, bad: Bools) -> InputError:
    if not bad.any():
        return InputError(_OVERFLOW)
    channel, transmitter, receiver = np.argwhere(bad)[0]
    value = gain[channel, transmitter, receiver]
    where = f"gain from transmitter {transmitter} to receiver {receiver} on channel {channel}"
    if value == np.inf:
        return InputError(f"{where} is infinite. Only a node's gain to itself can be.")
    if value < 0:
        return InputError(f"{where} is negative, {value:g}. Gains are linear powers, not dB.")
    return InputError(f"{where} is NaN")


def downlink_response(
    response: ArrayLike, per_user: list[Any], per_station: list[Any]
) -> Complexes:
    """A copy, [channel, station, user, antenna]. The lengths of other arguments test that reading.

    Four axes might also be [station, user, receive antenna, transmit antenna].
    """
    array = complex_array("response", response)
    found = f"{DOWNLINK_AXES}, but has {array.shape}"
    if array.ndim not in (3, 4) or 0 in (array.shape[-1], *array.shape[:-3]):
        raise InputError(f"{found}. Each user has one antenna. For more, use Problem.mimo.")
    if array.ndim == 3:
        return array[None]
    for axis, arguments, what in ((2, per_user, "users"), (1, per_station, "stations")):
        if array.shape[axis - 1] in _lengths(arguments) - {array.shape[axis]}:
            raise InputError(
                f"{found}, while other arguments are for {array.shape[axis - 1]} {what}. Each user "
                "has one antenna, so there is no axis of receive antennas. For that, use "
                "Problem.mimo."
            )
    return array


def mimo_response(response: ArrayLike, per_user: list[Any], per_station: list[Any]) -> Complexes:
    """A copy in the form of `Channel.response`. The lengths of other arguments test its axes."""
    if (size := prod(getattr(response, "shape", ()))) > _MOST_AMPLITUDES:
        raise InputError(
            f"response has {size:,} amplitudes, but a problem takes at most {_MOST_AMPLITUDES:,}. "
            "Keep fewer users, or one channel for each group of subcarriers."
        )
    array = complex_array("response", response)
    found = f"{MIMO_AXES}, but has {array.shape}"
    if array.ndim not in (4, 5) or 0 in (*array.shape[-2:], *array.shape[:-4]):
        raise InputError(found)
    for axis, arguments, what in ((-3, per_user, "users"), (-4, per_station, "stations")):
        for length in _lengths(arguments) - {array.shape[axis]}:
            raise InputError(f"{found}, while another argument is for {length} {what}")
    if not np.isfinite(array).all():
        where = tuple(np.argwhere(~np.isfinite(array))[0].tolist())
        raise InputError(f"response is {array[where]} at {where}, but must be finite")
    np.conjugate(array, out=array)
    return array[None] if array.ndim == 4 else array


def _lengths(arguments: list[Any]) -> set[int]:
    return {len(each) for each in arguments if isinstance(each, list | tuple) or np.ndim(each) > 0}


def check_cells(cell: ArrayLike, stations: int, users: int, axes: str) -> Ints:
    """Each user's station, from one for all or one for each. `axes` describes the response."""
    array = np.asarray(cell)
    if array.shape not in ((), (users,)) or (array.size and array.dtype.kind not in "iu"):
        raise InputError(f"cell must hold a station's number for each user ({users})")
    cells = np.full(users, array, np.int64)
    for user in np.flatnonzero((cells < 0) | (cells >= stations)):
        raise InputError(
            f"cell of user {user} is {cells[user]}, but the stations are 0 to {stations - 1}. "
            f"The {axes}."
        )
    return cells


def doubt_axes(shape: tuple[int, ...], cells: Ints, is_one_for_all: bool) -> None:
    """Warn of a valid response that makes more sense with an axis of receive antennas.

    That is if the cells would fit that reading, and leave no station idle only in that one.
    """
    fits = len(shape) == 4 and (is_one_for_all or shape[1] == shape[2])
    if fits and shape[0] < shape[1] and set(cells.tolist()) == set(range(shape[0])):
        logging.getLogger("allocators").warning(
            f"A response of shape {shape} is read as (channels, stations, users, antennas), so "
            f"{shape[1] - shape[0]} station(s) serve nobody. Each user has one antenna."
        )


def downlink_channel(response: Complexes, rows: Ints, in_range: ArrayLike | None) -> Channel:
    """That of the stations in `rows`, which are those that serve someone."""
    _, stations, users, receive, transmit = response.shape
    known = None if in_range is None else np.array(in_range)
    if known is not None and (known.dtype != np.bool_ or known.shape != (stations, users)):
        raise InputError(f"in_range must hold True or False in the shape {stations, users}")
    kept = response if len(rows) == stations else response.take(rows, axis=1)
    return Channel(transmit, receive, kept, None if known is None else known[rows])
