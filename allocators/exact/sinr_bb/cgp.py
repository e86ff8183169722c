"""The incumbent (2.61): successive geometric programs within a box, by Algorithm 2.0.1."""

import warnings

import cvxpy as cp
import numpy as np

from allocators.exact.sinr_bb.bounds import SinrModel, examine, realise
from allocators.exact.streams import Streams, weighted_rate
from allocators.numerics.arrays import Floats, Ints
from allocators.numerics.compiled import in_python, work_clock

_SETTLED = 1e-3  # nats that no rate moves by
_MOST_PROGRAMS = 20  # in one box


class Climber:
    """An `examine` that climbs from each box's best vertex, and counts its programs."""

    def __init__(self, deadline: float) -> None:
        self.counts = {"programs": 0, "failed_programs": 0}
        self._deadline = deadline
        self._programs: dict[bytes, _Program] = {}

    def __call__(
        self, model: SinrModel, low: Floats, high: Floats, incumbent: float, point: Floats
    ) -> tuple[float, float]:
        bound, value = in_python(examine)(weighted_rate, model, low, high, incumbent, point)
        if bound <= max(incumbent, value):
            return bound, value
        fraction = np.zeros(len(low))
        climbed = realise(weighted_rate, model, self._climb(model, low), fraction)
        if climbed > value:
            point[:] = fraction
        return bound, max(value, climbed)

    def _climb(self, model: SinrModel, low: Floats) -> Floats:
        """The SINRs at which the programs settle. A stream that starts silent stays so."""
        sinr = model.vertex.copy()
        on = np.flatnonzero(sinr)
        for _ in range(_MOST_PROGRAMS):
            if len(on) == 0 or work_clock() >= self._deadline:
                break
            if on.tobytes() not in self._programs:
                self._programs[on.tobytes()] = _Program(model.streams, on)
            solved = self._programs[on.tobytes()].solve(sinr[on], low[on], model.reach[on])
            self.counts["programs"] += 1
            if solved is None:
                # The achievable part of a box can be too thin for an interior-point method.
                self.counts["failed_programs"] += 1
                break
            moved = np.abs(np.log1p(solved) - np.log1p(sinr[on])).max()
            sinr[on] = solved
            if moved <= _SETTLED:
                break
        return sinr


class _Program:
    """Problem (2.0.2) in logarithms, for the streams that are `on`."""

    def __init__(self, streams: Streams, on: Ints) -> None:
        self._weight = streams.weight[on]
        log_fraction, self._log_sinr = cp.Variable(len(on)), cp.Variable(len(on))
        self._exponent, self._floor, self._ceiling = (cp.Parameter(len(on)) for _ in range(3))
        constraints = [self._floor <= self._log_sinr, self._log_sinr <= self._ceiling]
        for sender in np.unique(streams.sender[on]):
            constraints.append(cp.sum(cp.exp(log_fraction[streams.sender[on] == sender])) <= 1)
        for k, stream in enumerate(on):
            for listener in range(*streams.first_listener[stream : stream + 2]):
                coupling = streams.coupling[on, listener]
                heard = [np.log(coupling[j]) + log_fraction[j] for j in np.flatnonzero(coupling)]
                signal = np.log(streams.signal[listener]) + log_fraction[k]
                constraints.append(
                    self._log_sinr[k] + cp.log_sum_exp(cp.hstack([0, *heard])) <= signal
                )
        gain = self._exponent @ self._log_sinr - streams.price[on] @ cp.exp(log_fraction)
        self._program = cp.Problem(cp.Maximize(gain), constraints)

    def solve(self, sinr: Floats, low: Floats, high: Floats) -> Floats | None:
        """The best SINRs under the approximation at `sinr`, or None if the solver fails."""
        self._exponent.value = self._weight * sinr / (1 + sinr)
        self._floor.value = np.log(np.where(low > 0, low, 1e-9 * high))
        self._ceiling.value = np.log(high)
        with warnings.catch_warnings():
            # An inaccurate point does no harm: it is made feasible and scored afresh.
            warnings.filterwarnings("ignore", "Solution may be inaccurate")
            try:
                self._program.solve(solver=cp.CLARABEL)
            except cp.SolverError:
                return None
        if self._program.status not in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE):
            return None
        solved: Floats = np.exp(self._log_sinr.value).clip(low, high)
        return solved
