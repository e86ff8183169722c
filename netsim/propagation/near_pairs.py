"""Under `radio.near_radius`: which pairs of nodes are near, and the gains of the far ones.

Nodes are grouped by a grid of squares, then by one of twice the side, and so on up to one group.
From the top down, two groups become a *block* as soon as they are far apart for their size. The
smallest groups that never do hold the near pairs.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from allocators.core.sparse import Groups, Numbers, SparseGains, dense
from allocators.numerics.arrays import Complexes, Floats, Ints
from netsim.errors import warn
from netsim.propagation.keys import ChannelKeys
from netsim.propagation.model import PathLoss
from topologies.io import limits
from topologies.positions import Shifts, wrapped

_SQUARES_A_RADIUS = 4
_MOST_SPREAD = 0.4
"""The radii of a block's two groups, together, over the distance between their centres."""
_SENDERS_AT_ONCE = 64
_DISTANCES = np.geomspace(0.5, 2**16, 103)
"""In radii: where the mean gain is worked out."""
_SAMPLES = 2048
_LEAST_LINKS, _LEAST_SHADOWED_LINKS, _LEAST_NEAR = 4, 7, 30
"""A radius should span so many median links, and a sender be near so many receivers."""
_TRIAL_LINKS, _TRIAL_SLOTS, _BUSY, _MOST_ERROR = 200, 16, 0.3, 0.01
"""Of `far_error`, in whose slots that part of the senders is on."""


class FarLaw:
    """The mean gain at distances beyond the `radius`, over all that is random in the model."""

    def __init__(self, model: PathLoss, radius: float) -> None:
        from scipy.special import ndtri

        samples = _SAMPLES if model.is_random else 1
        quantiles = ndtri((np.arange(samples) + 0.5) / samples)

        def normal(field: int, _: float) -> Floats:
            return np.random.default_rng(field).permutation(quantiles)

        distance = np.maximum(radius * _DISTANCES, model.reference_distance)
        gain = model.shadowed(distance[:, None].repeat(samples, axis=1), normal, None)
        if model.draws_by_pair:
            gain *= 10 ** ((model.shadowing_db or 0.0) * quantiles / 10)
        self._table = np.log(radius * _DISTANCES), np.log(gain.mean(axis=1) + 1e-300)

    def between(self, distance: Floats, variance: Floats) -> Floats:
        """The mean between two groups, whose mean squares about their centres add up to `variance`.

        The gain between the centres alone would be too low, as it is convex in the distance.
        """
        along, across = np.sqrt(variance), np.sqrt(distance**2 + variance)
        return (self._at(distance - along) + self._at(distance + along) + 2 * self._at(across)) / 4

    def _at(self, distance: Floats) -> Floats:
        gain: Floats = np.exp(np.interp(np.log(distance), *self._table))
        return gain


class _Level(NamedTuple):
    """The squares of one grid that hold any node."""

    of_node: Ints
    centre: Complexes
    radius: Floats
    variance: Floats

    @classmethod
    def of(cls, place: Complexes, side: float) -> "_Level":
        column, row = (np.floor((axis - axis.min()) / side) for axis in (place.real, place.imag))
        of_node = np.unique(column + 1j * row, return_inverse=True)[1]
        count = np.bincount(of_node)
        centre = np.zeros(len(count), np.complex128)
        np.add.at(centre, of_node, place / count[of_node])
        off_centre, radius = np.abs(place - centre[of_node]), np.zeros(len(count))
        np.maximum.at(radius, of_node, off_centre)
        return cls(of_node, centre, radius, np.bincount(of_node, off_centre**2) / count)


class _Members(NamedTuple):
    """Things listed by their group, each of which begins at its `start`."""

    listed: Ints
    start: Ints

    @classmethod
    def of(cls, group: Ints, groups: int) -> "_Members":
        listed = np.argsort(group, kind="stable")
        return cls(listed, group[listed].searchsorted(np.arange(groups + 1)))

    def of_each(self, groups: Ints) -> tuple[Ints, Ints]:
        """All the members of one group after another, and for each its place in `groups`."""
        count = self.start[groups + 1] - self.start[groups]
        place = np.repeat(np.arange(len(groups)), count)
        first = self.start[groups] - (count.cumsum() - count)
        return self.listed[first[place] + np.arange(len(place))], place


def sparse_gains(
    place: Complexes,
    shifts: Shifts,
    links: Ints,
    radius: float,
    far: FarLaw,
    gain: Callable[[Ints, Ints], Floats],
) -> SparseGains:
    """From the senders of `links` to their receivers. `gain` is that between lists of nodes."""
    levels = [_Level.of(place, side := radius / _SQUARES_A_RADIUS)]
    while len(levels[-1].centre) > 1:
        levels.append(_Level.of(place, side := 2 * side))
    (senders, sender), (receivers, receiver) = (np.unique(e, return_inverse=True) for e in links.T)
    of_row, of_column = levels[0].of_node[senders], levels[0].of_node[receivers]
    tree, (one, other) = _blocks(levels, shifts, links, radius, far)
    groups = Groups(of_row.astype(np.uint32), of_column.astype(np.uint32), *tree)

    squares = len(levels[0].centre)
    neighbours, columns = _Members.of(one, squares), _Members.of(of_column, squares)
    count = np.bincount(one, np.diff(columns.start)[other], squares).astype(np.int64)[of_row]
    start = np.append(0, count.cumsum())
    limits.check("near pairs under radio.near_radius", start[-1], limits.NEAR_PAIRS)
    near, column = np.empty((1, start[-1])), np.empty(start[-1], np.uint32)
    of_link, leaving = np.empty(len(links), np.int64), _Members.of(sender, len(senders))
    # Senders that stand together have nearly the same receivers near them.
    by_place = np.lexsort([level.of_node[senders] for level in levels])
    for rows in np.array_split(by_place, len(senders) // _SENDERS_AT_ONCE + 1):
        pair, of_pair = neighbours.of_each(of_row[rows])
        heard, of_heard = columns.of_each(other[pair])
        key = np.sort(of_pair[of_heard] * len(receivers) + heard)
        k, heard = np.divmod(key, len(receivers))
        entry = start[rows[k]] + np.arange(len(k)) - (count[rows].cumsum() - count[rows])[k]
        used = np.flatnonzero(np.bincount(heard))
        column[entry] = heard
        near[0, entry] = gain(senders[rows], receivers[used])[k, used.searchsorted(heard)]
        link, k = leaving.of_each(rows)
        of_link[link] = entry[key.searchsorted(k * len(receivers) + receiver[link])]
    scale = np.ones(len(senders))
    return SparseGains(near, scale, start, column, of_link, place[senders], groups, len(place))


def _blocks(
    levels: list[_Level], shifts: Shifts, links: Ints, radius: float, far: FarLaw
) -> tuple[tuple[Numbers, Ints, Numbers, Floats], tuple[Ints, Ints]]:
    """The last four fields of `Groups`, and the pairs of smallest groups that are near."""
    first = np.append(0, np.cumsum([len(level.centre) for level in levels]))
    parents, one, other = np.empty(first[-2], np.uint32), np.zeros(1, int), np.zeros(1, int)
    sources, targets, gains = [one[:0]], [one[:0]], [np.empty(0)]
    for k in reversed(range(len(levels) - 1)):
        level, groups = levels[k], len(levels[k].centre)
        parent = np.empty(groups, np.int64)
        parent[level.of_node] = levels[k + 1].of_node
        parents[first[k] : first[k + 1]] = first[k + 1] + parent
        children = _Members.of(parent, len(levels[k + 1].centre))
        one, pair = children.of_each(one)
        other, pair = children.of_each(other[pair])
        one = one[pair]
        distance = np.abs(wrapped(level.centre[other] - level.centre[one], shifts))
        size = level.radius[one] + level.radius[other]
        is_far = (distance - size > radius) & (size <= _MOST_SPREAD * distance)
        linked = level.of_node[links] @ [[groups, 1], [1, groups]]
        is_far[is_far] = ~np.isin(one[is_far] * groups + other[is_far], linked)
        variance = level.variance[one[is_far]] + level.variance[other[is_far]]
        gains.append(far.between(distance[is_far], variance))
        sources.append(first[k] + one[is_far])
        targets.append(first[k] + other[is_far])
        one, other = one[~is_far], other[~is_far]
    order, start = _Members.of(np.concatenate(sources), first[-1])
    target, gain = np.concatenate(targets)[order].astype(np.uint32), np.concatenate(gains)[order]
    return (parents, start, target, gain), (one, other)


def ends_of(gains: SparseGains, senders: Ints, receivers: Ints) -> tuple[Ints, Ints]:
    """The two nodes of each near pair, from those of the rows and the columns."""
    return senders[gains.rows()], receivers[gains.column]


def far_error(snr: SparseGains, own_gain: Callable[[Ints], Floats]) -> float:
    """The relative error in the rates of some links, in busy slots without fading.

    `own_gain` gives that of each sender to some columns, as the full model has it. Under shadowing
    a few lucky pairs make most of the far mean, and most receivers hear none of them.
    """
    rng = np.random.default_rng(0)
    entry = rng.permutation(snr.of_link)[:_TRIAL_LINKS]
    columns, column = np.unique(snr.column[entry].astype(np.int64), return_inverse=True)
    modelled = dense(snr, None, columns)[0]
    near = dense(snr._replace(groups=snr.groups._replace(gain=0 * snr.groups.gain)), None, columns)
    full = np.where(near[0] > 0, near[0], own_gain(columns) * snr.scale[:, None])
    own = snr.start.searchsorted(entry, "right") - 1, np.arange(len(entry))
    is_on, rates = rng.random((_TRIAL_SLOTS, len(full))) < _BUSY, []
    for heard in (modelled[:, column], full[:, column]):
        signal, heard[own] = heard[own], 0.0
        heard[np.isinf(heard)] = 0.0  # a half-duplex node does not send while it receives
        rates.append(np.log1p(signal / (1 + is_on @ heard)).sum())
    return float(rates[0] / rates[1] - 1) if rates[1] else 0.0


def doubt_radius(radio: ChannelKeys, gains: SparseGains, lengths: Floats, error: float) -> None:
    """Warn if links of these lengths are likely to have far ones among their strongest interferers.

    Or else warn if the `far_error` is large.
    """
    radius, near = radio.near_radius or 0.0, np.median(np.diff(gains.start))
    links = _LEAST_SHADOWED_LINKS if radio.model().is_random else _LEAST_LINKS
    wanted = min(_LEAST_NEAR, gains.shape[2])
    advised = max(links * np.median(lengths), radius * np.sqrt(wanted / near))
    if radius < advised and len(gains.groups.gain):
        warn(
            "radio.near_radius is short for this network, so rates may be off by more than 1%. "
            f"Make it {np.ceil(advised):,.0f} m or more.",
            RuntimeWarning,
        )
    elif abs(error) > _MOST_ERROR:
        warn(
            "radio.near_radius is short for this path loss, whose far gains stray widely from "
            f"their mean. Rates in a busy slot are about {abs(error):.0%} too "
            f"{'low' if error < 0 else 'high'}. Make it longer, or leave it out.",
            RuntimeWarning,
        )
