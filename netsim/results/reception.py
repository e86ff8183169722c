"""What each link received: its rate, and counts of its SINRs, steps and errors.

A *transmission* is one link with power on one channel in one slot. Each link has the columns below,
of which it uses few. So they are kept in pages, and a link is given a page when it first needs it.
"""

from math import ceil, log
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from allocators.core.referee import MISSED, RATE, SINR, STEP, row_of_channel
from allocators.numerics.arrays import Floats, Ints
from allocators.numerics.compiled import jitable

LEAST_DB, MOST_DB, BINS_PER_DB = -100, 150, 10
"""The middles of the first and the last bin, and how close the bins stand."""
_LEAST_SINR, _DB_PER_E_FOLD = 10 ** (LEAST_DB / 10), 10 / log(10)  # log is faster than log10

_PAGE, _FIRST_PAGES = 64, 64
_BIN_PAGES = ceil(((MOST_DB - LEAST_DB) * BINS_PER_DB + 1) / _PAGE)

SLOTS, RATE_SUM, DB_SUM, ERRORS = SUMS = range(4)
FIRST_SUM = _BIN_PAGES * _PAGE
FIRST_STEP = FIRST_SUM + len(SUMS)
"""The columns are the bins, the `SUMS` and the steps. Without a table, any rate is step 1."""

Pages = NDArray[np.int32]


class Entries(NamedTuple):
    """The entries of a tally that are not 0."""

    place: Ints  # in the flattened tally
    value: Floats


class Counts(NamedTuple):
    """The same, in the order of link and then column."""

    link: Ints
    column: Ints
    value: Floats


class Reception:
    """`tally[pages[link, k]]` is a link's page k. Page 0 stands for none, and counts the others."""

    def __init__(self, links: int, steps: int) -> None:
        columns = FIRST_STEP + max(steps, 1) + 1
        self.pages = np.zeros((links, ceil(columns / _PAGE)), np.int32)
        self.tally = np.zeros((_FIRST_PAGES, _PAGE))

    def grow(self) -> None:
        """Make room for more pages, in a new `tally`."""
        self.tally, old = np.zeros((2 * len(self.tally), _PAGE)), self._used()
        self.tally[: len(old)] = old

    def clear(self) -> None:
        """Start afresh."""
        self._used()[1:] = 0.0

    def entries(self) -> Entries:
        """A copy of the tally as it stands."""
        flat = self._used().ravel()
        place = np.flatnonzero(flat != 0)
        return Entries(place, flat[place])

    def counts(self, left_out: Entries | None) -> Counts:
        """The tally, less the `entries` of an earlier time."""
        tally = self._used()
        if left_out is not None:
            tally = tally.copy()
            tally.ravel()[left_out.place] -= left_out.value
        link, number = self.pages.nonzero()
        held = tally[self.pages[link, number]]
        page, place = (held != 0).nonzero()
        return Counts(link[page], number[page] * _PAGE + place, held[page, place])

    def _used(self) -> Floats:
        return self.tally[: int(self.tally[0, 0]) + 1]


@jitable
def has_room(pages: Pages, tally: Floats, links: int, channels: int) -> bool:
    """Whether the tally can take any slot in which so many links send."""
    most_new = min(channels, _BIN_PAGES) + pages.shape[1] - _BIN_PAGES
    return bool(tally[0, 0] + links * most_new < len(tally))


@jitable
def count_link(pages: Pages, tally: Floats, outcome: Floats, link: int, channels: int) -> None:
    """Add what the referee's detailed `outcome` says of a link that had power."""
    sums, sent = _page(pages, tally, link, _BIN_PAGES), False
    for channel in range(channels):
        sinr = outcome[row_of_channel(SINR, channel), link]
        if sinr >= 0:
            sent, decibels = True, _DB_PER_E_FOLD * log(sinr) if sinr > _LEAST_SINR else LEAST_DB
            _count(pages, tally, link, int((min(decibels, MOST_DB) - LEAST_DB) * BINS_PER_DB + 0.5))
            _count(
                pages, tally, link, FIRST_STEP + int(outcome[row_of_channel(STEP, channel), link])
            )
            tally[sums, DB_SUM] += decibels
            tally[sums, ERRORS] += outcome[row_of_channel(MISSED, channel), link]
    tally[sums, SLOTS] += sent
    tally[sums, RATE_SUM] += outcome[RATE, link]


@jitable
def _count(pages: Pages, tally: Floats, link: int, column: int) -> None:
    tally[_page(pages, tally, link, column // _PAGE), column % _PAGE] += 1


@jitable
def _page(pages: Pages, tally: Floats, link: int, number: int) -> int:
    if pages[link, number] == 0:
        tally[0, 0] += 1
        pages[link, number] = tally[0, 0]
    return int(pages[link, number])
