"""What each link received: its rate, and counts of its SINRs, steps and errors.

A *transmission* is one link with power on one channel in one slot. Each link that has ever sent
has a row of sums and counts, so that a network of many idle links needs little memory.
"""

from math import log
from typing import NamedTuple

import numpy as np

from allocators.core.referee import GRANTED, MISSED, SINR, STEP, row_of_channel
from allocators.numerics.arrays import Floats, Ints
from allocators.numerics.compiled import jitable

LEAST_DB, MOST_DB, BINS_PER_DB = -100, 150, 10
"""The middles of the first and the last bin, and how close the bins stand."""
BINS = (MOST_DB - LEAST_DB) * BINS_PER_DB + 1
_LEAST_SINR = 10 ** (LEAST_DB / 10)
_DB_PER_E_FOLD = 10 / log(10)  # log10 takes twice as long as log

SLOTS, RATE_SUM, DB_SUM, ERRORS, FIRST_BIN = range(5)
FIRST_STEP = FIRST_BIN + BINS
"""The columns of a row. Without a table, step 1 stands for any positive rate."""

_FIRST_ROWS = 16


class Entries(NamedTuple):
    """The entries of a tally that are not 0, by row and then column."""

    place: Ints  # in the flattened tally
    value: Floats


class Counts(NamedTuple):
    """The same by link and then column."""

    link: Ints
    column: Ints
    value: Floats


class Reception:
    """`tally[row[link]]` is a link's row. Row 0 stands for none, and `row[-1]` is the last used."""

    def __init__(self, links: int, steps: int) -> None:
        self.row = np.zeros(links + 1, np.int64)
        self.tally = np.zeros((1 + min(links, _FIRST_ROWS), FIRST_STEP + max(steps, 1) + 1))

    def grow(self) -> None:
        """Make room for more links, in a new `tally`."""
        held, width = self.tally.shape
        self.tally, old = np.zeros((min(4 * held, len(self.row)), width)), self._used()
        self.tally[: len(old)] = old

    def clear(self) -> None:
        """Start afresh."""
        self._used().fill(0.0)

    def entries(self) -> Entries:
        """A copy of the tally as it stands."""
        flat = self._used().ravel()
        place = np.flatnonzero(flat != 0)
        return Entries(place, flat[place])

    def counts(self, left_out: Entries | None) -> Counts:
        """The tally, less the `entries` of an earlier time."""
        place, value = self.entries()
        if left_out is not None:
            earlier = np.zeros(self._used().size)
            earlier[left_out.place] = left_out.value
            value = value - earlier[place]
        row, column = np.divmod(place[value != 0], self.tally.shape[1])
        owner = np.zeros(len(self.tally), np.int64)
        owner[self.row[:-1]] = np.arange(len(self.row) - 1)
        order = np.argsort(owner[row], kind="stable")
        return Counts(owner[row][order], column[order], value[value != 0][order])

    def _used(self) -> Floats:
        return self.tally[: self.row[-1] + 1]


@jitable
def give_rows(sending: Ints, row: Ints, rows: int) -> bool:
    """Give each of these links a row if it has none. Return False if the `rows` are too few."""
    last = len(row) - 1
    for link in sending:
        if row[link] == 0:
            if row[last] + 1 == rows:
                return False
            row[last] += 1
            row[link] = row[last]
    return True


@jitable
def count_slot(outcome: Floats, link: int, channels: int, counts: Floats) -> None:
    """Add what the referee found for a link that sent to its row of `counts`."""
    counts[SLOTS] += 1
    counts[RATE_SUM] += outcome[GRANTED, link]
    for channel in range(channels):
        sinr = outcome[row_of_channel(SINR, channel), link]
        if sinr >= 0:
            decibels = _DB_PER_E_FOLD * log(sinr) if sinr > _LEAST_SINR else LEAST_DB
            counts[DB_SUM] += decibels
            counts[FIRST_BIN + int((min(decibels, MOST_DB) - LEAST_DB) * BINS_PER_DB + 0.5)] += 1
            counts[FIRST_STEP + int(outcome[row_of_channel(STEP, channel), link])] += 1
            counts[ERRORS] += outcome[row_of_channel(MISSED, channel), link]
