"""The geometric programs of Algorithm 3.2 of Weeraddana (2011): compiled, or as printed.

Each maximises Σ demand · log SINR − price · fraction under the budgets. The compiled form is a
fixed point in the powers. Replacing each log(interference) by its tangent leaves
Σ demand · log fraction − cost · fraction, which `spend` solves exactly, so no step goes down. The
program is concave in log power, so the fixed point is its optimum.
"""

import warnings
from math import log

import numpy as np

from allocators.core.compact import Scaled
from allocators.local.active_set import (
    NO_CAP,
    VANISHING,
    Coupling,
    Streams,
    couple,
    drop_vanishing,
    gather,
    has_settled,
    measure,
    price_interference,
    scatter,
    spend,
)
from allocators.numerics.arrays import Floats, Ints
from allocators.numerics.compiled import kernel, lean_kernel

_STEPS_A_PROGRAM = 200


@lean_kernel
def _solve_program(
    streams: Streams, coupling: Coupling, tolerance: float, max_steps: int
) -> tuple[int, bool]:
    """Step from measured streams until a step gains under `tolerance` nats per unit of demand.

    Returns the steps taken and whether that happened.
    """
    for step in range(max_steps):
        for stream in streams:
            stream.interference_price = stream.demand / stream.interference
        price_interference(streams, coupling)
        paid = 0.0
        for stream in streams:
            stream.cost = max(stream.cost - stream.interference_price * stream.snr, stream.price)
            stream.step_sinr = stream.sinr
            paid += stream.price * stream.fraction
        # Raising all powers together raises every SINR, and the fixed point is slow to do so.
        stretch = 1 / spend(streams, 1.0)
        for stream in streams:
            stream.fraction *= stretch if paid == 0 else 1.0
        measure(streams, coupling)
        gained, demand = paid, 0.0
        for stream in streams:
            if stream.sinr > 0:
                # The log of the ratio, to third order.
                log_ratio = 2 * (stream.sinr - stream.step_sinr) / (stream.sinr + stream.step_sinr)
                gained += stream.demand * log_ratio
            gained -= stream.price * stream.fraction
            demand += stream.demand
        if gained <= tolerance * demand:
            return step + 1, True
    return max_steps, False


@kernel
def successive_programs(
    snr: Floats,
    sender: Ints,
    receiver: Ints,
    own_receiver: Ints,
    weight: Floats,
    price: Floats,
    fraction: Floats,
    self_interference_cap: float,
    tolerance: float,
    max_iterations: int,
) -> tuple[int, bool]:
    """Improve `fraction` in place. Return the programs solved and whether the SINRs settled."""
    coupling = couple(snr, own_receiver, self_interference_cap)
    streams = gather(snr, sender, receiver, weight, price, fraction)
    measure(streams, coupling)
    streams = streams[: drop_vanishing(streams, VANISHING)]
    iterations, settled = 0, len(streams) == 0
    while not settled and iterations < max_iterations:
        for stream in streams:
            stream.demand = stream.weight * stream.sinr / (1 + stream.sinr)
        _solve_program(streams, coupling, tolerance / 10, _STEPS_A_PROGRAM)
        iterations += 1
        settled = has_settled(streams, tolerance)
        streams = streams[: drop_vanishing(streams, VANISHING)]
    scatter(streams, fraction)
    return iterations, settled


@kernel
def high_sinr_program(
    snr: Floats,
    sender: Ints,
    receiver: Ints,
    own_receiver: Ints,
    weight: Floats,
    price: Floats,
    fraction: Floats,
    tolerance: float,
    max_steps: int,
) -> tuple[int, bool]:
    """The one program in which each demand is the weight, on `fraction` in place."""
    coupling = couple(snr, own_receiver, NO_CAP)
    streams = gather(snr, sender, receiver, weight, price, fraction)
    measure(streams, coupling)
    for stream in streams:
        stream.demand = stream.weight
    ending = _solve_program(streams, coupling, tolerance, max_steps)
    scatter(streams, fraction)
    return ending


def printed_programs(
    scaled: Scaled,
    price: Floats,
    fraction: Floats,
    self_interference_cap: float,
    trust_region: float,
    tolerance: float,
    max_iterations: int,
) -> tuple[int, bool]:
    """`successive_programs` as printed: each program, with its trust region, goes to CVXPY."""
    nats = price[scaled.sender] * len(scaled.snr) * log(2)
    fraction[(scaled.weight * scaled.snr[:, scaled.sender, scaled.receiver] < nats).T] = 0.0
    link, channel = np.nonzero(fraction)
    if len(link) == 0:
        return 0, True
    sender, receiver = scaled.sender[link], scaled.receiver[link]
    # Indexed [hearing stream, sending stream].
    coupling = scaled.snr[channel, sender, receiver[:, None]]
    is_self = scaled.own_receiver[sender] == receiver[:, None]
    coupling[is_self] = np.minimum(coupling[is_self], self_interference_cap)
    coupling[channel != channel[:, None]] = 0
    direct = coupling.diagonal().copy()
    np.fill_diagonal(coupling, 0)

    program = _TrustRegionProgram(direct, coupling, sender, trust_region, bool(price.any()))
    weight = scaled.weight[link]
    power = fraction[link, channel]
    guess = direct * power / (1 + coupling @ power)
    iterations, settled = 0, False
    while not settled and iterations < max_iterations:
        power, sinr = program.solve(weight * guess / (1 + guess), nats[link], guess)
        change = sinr - guess
        settled = bool(np.all((abs(change) <= tolerance * (1 + sinr)) & (change <= 0.05 * guess)))
        guess, iterations = sinr, iterations + 1
    # The solver may overstep a budget by its own tolerance.
    fraction[link, channel] = power / np.maximum(np.bincount(sender, power), 1)[sender]
    return iterations, settled


class _TrustRegionProgram:
    """Problem (3.18) in logarithms, compiled once and solved for each new guess."""

    def __init__(
        self, direct: Floats, coupling: Floats, sender: Ints, trust: float, priced: bool
    ) -> None:
        import cvxpy as cp

        count = len(direct)
        self.log_power, self.log_sinr = cp.Variable(count), cp.Variable(count)
        self.exponent, self.log_guess = cp.Parameter(count, nonneg=True), cp.Parameter(count)
        constraints = [cp.abs(self.log_sinr - self.log_guess) <= np.log(trust)]
        for stream, heard in enumerate(coupling):
            terms = [np.log(heard[other]) + self.log_power[other] for other in heard.nonzero()[0]]
            interference = cp.log_sum_exp(cp.hstack([0.0, *terms]))
            signal = np.log(direct[stream]) + self.log_power[stream]
            constraints.append(self.log_sinr[stream] + interference <= signal)
        constraints += [
            cp.log_sum_exp(self.log_power[sender == row]) <= 0 for row in np.unique(sender)
        ]
        objective = self.exponent @ self.log_sinr
        self.price = cp.Parameter(count, nonneg=True)
        if priced:
            objective -= self.price @ cp.exp(self.log_power)
        self.problem = cp.Problem(cp.Maximize(objective), constraints)

    def solve(self, exponent: Floats, price: Floats, guess: Floats) -> tuple[Floats, Floats]:
        """The optimal fractions and SINRs."""
        self.exponent.value, self.log_guess.value = exponent / exponent.max(), np.log(guess)
        self.price.value = price / exponent.max()
        with warnings.catch_warnings():
            # An inaccurate optimum is still a step uphill, and the status is checked below.
            warnings.filterwarnings("ignore", "Solution may be inaccurate")
            self.problem.solve(solver="CLARABEL", accept_unknown=True)
        if self.problem.status not in ("optimal", "optimal_inaccurate"):
            raise RuntimeError(
                f"CVXPY ended a geometric program as '{self.problem.status}'. "
                "Use backend='compiled'."
            )
        return np.exp(self.log_power.value), np.exp(self.log_sinr.value)
