"""The gains of a large network, in memory that grows with its nodes and not with their square.

Each pair of a sender and a receiver is either *near*, with a gain of its own on each channel, or
*far*. Nodes form a tree of groups, and all the far pairs between two groups share one gain. That is
a whole matrix of gains, only stored briefly, and `dense` writes it out.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from allocators.core.compact import Layout, Limits
from allocators.errors import InputError
from allocators.numerics.arrays import Complexes, Floats, Ints
from allocators.numerics.compiled import jitable, kernel, lean_kernel

Numbers = NDArray[np.uint32]
"""Unsigned, which spares a kernel the test for an index from the end."""

_MOST_DENSE = 250_000_000


class Groups(NamedTuple):
    """The far pairs. Each lies in one *block*, from a group to a target. Blocks go both ways."""

    of_row: Numbers  # (S,) each sender's smallest group
    of_column: Numbers  # (R,) each receiver's
    parent: Numbers  # (G - 1,) the larger group around each. It comes later, and the last is all.
    start: Ints  # (G + 1,) where each group's blocks begin
    target: Numbers  # (B,)
    gain: Floats  # (B,) the same on every channel


class SparseGains(NamedTuple):
    """What stands for gains or SNRs [channel, row, column]. Each near pair is an *entry*."""

    near: Floats  # (C, E)
    scale: Floats  # (S,) a factor on all the gains of each row, near or far
    start: Ints  # (S + 1,) where each row's entries begin
    column: Numbers  # (E,) rising within each row
    of_link: Ints  # (L,) each link's entry
    place: Complexes  # (S,) where each sender stands, as x + iy
    groups: Groups
    nodes: int  # how many the network has

    @property
    def shape(self) -> tuple[int, int, int]:
        """That of the array that it stands for."""
        return len(self.near), len(self.scale), len(self.groups.of_column)

    @property
    def nbytes(self) -> int:
        """As an array's."""
        return sum(array.nbytes for array in (self.near, self.column, *self.groups))

    def as_snr(self, limits: Limits) -> "SparseGains":
        """In the units of `Scaled`. All receivers have the same noise, so no entry is copied."""
        return self._replace(scale=self.scale * limits.budget * (len(self.near) / limits.noise[0]))

    def rows(self) -> Ints:
        """(E,): each entry's."""
        return np.repeat(np.arange(len(self.scale)), np.diff(self.start))

    def of_links(self) -> Floats:
        """(C, L): each link's own."""
        row = self.start.searchsorted(self.of_link, "right") - 1
        own: Floats = self.near.take(self.of_link, axis=1) * self.scale[row]
        return own


Gains = Floats | SparseGains


def of_links(gains: Gains, layout: Layout) -> Floats:
    """(C, L): each link's own."""
    if isinstance(gains, SparseGains):
        return gains.of_links()
    return gains[:, layout.sender, layout.receiver]


def dense(gains: Gains, rows: Ints | None = None, columns: Ints | None = None) -> Floats:
    """As an array. Of sparse gains, only the `rows` and `columns` that are given."""
    if not isinstance(gains, SparseGains):
        return gains
    rows = np.arange(len(gains.scale)) if rows is None else rows
    columns = np.arange(len(gains.groups.of_column)) if columns is None else columns
    if (size := len(gains.near) * len(rows) * len(columns)) > _MOST_DENSE:
        raise InputError(
            f"This needs the gains of all pairs, which would take {8e-9 * size:.1f} GB. A network "
            "this large takes 'greedy', or an allocator that reads link_gain in place of gain."
        )
    array = np.empty((len(gains.near), len(rows), len(columns)))
    _write_out(gains, rows, columns, np.argsort(gains.groups.of_row[rows]), array)
    return array


@kernel
def _write_out(gains: SparseGains, rows: Ints, columns: Ints, order: Ints, array: Floats) -> None:
    """In this `order`, rows of one group follow each other, and they have the same far gains."""
    groups, last = gains.groups, len(gains.groups.parent)
    wanted, field = around(groups, groups.of_column, columns), np.zeros(last + 1)
    far, place, done = np.empty(len(columns)), np.full(len(groups.of_column), -1, np.int32), -1
    for k, column in enumerate(columns):
        place[column] = k
    for k in order:
        row, scale = rows[k], gains.scale[rows[k]]
        if groups.of_row[row] != done:
            done = int(np.int64(groups.of_row[row]))
            _reach(groups, done, wanted, field)
            for j, column in enumerate(columns):
                far[j] = field[groups.of_column[np.uint64(column)]]
        for channel in range(len(array)):
            written, near = array[channel, k], gains.near[channel]
            for j in range(len(far)):
                written[j] = far[j] * scale
            for entry in entries(gains.start, row):
                at = place[gains.column[entry]]
                if at >= 0:
                    written[np.uint32(at)] = near[entry] * scale


@jitable
def entries(start: Ints, k: int) -> range:
    """Those of a row, or the blocks of a group."""
    return range(np.uint64(start[k]), np.uint64(start[k + 1]))


@kernel
def around(groups: Groups, smallest: Numbers, chosen: Ints) -> Numbers:
    """The groups that hold the `chosen` rows or columns, but for the last. The largest lead."""
    holds = np.zeros(len(groups.parent) + 1, np.bool_)
    holds[-1], count = True, 0
    for k in chosen:
        group = smallest[k]
        while not holds[group]:
            holds[group], group, count = True, groups.parent[group], count + 1
    found = np.empty(count, np.uint32)
    for each in range(len(groups.parent)):
        if holds[each]:
            count -= 1
            found[count] = each
    return found


@jitable
def _reach(groups: Groups, group: int, wanted: Numbers, field: Floats) -> None:
    """Set the `field` of the `wanted` groups to their far gain from one of the smallest."""
    for each in wanted:
        field[each] = 0.0
    while group < len(groups.parent):
        for block in entries(groups.start, group):
            field[groups.target[block]] = groups.gain[block]
        group = int(np.int64(groups.parent[group]))
    for each in wanted:
        field[each] += field[groups.parent[each]]


@lean_kernel
def spread(groups: Groups, load: Floats, wanted: Numbers, field: Floats) -> None:
    """Set the `field` of each `wanted` group: the sum of load times gain over all that is far.

    `load` is that of the smallest groups, and 0 for the rest, whose totals it takes on.
    """
    for group in range(len(groups.parent)):
        load[groups.parent[group]] += load[group]
    field[-1] = 0.0
    for each in wanted:
        total = field[groups.parent[each]]
        for block in entries(groups.start, each):
            total += load[groups.target[block]] * groups.gain[block]
        field[each] = total


@kernel
def sparse_sinr(
    snr: SparseGains, sender: Ints, receiver: Ints, fraction: Floats, sinr: Floats
) -> None:
    """As `plain_sinr`, for all links."""
    groups, rows = snr.groups, len(snr.scale)
    for channel in range(len(snr.near)):
        near, load = snr.near[channel], np.zeros(len(groups.parent) + 1)
        sending, heard = np.zeros((rows, 2)), np.zeros((len(groups.of_column), 2))
        for link in range(len(sender)):
            if fraction[link, channel] > 0:
                _add(sending, sender[link], fraction[link, channel] * snr.scale[sender[link]])
        for row in range(rows):
            power = sending[row, _LARGEST] + sending[row, _REST]
            if power > 0:
                load[groups.of_row[row]] += power
                for entry in entries(snr.start, row):
                    _add(heard, snr.column[entry], power * near[entry])
        far = np.empty(len(load))
        spread(groups, load, around(groups, groups.of_column, receiver), far)
        for link in range(len(sender)):
            if fraction[link, channel] > 0:
                row, column, gain = sender[link], receiver[link], near[snr.of_link[link]]
                own = fraction[link, channel] * snr.scale[row]
                power = sending[row, _LARGEST] + sending[row, _REST]
                others = _without(heard, column, power * gain) + _without(sending, row, own) * gain
                sinr[link, channel] = own * gain / (1 + far[groups.of_column[column]] + others)


_LARGEST, _REST = range(2)
"""A sum keeps its largest term apart, since taking that off a total would lose the weak ones."""


@jitable
def _add(sums: Floats, k: int, term: float) -> None:
    largest = sums[k, _LARGEST]
    sums[k, _REST] += min(term, largest)
    sums[k, _LARGEST] = max(term, largest)


@jitable
def _without(sums: Floats, k: int, term: float) -> float:
    return float(sums[k, _REST] + (sums[k, _LARGEST] - term))
