"""Weighted minimum mean square error beamforming, after Shi, Razaviyayn, Luo and He (2011)."""

from math import log1p, sqrt
from typing import ClassVar, Literal

import numpy as np
from pydantic import NonNegativeFloat, PositiveInt

from allocators.core.allocation import Status
from allocators.core.channel import power_gain
from allocators.miso.cells import (
    Beamformer,
    Beamforming,
    Cells,
    concluded,
    even_fractions,
    slnr_beams,
)
from allocators.numerics import linalg
from allocators.numerics.arrays import Complexes, Floats, Ints
from allocators.numerics.compiled import kernel, lean_kernel
from allocators.numerics.linalg import inner, squared

_MOST_NEWTON_STEPS = 50


class MisoWmmse(Beamformer):
    """Alternate between receivers, error weights and beams, with every channel known.

    Attributes:
        start: "matched" sends each user its own response, as the code of Pellaco, Bengtsson and
            Jaldén does. "slnr" has even powers and the most signal for the noise and leakage. The
            first does better where users are equally strong and the second where they are not, so
            "both" keeps the better end.
        tolerance: It stops when an iteration adds less than this part of the value.
        max_iterations: It stops after so many from each start in any case.
    """

    name: ClassVar[str] = "miso-wmmse"

    start: Literal["both", "matched", "slnr"] = "both"
    tolerance: NonNegativeFloat = 1e-5
    max_iterations: PositiveInt = 2000

    def _form(self, cells: Cells) -> Beamforming:
        response, station, weight, _, _ = cells
        slnr, starts = slnr_beams(response, station, weight), []
        if self.start != "matched":
            starts.append(slnr * np.sqrt(even_fractions(station))[:, None])
        if self.start != "slnr":
            own = cells.own_response()
            starts.append(own / np.sqrt(np.bincount(station, power_gain(own)))[station, None])
        stopping, work = (self.max_iterations, self.tolerance), (np.empty(len(weight)), np.empty(0))
        ends = [improve_beams(response, station, weight, *stopping, sent, *work) for sent in starts]
        counts, settled, values = zip(*ends, strict=True)
        # Rounding must not choose between two ends that are equally good.
        best = -1 if values[-1] > values[0] * (1 + 1e-9) else 0
        status = Status.CONVERGED if settled[best] else Status.LIMIT
        sent = starts[best]
        found = Beamforming(power_gain(sent), sent, status, {"iterations": sum(counts)})
        return concluded(cells, found, slnr)


@kernel
def improve_beams(
    response: Complexes,
    station: Ints,
    weight: Floats,
    iterations: int,
    tolerance: float,
    sent: Complexes,
    price: Floats,
    levels: Floats,
) -> tuple[int, bool, float]:
    """Improve each beam times its amplitude in place. Return the count, if settled, the value.

    It sets each user's `price`: what the value loses to a unit of interference there. A lone
    station may have further listeners, and pays their given prices for the `levels` that it causes.
    """
    users, antennas = sent.shape
    signal_weight, spare = np.empty(users, np.complex128), np.empty(antennas, np.complex128)
    space = np.empty((2, antennas, antennas), np.complex128)
    done, before = 0, -np.inf if len(levels) else 0.0
    while True:
        value = profit = _receive(response, station, weight, sent, signal_weight, price)
        for listener in range(len(levels)):
            levels[listener] = 0.0
            for user in range(users):
                levels[listener] += squared(inner(response[0, users + listener], sent[user]))
            profit -= price[users + listener] * levels[listener]
        if done == iterations or profit <= before + tolerance * value:
            return done, done < iterations, value
        for each in range(len(response)):
            _transmit(response[each], each, station, signal_weight, price, space, spare, sent)
        done, before = done + 1, profit


@lean_kernel
def _receive(
    response: Complexes,
    station: Ints,
    weight: Floats,
    sent: Complexes,
    signal_weight: Complexes,
    price: Floats,
) -> float:
    """Set the receivers and the error weights, and return the value.

    With receiver u and error weight w, `signal_weight` is weight·w·u, and `price` is weight·w·|u|².
    """
    value = 0.0
    for user in range(len(weight)):
        interference, signal = 1.0, inner(response[station[user], user], sent[user])
        for other in range(len(weight)):
            if other != user:
                interference += squared(inner(response[station[other], user], sent[other]))
        sinr = squared(signal) / interference
        signal_weight[user] = signal * (weight[user] / interference)
        price[user] = weight[user] * sinr / (1 + sinr) / interference
        value += weight[user] * log1p(sinr)
    return value


@lean_kernel
def _transmit(
    response: Complexes,
    sender: int,
    station: Ints,
    signal_weight: Complexes,
    price: Floats,
    space: Complexes,
    spare: Complexes,
    sent: Complexes,
) -> None:
    """Set one station's beams, at the least multiplier that keeps to its budget.

    The inverse root of the power is concave in the multiplier, so Newton's method climbs to it.
    """
    leakage, factor, multiplier = space[0], space[1], 1e-300
    linalg.set_identity(leakage, 0.0)
    for user in range(len(price)):
        linalg.add_outer(leakage, price[user], response[user])
    for antenna in range(len(spare)):
        multiplier += 1e-13 * leakage[antenna, antenna].real
    power = 0.0
    for _ in range(_MOST_NEWTON_STEPS):
        for row in range(len(spare)):
            for column in range(row + 1):
                factor[row, column] = leakage[row, column] + (multiplier if row == column else 0.0)
        linalg.cholesky(factor, multiplier)
        power, slope = 0.0, 0.0
        for user in range(len(sent)):
            if station[user] == sender:
                for antenna in range(len(spare)):
                    spare[antenna] = signal_weight[user] * response[user, antenna]
                linalg.whiten(factor, spare, spare)
                power += linalg.unwhiten(factor, spare, sent[user])
                slope += linalg.whiten(factor, sent[user], spare)
        if power <= 1 + 1e-9:
            break
        multiplier += power / slope * (sqrt(power) - 1)
    for user in range(len(sent) if power > 1 else 0):
        for antenna in range(len(spare) if station[user] == sender else 0):
            sent[user, antenna] *= 1 / sqrt(power)
