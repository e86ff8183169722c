"""From cells to the search over SINRs, with its aids and its groups."""

from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from math import inf
from typing import ClassVar

import numpy as np

from allocators.bnb.stopping import Stopping
from allocators.core.allocation import Status
from allocators.core.channel import power_gain, unit_beams
from allocators.errors import InputError
from allocators.exact.base import GlobalSolver
from allocators.exact.optimal.driver import Bounder, Budget, Scored, Turn
from allocators.exact.optimal.groups import FIRST_SIZE, bound_by_groups
from allocators.exact.optimal.split import ASKING, WeightSplit
from allocators.mimo.bounds import CellBounds
from allocators.mimo.links import task_of
from allocators.miso.cells import Beamformer, Beamforming, Cells, even_fractions, slnr_beams
from allocators.miso.fixed_beams import fitting_work
from allocators.miso.iteration import iterate, iteration_work
from allocators.miso.optimal.search import BeamSearch, look_work
from allocators.miso.relays import schedule
from allocators.miso.wmmse import MisoWmmse
from allocators.numerics.arrays import Bools, Complexes, Floats, Ints

_BEFORE_RESTARTS, _BEFORE_GROUPS = 10_000_000, 300_000_000
"""The work for which the search goes on alone before each aid."""
_CALLING = 150_000
"""The work of the Python around a local search."""
_FEW, _A_CAPACITY = 12, 500_000
"""More users than this are also bounded by their cells' sum capacities, at this work for each."""
_HARD = 10_000_000
"""The work of a group's proof from which a guess tries two starts."""
_PATIENCE = 2
"""The restarts for each user, since the last gain, after which they end."""
_SEED = 1e-2
"""The part of an even fraction that a silent user gets, so that a local search can revive it."""


class MisoOptimal(GlobalSolver, Beamformer):
    """The proven beamforming optimum for up to about twelve users, and a bound for any number.

    It chooses beams and powers to maximise the weighted sum rate less the price of power, under
    each station's budget, any rate model and half duplex. It searches over the users' SINRs from
    the answer of `miso-wmmse`, and bounds a larger network by overlapping groups of users. With no
    limit set, it has the work of some seconds.
    """

    name: ClassVar[str] = "miso-optimal"
    supports = Beamformer.supports

    def _schedule(self, cells: Cells) -> Ints:
        return np.arange(len(cells.weight))

    def _form(self, cells: Cells) -> Beamforming:
        if len(cells.weight) == 0:
            return Beamforming(
                cells.weight, cells.own_response(), Status.OPTIMAL, {"boxes": 0}, 0.0
            )
        bounder = BeamBounder(cells, self._stopping().in_units_of(cells.unit))
        proven = bounder.solve()
        assert proven.bound is not None
        stats, sent = {"boxes": proven.stats["boxes"]}, bounder.search.sent
        return Beamforming(power_gain(sent), sent, proven.status, stats, proven.bound * cells.unit)


class BeamBounder(Bounder):
    """Its members are users, and its search holds the best point."""

    search: BeamSearch

    def __init__(self, cells: Cells, stopping: Stopping) -> None:
        self._cells, self._cluster = cells, cells.cluster()
        users = schedule(cells) if cells.clash.any() else np.arange(len(cells.weight))
        fraction, beams, *_ = MisoWmmse().climb(cells.part(users), stopping.after(0.5))
        sent = np.zeros(cells.response.shape[1:], np.complex128)
        sent[users] = unit_beams(beams) * np.sqrt(fraction)[:, None]
        start = Scored(power_gain(sent), _value(cells, sent))
        polish = partial(_polished, cells, deadline=stopping.deadline)
        search = BeamSearch(cells, polish, stopping.atol, stopping.rtol, start.value)
        search.sent = sent
        super().__init__(search, Budget(stopping, box_work(*cells.response.shape)), start, 1.0)

    def _turns(self) -> Sequence[Turn]:
        return [
            Turn(_BEFORE_RESTARTS, 0.05, self._restart),
            Turn(0, 1, self._bound_by_cells),
            Turn(_BEFORE_GROUPS, 0.05, partial(bound_by_groups, self)),
        ]

    def _found(self) -> Scored:
        return Scored(power_gain(self.search.sent), self.search.value)

    def _rounded(self, power: Floats, bound: float) -> tuple[Floats, float]:
        # Under prices the bound is a difference, whose rounding follows the terms.
        paid = float(self._cells.price[self._cells.station] @ power)
        return power, bound + 5e-13 * (abs(bound) + paid)

    def _restart(self) -> None:
        """Climb from near the best point, for a tenth of the limits. Some users start silent."""
        cells, search, budget = self._cells, self.search, self.budget
        end, idle, rng = budget.spent + 0.1 * budget.left, 0, np.random.default_rng(0)
        users = len(cells.weight)
        while budget.spent < end and budget.left and idle < _PATIENCE * users:
            is_kept = rng.random(users) > min(2 / users, 0.5)
            is_new = (rng.random(users) < min(3 / users, 0.5)) & is_kept
            start = np.where(is_new[:, None], _matched(cells), search.sent * is_kept[:, None])
            start = _revived(cells, start, 1.0 * is_kept + is_new, is_kept)
            sent, value, work = _polished(cells, start, budget.deadline)
            budget.spent, idle = budget.spent + work, idle + 1
            if value > search.value:
                idle *= value < search.value * (1 + 1e-3)
                search.sent = sent
                self.offer(Scored(power_gain(sent), value))

    def _bound_by_cells(self) -> None:
        """No beams beat dirty-paper coding in each cell. That is tightest in a crowded one."""
        cells, stopping = self._cells, self.budget.stopping
        if len(cells.weight) > _FEW:
            with suppress(InputError):  # too large for it, which leaves the other bounds
                task = task_of(cells.view, MisoOptimal.name)
                capacities = CellBounds(task, stopping, 1e-3)
                self.budget.spent += _A_CAPACITY * capacities.boxes
                self.offer_bound(capacities.bound * task.unit / cells.unit)

    def group_sizes(self) -> tuple[int, int]:
        return FIRST_SIZE, len(self._cells.weight)

    def round_work(self, size: int) -> float:
        return ASKING + 3 * _CALLING

    def terms(self) -> Floats:
        return self._cells.terms(power_gain(self.search.sent), self.search.sent)

    def affinities(self) -> Floats:
        """A pair counts with the lesser of its values: no more is lost by keeping the two apart."""
        cells = self._cells
        gain = power_gain(cells.response)[cells.station].T * even_fractions(cells.station)
        own, alone = gain.diagonal(), cells.alone()[1]
        harm = np.where(cells.clash, 1.0, np.log1p(gain) / np.log1p(np.maximum(gain, own[:, None])))
        # The users of one station also share its budget.
        harm *= 1 + (cells.station[:, None] == cells.station)
        affinity: Floats = (harm + harm.T) ** 2 * np.minimum(alone[:, None], alone)
        np.fill_diagonal(affinity, 0.0)
        self.budget.spent += 30 * affinity.size
        return affinity

    def split(self, portion: Floats) -> WeightSplit:
        return WeightSplit(partial(_BeamGroup, self._cells, self.search.sent), portion, self.budget)


class _BeamGroup:
    """A `Group` of users, whose points are beams times their amplitudes."""

    def __init__(self, whole: Cells, best: Complexes, members: Ints) -> None:
        self.start, self._cells = best[members], whole.part(members)

    def terms(self, point: Complexes) -> Floats:
        return self._cells.terms(power_gain(point), point)

    def guess(self, portion: Floats, start: Complexes, effort: float) -> tuple[Complexes, float]:
        """It climbs afresh, since a point for other portions is a trap more often than a help."""
        cells = self._weighed(portion)
        share = cells.weight / np.bincount(cells.station, cells.weight)[cells.station]
        starts = [slnr_beams(cells.response, cells.station, cells.weight) * np.sqrt(share)[:, None]]
        merit, ends = cells.alone()[1], []
        for each in starts + [start] * (effort > _HARD):
            revived = _revived(cells, each, merit * power_gain(each), portion > 0)
            ends.append(_polished(cells, revived, tolerance=1e-3))
        return max(ends, key=lambda end: end[1])[0], sum(end[2] + _CALLING for end in ends)

    def search(self, portion: Floats, atol: float, known: float) -> BeamSearch:
        cells = self._weighed(portion)
        return BeamSearch(cells, partial(_polished, cells), atol, 0.0, known)

    def _weighed(self, portion: Floats) -> Cells:
        cells = self._cells
        price = np.full(len(cells.price), inf)
        np.minimum.at(price, cells.station, portion)
        return cells._replace(weight=cells.weight * portion, price=cells.price * price)


def box_work(stations: int, users: int, antennas: int) -> int:
    """About that of bounding one box."""
    return int(2 * look_work(stations, users, antennas))


def _value(cells: Cells, sent: Complexes) -> float:
    return float(cells.terms(power_gain(sent), sent).sum())


def _matched(cells: Cells) -> Complexes:
    return unit_beams(cells.own_response()) * np.sqrt(even_fractions(cells.station))[:, None]


def _revived(cells: Cells, sent: Complexes, merit: Floats, wanted: Bools) -> Complexes:
    """A start within the budgets, in which each `wanted` user sends unless a better one clashes."""
    start = np.where(power_gain(sent)[:, None] > 1e-6, sent, sent + _matched(cells) * _SEED**0.5)
    is_served = np.zeros(len(sent), np.bool_)
    is_served[cells.compatible(np.where(wanted, merit, -1.0))] = True
    start[~(is_served & wanted)] = 0.0
    spent = np.bincount(cells.station, power_gain(start))[cells.station, None]
    start /= np.sqrt(np.maximum(spent, 1.0))
    return start


def _polished(
    cells: Cells, start: Complexes, deadline: float = inf, tolerance: float = 1e-5
) -> tuple[Complexes, float, float]:
    """The better of a feasible start and the end of a local search, its value, and the work."""
    cluster, sent = cells.cluster(), start.copy()
    count, *_ = iterate(cluster, sent, 200, tolerance, True, deadline)
    work = _CALLING + 2 * count * iteration_work(cluster)
    if not cells.rate.is_smooth:
        sent = unit_beams(sent) * np.sqrt(cells.fitted(power_gain(sent), sent))[:, None]
        work += fitting_work(len(sent)) / 2
    before, after = _value(cells, start), _value(cells, sent)
    return (sent, after, work) if after > before else (start.copy(), before, work)
