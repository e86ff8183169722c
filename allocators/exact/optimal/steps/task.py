"""A problem as the search over targets sees it."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from allocators.core.rate_models import RateModel, Table
from allocators.core.rates import THRESHOLD_RTOL
from allocators.core.view import View
from allocators.errors import InputError
from allocators.numerics.arrays import Floats, Ints
from allocators.steps.system import System, system_of, useful_streams

LOOSE = 1 - 1.005 * THRESHOLD_RTOL
"""The factor on each threshold. It admits all that the referee does, and our own rounding."""

STEP_SINR, STEP_RATE, STEP_DENSITY = range(3)
"""A step's *density* is the most rate per SINR / (1 + SINR) of any step up to it that leaves room
for a second link of the same sender."""

_MOST_STREAMS = 5000


class Task(NamedTuple):
    """Its n streams are sorted by sender, then channel."""

    system: System
    curve: Floats
    steps: Floats  # (3, K + 1) of a table, from silence on; a formula has one column
    star: Ints  # (n,) the same number for the streams of one sender on one channel
    may_share: Floats  # (n,) 1 if its sender may serve several links on a channel, or else 0
    demander: Ints  # (n,) the number of the minimum rate that the stream serves, or -1
    demand: Floats  # (D,) the least sum of the rates of those streams

    def part(self, streams: Ints) -> "Task":
        """These streams alone, in rising order, with the minimum rates that they alone serve."""
        demander, size = self.demander[streams], len(self.demand) + 1
        inside, total = (
            np.bincount(each + 1, minlength=size) for each in (demander, self.demander)
        )
        demand = np.where((inside == total)[1:], self.demand, 0.0)
        each = (self.star[streams], self.may_share[streams], demander)
        return Task(self.system.part(streams), self.curve, self.steps, *each, demand)


def task_of(view: View) -> tuple[Task, Ints, Ints]:
    """The task, and each stream's link and channel."""
    scaled, limits, channels = view.scaled, view.limits, len(view.gain)
    link, channel = useful_streams(scaled, limits).nonzero()
    if len(link) > _MOST_STREAMS:
        raise InputError(
            f"Under a table, a floor or a cap, 'optimal' takes at most {_MOST_STREAMS:,} links on "
            f"channels, and this problem has {len(link):,}. Use 'greedy'."
        )
    row = scaled.sender[link]
    order = (star := row * channels + channel).argsort(kind="stable")
    link, channel, asked = link[order], channel[order], limits.min_rate > 0
    demander = np.where(asked, asked.cumsum() - 1, -1)[link]
    each = (star[order], np.where(limits.single_transmit[row[order]], 0.0, 1.0), demander)
    system, model = system_of(scaled, limits, link, channel), limits.rate
    task = Task(system, model.curve, _steps_of(model), *each, limits.min_rate[asked] * channels)
    return task, link, channel


@lru_cache(maxsize=32)
def _steps_of(model: RateModel) -> Floats:
    if not isinstance(model, Table):
        return np.zeros((3, 1))
    sinr = model.least_sinr(model.rate) * LOOSE
    part = sinr / (1 + sinr)
    density = np.maximum.accumulate(np.where(part + part[0] <= 1, model.rate / part, 0.0))
    return np.array([[0, *sinr], [0, *model.rate], [0, *density]])
