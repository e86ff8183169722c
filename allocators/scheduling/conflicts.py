"""Schedulers on a conflict graph, which says what links must not send on the same channel.

A graph that comes from the gains is never stored. Only links that send need their neighbours, and
those are few.
"""

from collections.abc import Iterable
from functools import lru_cache
from numbers import Integral
from typing import Annotated, Any, ClassVar, NamedTuple, Self

import numpy as np
from pydantic import Field, PositiveFloat, field_validator, model_validator

from allocators.core.rate_models import link_rates
from allocators.core.view import View
from allocators.errors import InputError
from allocators.numerics.arrays import Bools, Floats, Ints
from allocators.numerics.compiled import kernel, lean_kernel
from allocators.scheduling.base import Decibels, Remembering, Scheduler, falling, own_snr, ratio_of

_Pairs = tuple[tuple[int, int], ...]


class _ConflictGraph(NamedTuple):
    """All that decides whether two links conflict."""

    snr: Floats  # (C, S, R), as in `Scaled`
    sender: Ints
    receiver: Ints
    own_receiver: Ints
    threshold: float  # the least SIR between two links, or 0 to leave the gains out
    first: Ints  # (L + 1,) where each link's neighbours start in `listed`
    listed: Ints  # the neighbours that the user gave


class ConflictScheduler(Scheduler):
    """Schedules links that are not neighbours in a conflict graph, on each channel on its own.

    Links that share a node always conflict.

    Attributes:
        threshold_db: Two links also conflict if either's signal is less than this far above the
            interference from the other, on the slot's gains.
        conflicts: Pairs of link numbers that conflict, in place of that test. Links count from 0,
            as in `problem.links`. With an empty list, only links that share a node conflict.
    """

    threshold_db: Decibels = 9.0
    conflicts: _Pairs | None = None

    @field_validator("conflicts", mode="before")
    @classmethod
    def _check_pairs(cls, pairs: Any) -> _Pairs | None:
        if pairs is None:
            return None
        if isinstance(pairs, str) or not isinstance(pairs, Iterable):
            raise ValueError("it must list pairs of link numbers, such as [[0, 1], [1, 2]]")
        return tuple(map(_checked_pair, pairs))

    @model_validator(mode="after")
    def _check_one_graph(self) -> Self:
        if self.conflicts is not None and "threshold_db" in self.model_fields_set:
            raise ValueError("conflicts takes the place of threshold_db, so give only one of them")
        return self

    def _graph(self, view: View) -> _ConflictGraph:
        snr, sender, receiver, own_receiver, _ = view.scaled
        threshold = ratio_of(self.threshold_db) if self.conflicts is None else 0.0
        neighbours = _neighbours(self.name, self.conflicts or (), len(sender))
        return _ConflictGraph(snr, sender, receiver, own_receiver, threshold, *neighbours)


class LocalGreedy(ConflictScheduler):
    """A link sends if it outweighs its undecided neighbours in a conflict graph.

    Its neighbours then drop out, and the rounds go on until every link is decided. A link counts
    for its weight times the rate that it would have alone on the channel, and the lower number
    wins a tie. The result is that of greedy maximal scheduling.

    Source: Joo and Shroff, with rounds and ranks as in the code of zhongyuanzhao/distgcn.

    Attributes:
        threshold_db: Links conflict if they share a node, or if either's signal is less than this
            far above the interference from the other, on the slot's gains.
        conflicts: Pairs of link numbers, from 0, that conflict in place of the test on the gains.
    """

    name: ClassVar[str] = "local-greedy"

    def _schedule(self, view: View, on: Bools) -> None:
        graph, curve = self._graph(view), view.limits.rate.curve
        for channel, snr in enumerate(own_snr(view.scaled)):
            worth = view.scaled.weight * link_rates(curve, snr[:, None])
            _take_in_order(graph, channel, falling(worth), on[channel])


class QCsma(ConflictScheduler, Remembering):
    """Random access on a conflict graph, in which heavier links hold the channel longer.

    In each slot, a random back-off picks links that do not conflict. A picked link stays off if a
    neighbour is on, and otherwise sends with odds of e^w, where w = log(scale × weight). All other
    links do as they did in the last slot. With fixed weights and conflicts, a schedule's share of
    the time is proportional to the product of its links' odds. Each channel has its own chain.

    The odds grow with the weight itself. So this is the one allocator whose answers change when
    all weights are scaled together.

    Fading can bring two links that are on into conflict. The lighter one then goes off before the
    back-off, and so does a link that has lost its weight or its gain.

    It remembers the last schedule until `reset`, or until the links or the channels change. Its
    draws depend on `problem.seed` and on the number of calls since then.

    Source: Ni, Tan and Srikant (2012).

    Attributes:
        scale: The odds of a link whose weight is 1. Higher odds leave the channel idle less, and
            make the schedule change more slowly.
        window: The number of back-off mini-slots. Neighbours that draw the same one collide, and
            neither is picked. Without it the back-off is continuous, and nothing collides.
        threshold_db: Links conflict if they share a node, or if either's signal is less than this
            far above the interference from the other, on the slot's gains.
        conflicts: Pairs of link numbers, from 0, that conflict in place of the test on the gains.
    """

    name: ClassVar[str] = "q-csma"

    scale: PositiveFloat = 0.1
    window: Annotated[int, Field(ge=2, le=2**31)] | None = None

    def _schedule(self, view: View, on: Bools) -> None:
        graph, weight = self._graph(view), view.scaled.weight
        slots, last = self._recall(view)
        if slots:
            on[:] = np.frombuffer(last, np.bool_).reshape(on.shape)
        usable = (own_snr(view.scaled) > 0) & (weight > 0)
        on &= usable
        # The count keeps the chain moving for a caller whose seed never changes.
        rng = np.random.default_rng(np.random.SeedSequence(view.seed, spawn_key=(slots,)))
        backoff, coin = rng.random((2, *on.shape))
        if self.window:
            backoff = np.floor(backoff * self.window)
        backoff[~usable] = np.inf
        agrees = coin < (1 - coin) * self.scale * weight
        _step(graph, falling(weight), backoff, np.argsort(backoff), agrees, on)
        self._remember(view, slots + 1, on)


def _checked_pair(pair: Any) -> tuple[int, int]:
    ends = list(pair) if isinstance(pair, Iterable) else []
    if len(ends) != 2 or any(isinstance(e, bool) or not isinstance(e, Integral) for e in ends):
        raise ValueError(f"{pair!r} is not a pair of link numbers")
    one, other = map(int, ends)
    if min(one, other) < 0:
        raise ValueError(f"({one}, {other}) has a negative number, but links count from 0")
    if one == other:
        raise ValueError(f"link {one} cannot conflict with itself")
    return one, other


@lru_cache(maxsize=16)
def _neighbours(name: str, pairs: _Pairs, links: int) -> tuple[Ints, Ints]:
    """`_ConflictGraph.first` and `_ConflictGraph.listed`."""
    for pair in pairs:
        if max(pair) >= links:
            raise InputError(
                f"'{name}', option conflicts: {pair} names link {max(pair)}, "
                f"but the problem has {links} link(s), numbered from 0"
            )
    edges = np.array(pairs, np.int64).reshape(-1, 2)
    link, neighbour = edges.ravel(), edges[:, ::-1].ravel()
    order = np.argsort(link)
    return np.searchsorted(link[order], np.arange(links + 1)), neighbour[order]


@kernel
def _take_in_order(graph: _ConflictGraph, channel: int, order: Ints, on: Bools) -> None:
    """The best undecided link always outweighs its neighbours, so one pass does all the rounds."""
    for link in order:
        on[link] = True
    _thin_out(graph, channel, order, on)


@kernel
def _step(
    graph: _ConflictGraph,
    by_weight: Ints,
    backoff: Floats,
    by_backoff: Ints,
    agrees: Bools,
    on: Bools,
) -> None:
    """Turn the last slot's `on[channel, link]` into this one's."""
    for channel in range(len(on)):
        busy = _thin_out(graph, channel, by_weight, on[channel])
        intent = _contend(graph, channel, backoff[channel], by_backoff[channel])
        for link in by_weight:
            if backoff[channel, link] < intent[link]:
                on[channel, link] = agrees[channel, link] and busy[link] == np.inf


@kernel
def _thin_out(graph: _ConflictGraph, channel: int, order: Ints, on: Bools) -> Floats:
    """Keep each link on unless it conflicts with one kept earlier in `order`.

    The result is finite for a link with a neighbour on.
    """
    busy = np.full(len(on), np.inf)
    for link in order:
        on[link] = on[link] and busy[link] == np.inf
        if on[link]:
            _announce(graph, channel, link, 0.0, busy)
    return busy


@kernel
def _contend(graph: _ConflictGraph, channel: int, backoff: Floats, by_backoff: Ints) -> Floats:
    """When each link first hears a neighbour's intent. One that collides silences others too."""
    intent = np.full(len(backoff), np.inf)
    for link in by_backoff:
        if backoff[link] < np.inf and backoff[link] <= intent[link]:
            _announce(graph, channel, link, backoff[link], intent)
    return intent


@lean_kernel
def _announce(graph: _ConflictGraph, channel: int, link: int, time: float, heard: Floats) -> None:
    """Tell the neighbours of `link` at `time`. `heard` has the first time that each was told."""
    snr, sender, receiver, own_receiver, threshold, first, listed = graph
    row, column = sender[link], receiver[link]
    signal = snr[channel, row, column]
    for other in range(len(sender)):
        if other == link or heard[other] <= time:
            continue
        other_row, other_column = sender[other], receiver[other]
        shared = other_row == row or other_column == column
        relayed = own_receiver[row] == other_column or own_receiver[other_row] == column
        if (
            shared
            or relayed
            or snr[channel, other_row, other_column] < threshold * snr[channel, row, other_column]
            or signal < threshold * snr[channel, other_row, column]
        ):
            heard[other] = time
    for other in listed[first[link] : first[link + 1]]:
        heard[other] = min(heard[other], time)
