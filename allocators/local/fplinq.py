"""Link scheduling by fractional programming, after Shen and Yu (2017)."""

from typing import ClassVar

import numpy as np
from pydantic import PositiveInt

from allocators.baselines.starts import uniform_start
from allocators.core.allocation import Allocation
from allocators.core.constraints import Feature
from allocators.core.problem import Problem, view_of
from allocators.local.base import conclude
from allocators.local.roles import workable_uniform_start
from allocators.local.wmmse import Wmmse
from allocators.numerics.arrays import Bools, Floats, Ints
from allocators.numerics.compiled import kernel

_PUBLISHED_ITERATIONS = 100
"""As in the code of Cui, Shen and Yu (2019)."""


class Fplinq(Wmmse):
    """Switch links on or off: relax the schedule, iterate the quadratic transform, and round.

    With single antennas the relaxed iteration is that of `wmmse`. A node then serves at most one
    link on a channel, and splits its budget evenly over the channels that it uses. If rounding
    leaves less than the uniform start had, that start is the answer.

    More iterations do harm at a high SNR. Good links then sink to the low powers that are best
    for them, and rounding switches them off.
    """

    name: ClassVar[str] = "fplinq"
    supports: ClassVar[frozenset[Feature]] = frozenset()

    max_iterations: PositiveInt = _PUBLISHED_ITERATIONS

    def _allocate(self, problem: Problem) -> Allocation:
        view = view_of(problem)
        scaled, start = view.scaled, workable_uniform_start(view.scaled)
        relaxed, iterations, settled = self._relax(view, start)
        scheduled = np.zeros(relaxed.shape, np.bool_)
        _round(relaxed, scaled.sender, scaled.snr.shape[1], scheduled)
        share = uniform_start(scaled, scheduled)
        # The published count is where the method ends, and no limit that a user should raise.
        ended = settled or iterations == _PUBLISHED_ITERATIONS
        return conclude(view, start, share, iterations, ended, keep_start=True)


@kernel
def _round(relaxed: Floats, sender: Ints, rows: int, scheduled: Bools) -> None:
    """Schedule each node's strongest link wherever the transformed objective prefers on to off.

    That objective is 2√(relaxed · x) − x times a constant, so x beats 0 when relaxed > x / 4.
    """
    links, channels = relaxed.shape
    for channel in range(channels):
        total, strongest = np.zeros(rows), np.zeros(rows, np.int64)
        for link in range(links):
            row = sender[link]
            if total[row] == 0 or relaxed[link, channel] > relaxed[strongest[row], channel]:
                strongest[row] = link
            total[row] += relaxed[link, channel]
        for row in range(rows):
            if total[row] > 1 / (4 * channels):
                scheduled[strongest[row], channel] = True
