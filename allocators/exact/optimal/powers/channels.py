"""A bound for several channels: with a multiplier on each budget, the channels come apart.

For any multipliers, the optimum is at most their sum plus each channel's own optimum. The best
ones come by column generation, from a master problem: a linear program that mixes known schedules.
"""

from collections.abc import Callable
from math import inf

import numpy as np

from allocators.baselines.greedy import greedy_fractions, rebalanced
from allocators.bnb.stopping import Stopping
from allocators.core.allocation import Allocation, answer_of
from allocators.core.problem import Problem, view_of
from allocators.numerics.arrays import Floats
from allocators.numerics.compiled import work_clock

_MOST_ROUNDS = 100
_MOST_PROOFS = 3
_ROUNDINGS = 20

Solve = Callable[[Problem, Stopping], Allocation]


def decompose(
    problem: Problem, fraction: Floats, stopping: Stopping, solve: Solve
) -> tuple[Floats, float, int]:
    """Fractions no worse than these, a bound, and the boxes used. Drops minimum rates."""
    master = _MasterProblem(problem, fraction)
    bound, boxes = inf, 0
    for _ in range(_MOST_PROOFS):
        tolerance = stopping.tolerance(master.value)
        multiplier, mixed = master.solve(tolerance / 10, stopping.deadline)
        master.round_off(stopping.deadline)
        # What the mixture leaves of the tolerance, or else a small part of the gap that remains.
        gap = mixed - master.value
        slack = max(0.8 * (tolerance - gap), 0.2 * gap) / problem.channels
        total = float(multiplier.sum())
        for channel in range(problem.channels):
            waiting = problem.channels - channel
            left = stopping.max_boxes - boxes
            if work_clock() >= stopping.deadline or left < waiting:
                return master.fraction, bound, boxes
            rest = stopping.restarted()._replace(atol=slack, rtol=0.0)
            alone = master.priced(channel, multiplier)
            answer = solve(alone, rest.stage(left // waiting, 1 / waiting))
            master.add(channel, answer_of(answer).power / master.link_budget)
            total += inf if answer.bound is None else answer.bound
            boxes += answer.stats["boxes"]
        bound = min(bound, total * (1 + 1e-12))
        underestimated = total > mixed + tolerance / 10 + slack * problem.channels
        if bound <= master.value + tolerance or not underestimated:
            break
    return master.fraction, bound, boxes


class _MasterProblem:
    """The schedules known for each channel, and the best whole allocation made of them."""

    def __init__(self, problem: Problem, fraction: Floats) -> None:
        self._problem, self._view = problem, view_of(problem)
        count, limits = problem.channels, self._view.limits
        self.link_budget = np.where(limits.link_budget > 0, limits.link_budget, 1.0)
        self.fraction, self.value = fraction, problem.objective(fraction * limits.link_budget)
        self._channels = [
            problem.replace(
                gain=gain, noise=problem.noise / count, weight=problem.weight / count, min_rate=0.0
            )
            for gain in problem.gain
        ]
        self._schedules: list[tuple[int, Floats]] = []
        self._spending: list[Floats] = []
        self._values: list[float] = []
        self._mixture = np.empty(0)
        for channel in range(count):
            for part in (0.0, 0.5, 1.0, 2.0):
                self.add(channel, np.minimum(part * fraction[:, [channel]], 1.0))

    def add(self, channel: int, fraction: Floats) -> None:
        """Take note of a schedule, whose fractions have shape (links, 1)."""
        sender, limits = self._view.scaled.sender, self._view.limits
        self._schedules.append((channel, fraction[:, 0]))
        self._spending.append(np.bincount(sender, fraction[:, 0], len(limits.budget)).astype(float))
        self._values.append(self._channels[channel].objective(fraction * limits.link_budget))

    def priced(self, channel: int, multiplier: Floats) -> Problem:
        """One channel's problem, when each sender pays `multiplier` for its whole budget."""
        price, budget = self._problem.power_price.copy(), self._view.limits.budget
        price[self._view.layout.senders] += multiplier / np.where(budget > 0, budget, 1.0)
        return self._channels[channel].replace(power_price=price)

    def solve(self, tolerance: float, deadline: float) -> tuple[Floats, float]:
        """The multipliers at which `greedy` finds nothing new, and the best mixture's value."""
        steadied, lowest = None, inf
        for _ in range(_MOST_ROUNDS):
            multiplier, mixed = self._mix()
            # The program's own multipliers oscillate, so try near the best so far as well.
            near = () if steadied is None else (0.25 * multiplier + 0.75 * steadied,)
            for trial in (multiplier, *near):
                estimate = self._ask(trial)
                if estimate < lowest or steadied is None:
                    steadied, lowest = trial, estimate
            if lowest <= mixed + tolerance or work_clock() >= deadline:
                break
        return multiplier if steadied is None else steadied, max(mixed, lowest)

    def round_off(self, deadline: float) -> None:
        """Draw a schedule for each channel from the mixture, and keep the best that fits."""
        problem, (scaled, limits, *_), rng = self._problem, self._view, np.random.default_rng(0)
        owner = np.array([channel for channel, _ in self._schedules[: len(self._mixture)]])
        odds = np.where(owner == np.arange(problem.channels)[:, None], self._mixture, 0.0)
        draws = (odds / rng.exponential(size=(_ROUNDINGS, *odds.shape))).argmax(axis=2)
        for chosen in np.unique(draws, axis=0):
            if work_clock() >= deadline:
                break
            fraction = np.stack([self._schedules[each][1] for each in chosen], axis=1)
            fraction = rebalanced(scaled, limits, fraction)
            value = problem.objective(fraction * limits.link_budget)
            if value > self.value:
                self.fraction, self.value = fraction, value

    def _ask(self, multiplier: Floats) -> float:
        """Add `greedy`'s schedules at these multipliers. Return the bound if they were the best."""
        for channel, alone in enumerate(self._channels):
            scaled, limits, *_ = view_of(alone)
            priced = limits._replace(price=limits.price + multiplier)
            self.add(channel, greedy_fractions(scaled, priced))
        profit = self._values - np.array(self._spending) @ multiplier
        best = np.zeros(len(self._channels))
        np.maximum.at(best, [channel for channel, _ in self._schedules], profit)
        return float(multiplier.sum() + best.sum())

    def _mix(self) -> tuple[Floats, float]:
        """Mix each channel's schedules within the budgets. Return the budgets' duals and value."""
        from scipy.optimize import linprog

        owner, scale = [channel for channel, _ in self._schedules], max(self._values) or 1.0
        one_each = np.arange(len(self._channels))[:, None] == owner
        spending = np.array(self._spending).T
        program = linprog(
            -np.array(self._values) / scale,
            A_ub=spending,
            b_ub=np.ones(len(spending)),
            A_eq=one_each,
            b_eq=np.ones(len(one_each)),
        )
        if not program.success:
            raise RuntimeError(f"The linear program over schedules failed: {program.message}")
        self._mixture = np.maximum(program.x, 0.0)
        return np.maximum(-program.ineqlin.marginals, 0.0) * scale, -program.fun * scale
