"""The master problem of flows that have one link each. HiGHS solves it from its last basis.

Its columns are schedules, and points on each flow's utility. Prices call for more of both.
"""

from math import inf
from typing import Any, NamedTuple

import numpy as np

from allocators.numerics.arrays import Floats, Ints
from netsim.network import Network
from netsim.optimum.goals import Goal, Load, Utility
from netsim.optimum.master import Plan, admissible
from netsim.results.metrics import utility_of

_OPTIONS = {
    "output_flag": False,
    "presolve": "off",
    "simplex_strategy": 4,
    "dual_feasibility_tolerance": 1e-9,
}
"""The primal method, since new columns leave the basis feasible."""
_LEAST_GAIN = 1e-8


class Prices(NamedTuple):
    """Duals, in the master problem's `unit`."""

    weight: Floats  # (L,)
    time: float  # what the best known schedule earns
    missed: float  # the part of their rates that the flows would gain by the newest points


class Simplex:
    """`link[flow]` carries each flow that counts. No link's rate is above its `ceiling`."""

    def __init__(self, network: Network, goal: Goal, link: Ints, ceiling: Floats) -> None:
        from highspy import Highs

        self._network, self._goal, self._flows = network, goal, np.flatnonzero(goal.counts)
        self._link, self._size = link[self._flows], np.where(ceiling > 0, ceiling, 1.0)
        source, count = network.source[self._flows], len(self._flows)
        self._cap = network.max_admit[source]
        # The rows are the links, the time, the nodes' caps, and each flow's mixture of points.
        self._time_row = len(ceiling)
        self._cap_row = self._time_row + 1 + source
        self._mix_row = self._time_row + 1 + len(network.nodes) + np.arange(count)
        most = np.append(0 * ceiling, np.ones(1 + len(network.nodes) + count))
        least = np.full(len(most), -inf)
        least[self._mix_row] = isinstance(goal, Utility)
        highs: Any = Highs
        self._highs = highs()
        self._solution: Any = None
        for option in _OPTIONS.items():
            self._highs.setOptionValue(*option)
        self._highs.addRows(len(most), least, most, 0, np.zeros(len(most), np.int32), [], [])
        self._schedules: list[tuple[int, Floats, Floats]] = []
        self._points: list[tuple[Ints, Ints, Floats]] = []
        self.unit = self._add_load(goal) if isinstance(goal, Load) else self._add_utility(goal)
        """Of the objective, in the goal's units."""

    def add(self, rate: Floats, power: Floats) -> None:
        """A schedule, by each link's rate and each node's power."""
        (on,), column = rate.nonzero(), self._highs.getNumCol()
        values = np.append(-rate[on] / self._size[on], 1.0)
        self._highs.addCol(0.0, 0.0, inf, len(values), np.append(on, self._time_row), values)
        self._schedules.append((column, rate, power))

    def solve(self) -> Prices | None:
        """Mix the known schedules, or return None if HiGHS cannot."""
        self._highs.run()
        if self._highs.getModelStatus().name != "kOptimal":
            return None
        solution = self._solution = self._highs.getSolution()
        dual = -np.array(solution.row_dual)
        weight = np.maximum(dual[: self._time_row], 0.0) / self._size
        missed = self._refine(self._goal, weight, dual) if isinstance(self._goal, Utility) else 0.0
        return Prices(weight, float(dual[self._time_row]), missed)

    def plan(self) -> Plan | None:
        """That of the last mixture, without the solver's excess over any limit."""
        if self._solution is None:
            return None
        used = np.maximum(self._solution.col_value, 0.0)
        used = np.pad(used, (0, self._highs.getNumCol() - len(used)))
        columns, rates, powers = map(np.array, zip(*self._schedules, strict=True))
        fraction = used[columns] / max(used[columns].sum(), 1.0)
        capacity, own = fraction @ rates, np.zeros(len(self._flows))
        for columns, flows, points in self._points:
            own[flows] += points * used[columns]
        asked = np.bincount(self._link, own, len(capacity))[self._link]
        rate = np.zeros(len(self._network.source))
        rate[self._flows] = own * np.minimum(capacity[self._link] / np.maximum(asked, 1e-300), 1.0)
        rate = admissible(self._network, self._goal, rate)
        load = np.bincount(self._link, rate[self._flows], len(capacity)).astype(np.float64)
        power = fraction @ powers
        return Plan(self._goal.value(rate, power.sum()), rate, load, capacity, power)

    def _add_load(self, goal: Load) -> float:
        """One column serves all flows. At 1, they could about take turns."""
        offered, links = goal.offered[self._flows], self._time_row
        load = float(1 / (offered / self._size[self._link]).sum())
        need = np.bincount(self._link, load * offered, links) / self._size
        self._highs.addCol(-1.0, 0.0, goal.most / load, links, np.arange(links), need)
        self._points.append((np.zeros(1, np.int64), np.arange(len(offered)), load * offered))
        return load

    def _add_utility(self, goal: Utility) -> float:
        """Points about the rates at which the flows could take turns."""
        count, size = len(self._flows), self._size[self._link]
        # The last point lies beyond the link's reach, so that the link takes the price.
        self._highest = np.minimum(goal.most[self._flows], 2 * size)
        turn = np.minimum(np.minimum(size, self._cap) / count, self._highest)
        unit = float(goal.weight[self._flows] @ turn ** (1 - goal.alpha))
        self._weight = goal.weight[self._flows] / unit
        self._base = utility_of(turn, self._weight, goal.alpha)
        # A link alone has at least one channel's part of its ceiling.
        self._lowest = turn / self._network.template.channels / 2
        for rate in (self._lowest, turn, 2 * turn, 4 * turn, self._highest):
            self._add_points(goal, np.arange(count), np.minimum(rate, self._highest))
        return unit

    def _refine(self, goal: Utility, weight: Floats, dual: Floats) -> float:
        """Add the rate that each flow would buy at these prices. Return `Prices.missed`."""
        price = weight[self._link] + np.maximum(dual[self._cap_row], 0.0) / self._cap
        with np.errstate(divide="ignore", over="ignore"):
            wish = (self._weight / price) ** (1 / max(goal.alpha, 1e-9))
        wish = np.clip(wish, self._lowest / 4 * (goal.alpha >= 1), self._highest)
        gain = utility_of(wish, self._weight, goal.alpha) - self._base
        gain -= price * wish + dual[self._mix_row]
        (keen,) = (gain > _LEAST_GAIN).nonzero()
        if len(keen):
            self._add_points(goal, keen, wish[keen])
            self._lowest[keen] = np.minimum(self._lowest[keen], wish[keen])
        return float(gain[keen].sum() / (self._weight @ wish ** (1 - goal.alpha) or 1.0))

    def _add_points(self, goal: Utility, flows: Ints, rate: Floats) -> None:
        count, link, first = len(flows), self._link[flows], self._highs.getNumCol()
        worth = utility_of(rate, self._weight[flows], goal.alpha) - self._base[flows]
        rows = np.stack([link, self._cap_row[flows], self._mix_row[flows]], axis=1)
        values = np.stack(
            [rate / self._size[link], rate / self._cap[flows], np.ones(count)], axis=1
        )
        bounds = np.zeros(count), np.full(count, inf)
        entries = 3 * count, 3 * np.arange(count), rows.ravel(), values.ravel()
        self._highs.addCols(count, -worth, *bounds, *entries)
        self._points.append((first + np.arange(count), flows, rate.copy()))
