"""Complementary geometric programming, and its relatives: Weeraddana (2011), chapter 3."""

from typing import ClassVar, Literal, NamedTuple, Self

import numpy as np
from pydantic import Field, PositiveFloat, PositiveInt, model_validator

from allocators.base import Allocator
from allocators.baselines.single_link import single_link_fractions
from allocators.baselines.starts import single_link_start, uniform_start
from allocators.core.allocation import Allocation
from allocators.core.compact import Feature
from allocators.core.problem import Problem, view_of
from allocators.core.view import View
from allocators.local.active_set import NO_CAP
from allocators.local.base import (
    Iterative,
    assign_roles,
    conclude,
    objective,
    workable_uniform_start,
)
from allocators.local.geometric import high_sinr_program, printed_programs, successive_programs
from allocators.numerics.arrays import Floats, Ints
from allocators.numerics.compiled import kernel

_LAST_CAP = 1e9
"""Half duplex is never reached by doubling. This far above the best link, go straight to it."""


class _Ascent(NamedTuple):
    """How a climb from one start ended."""

    iterations: int
    settled: bool
    stats: dict[str, int]


class Successive(Iterative):
    """Runs Algorithm 3.2 of Weeraddana (2011), whose iteration is one geometric program.

    Attributes:
        backend: "compiled" solves each program by a fixed point, and "cvxpy" as printed.
        trust_region: With "cvxpy", the largest factor by which an SINR moves in an iteration.
    """

    supports: ClassVar[frozenset[Feature]] = frozenset({Feature.POWER_PRICE})

    backend: Literal["compiled", "cvxpy"] = "compiled"
    trust_region: float = Field(default=1.1, gt=1.05)

    @model_validator(mode="after")
    def _trust_region_needs_cvxpy(self) -> Self:
        if "trust_region" in self.model_fields_set and self.backend != "cvxpy":
            raise ValueError("trust_region applies only with backend='cvxpy'")
        return self

    def _programs(self, view: View, fraction: Floats, cap: float = NO_CAP) -> tuple[int, bool]:
        """Improve `fraction` in place, with the self-interference SNR held to `cap`."""
        price, stopping = view.limits.price, (self.tolerance, self.max_iterations)
        if self.backend == "cvxpy":
            return printed_programs(view.scaled, price, fraction, cap, self.trust_region, *stopping)
        return successive_programs(*view.scaled, price, fraction, cap, *stopping)

    def _ascend(self, view: View, fraction: Floats) -> _Ascent:
        """The method itself, on `fraction` in place."""
        assign_roles(view.scaled, fraction)
        return _Ascent(*self._programs(view, fraction), {})

    def _from(self, view: View, start: Floats) -> Allocation:
        fraction = start.copy()
        return conclude(view, start, fraction, *self._programs(view, fraction))

    def _from_single_link(self, view: View) -> Allocation:
        """Ascend from near the best single link, and never end below that link alone."""
        lead = single_link_fractions(view.scaled, view.limits.price)
        least, total = objective(view, lead), 0
        for protect in (False, True):
            fraction = single_link_start(view.scaled, lead, protect)
            iterations, settled, stats = self._ascend(view, fraction)
            total += iterations
            if objective(view, fraction) >= (1 - self.tolerance) * least:
                break
        return conclude(view, lead, fraction, total, settled, keep_start=True, **stats)


class Cgp(Successive):
    """Successive geometric programs, for networks where no node both sends and receives.

    Each program replaces 1 + SINR by the monomial that touches it at the current point.
    Strong self-interference traps it in poor optima: use `homotopy` there.

    Source: Weeraddana (2011), Algorithm 3.2.

    Attributes:
        start: "uniform" spreads each budget evenly. "single-link" puts nearly all power on the best
            single link, and never ends below that link alone.
    """

    name: ClassVar[str] = "cgp"

    start: Literal["uniform", "single-link"] = "uniform"

    def _allocate(self, problem: Problem) -> Allocation:
        view = view_of(problem)
        if self.start == "single-link":
            return self._from_single_link(view)
        return self._from(view, workable_uniform_start(view.scaled))


class Homotopy(Successive):
    """Successive geometric programs while self-interference rises to its true value.

    It starts as strong as the best link's gain and grows each stage, until no node that sends and
    receives on one channel has less of it than it really does. `max_iterations` holds for each
    stage.

    Source: Weeraddana (2011), Algorithm 3.3.

    Attributes:
        start: "uniform" spreads each budget evenly. "single-link" puts nearly all power on the best
            single link, and never ends below that link alone.
        growth: The factor on the self-interference from one stage to the next, ρ in the thesis.
    """

    name: ClassVar[str] = "homotopy"

    start: Literal["single-link", "uniform"] = "single-link"
    growth: float = Field(default=2.0, ge=1.01)

    def _allocate(self, problem: Problem) -> Allocation:
        view = view_of(problem)
        if self.start == "single-link":
            return self._from_single_link(view)
        start = uniform_start(view.scaled)
        fraction = start.copy()
        iterations, settled, stats = self._ascend(view, fraction)
        return conclude(view, start, fraction, iterations, settled, keep_start=True, **stats)

    def _ascend(self, view: View, fraction: Floats) -> _Ascent:
        """Take `fraction` through every stage, in place."""
        snr, sender, receiver, own_receiver, _ = view.scaled
        first_cap = cap = float(snr[:, sender, receiver].max(initial=0.0))
        total = stages = 0
        while True:
            last = cap > _LAST_CAP * first_cap
            if last:
                assign_roles(view.scaled, fraction)
            iterations, settled = self._programs(view, fraction, NO_CAP if last else cap)
            total, stages = total + iterations, stages + 1
            if last or not _relies_on_cap(snr, sender, receiver, own_receiver, fraction, cap):
                return _Ascent(total, settled, {"stages": stages})
            cap *= self.growth


@kernel
def _relies_on_cap(
    snr: Floats, sender: Ints, receiver: Ints, own_receiver: Ints, fraction: Floats, cap: float
) -> bool:
    """Whether some node sends and receives on a channel where its self-interference is capped."""
    for channel in range(len(snr)):
        receiving = np.zeros(snr.shape[2])
        for link in range(len(sender)):
            receiving[receiver[link]] += fraction[link, channel]
        for link, row in enumerate(sender):
            column = own_receiver[row]
            both = fraction[link, channel] > 0 and column >= 0 and receiving[column] > 0
            if both and snr[channel, row, column] > cap:
                return True
    return False


class Partition(Successive):
    """Make each node a sender or a receiver, then run `cgp` on the links between them.

    Source: Weeraddana (2011), section 3.4.2.

    Attributes:
        rule: "greedy" gives roles in order of link weight. "random" tosses a coin for each node,
            from the problem's seed.
    """

    name: ClassVar[str] = "partition"

    rule: Literal["greedy", "random"] = "greedy"

    def _allocate(self, problem: Problem) -> Allocation:
        view = view_of(problem)
        if self.rule == "greedy":
            return self._from(view, workable_uniform_start(view.scaled, everyone=True))
        sends = np.random.default_rng(problem.seed).random(len(problem.noise)) < 0.5
        allowed = sends[problem.links[:, :1]] & ~sends[problem.links[:, 1:]]
        return self._from(view, uniform_start(view.scaled, allowed))


class HighSinr(Allocator):
    """One geometric program, with log SINR in place of each rate. It switches no link off.

    Source: Weeraddana (2011), section 3.4.1.

    Attributes:
        tolerance: It stops when a step gains less than this, in nats per unit of weight.
        max_iterations: It stops after so many steps in any case.
    """

    name: ClassVar[str] = "high-sinr"

    tolerance: PositiveFloat = 1e-8
    max_iterations: PositiveInt = 10_000

    def _allocate(self, problem: Problem) -> Allocation:
        view = view_of(problem)
        fraction = workable_uniform_start(view.scaled)
        stopping = self.tolerance, self.max_iterations
        ending = high_sinr_program(*view.scaled, view.limits.price, fraction, *stopping)
        # The program is convex, so its optimum owes nothing to the start.
        return conclude(view, None, fraction, *ending)
