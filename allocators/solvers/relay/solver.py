"""The relay solver's entry point: its checks, and the regions that each decoding searches."""

from dataclasses import dataclass
from itertools import product
from math import inf
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from allocators.bnb.stopping import Stopping, stopping_rule
from allocators.core.allocation import Status
from allocators.core.results import BaseResult
from allocators.errors import InputError
from allocators.numerics.arrays import Floats, one_each, read_only, real_array
from allocators.solvers.relay.regions import USERS, Channel, Region, rate_splitting, single_message
from allocators.solvers.relay.search import Choice, Goal, search
from allocators.solvers.sit.options import check_choice, consumption

_DEFAULT_BOXES = 10_000_000
_MOST_DB = 150
_NOISE, _JOINT = (False,) * USERS, (True,) * USERS
_MIXED = [joint for joint in product((False, True), repeat=USERS) if 0 < sum(joint) < USERS]
_EVERY = [_NOISE, _JOINT, *_MIXED]
# For each message, whether its receiver decodes the interferer too.
_DECODERS = {"noise": [_NOISE], "joint": [_JOINT], "snd": _EVERY, "rate-splitting": _EVERY}


@dataclass(frozen=True, eq=False)
class Solution(BaseResult):
    """The best feasible point that was found, by user. `message` says how the search ended.

    Attributes:
        power: (3,): what each user transmits, in units of the noise.
        common_power: (3,): the part of `power` that both other users decode.
        rates: (3,): the rate of each user's message, in bit/s/Hz.
        decoders: What each user does with the interference that it hears: "noise", "joint" or
            "rate-splitting".
        value: The objective at this point.
        bound: No feasible point has a greater objective.
        status: "optimal" or "limit".
        boxes: The number of boxes split, in all the regions searched.
    """

    power: Floats
    common_power: Floats
    rates: Floats
    decoders: tuple[str, ...]
    value: float
    bound: float
    status: Status
    boxes: int


def solve(
    h: ArrayLike,
    snr_db: float,
    decoding: Literal["snd", "joint", "noise", "rate-splitting"] = "snd",
    objective: Literal["throughput", "gee"] = "throughput",
    *,
    weight: ArrayLike = 1.0,
    h_down: ArrayLike | None = None,
    inefficiency: ArrayLike | None = None,
    circuit_power: float | None = None,
    atol: float = 0.01,
    rtol: float = 0.0,
    time_limit: float | None = None,
    max_boxes: int | None = None,
) -> Solution:
    """Maximise weight @ rates, or for "gee" that over inefficiency @ power + circuit_power.

    Three users send to an amplify-and-forward relay, and user k + 1 (modulo 3) wants the message of
    user k. All noise powers are 1.

    Source: Matthiesen and Jorswieck (2019), section V-A.

    Args:
        h: (3,): the real or complex amplitudes from the users to the relay.
        snr_db: The power limit of each user, and the power of the relay, over the noise.
        decoding: The receivers treat the third message as "noise", or all decode it ("joint"), or
            each does whichever is better ("snd"), or each decodes a part of it ("rate-splitting").
        objective: "throughput", in bit/s/Hz, or "gee", the global energy efficiency.
        weight: One number or (3,), for each user's message.
        h_down: (3,): the amplitudes back to the users, which are reciprocal unless given.
        inefficiency: For "gee", the power drawn for each unit sent: one number or (3,). 4 if unset.
        circuit_power: For "gee", what the network draws anyway, in units of the noise. 1 if unset.
        atol: The search stops once bound − value is at most this, in the objective's unit.
        rtol: It also stops once bound − value is at most this times |value|.
        time_limit: In seconds, without compilation.
        max_boxes: The most boxes to split. With neither limit set, ten million.
            Unless it is set, the search also ends when its open boxes fill 1 GB.

    Returns:
        The best powers, rates and decoders, and a bound that still holds at a limit.

    Example:
        >>> from allocators import relay
        >>> solution = relay.solve([1.0, 1.0, 1.0], snr_db=10, decoding="joint")
        >>> print(solution.status, f"{solution.value:.1f}")
        optimal 3.8
    """
    check_choice("decoding", decoding, list(_DECODERS))
    check_choice("objective", objective, ("throughput", "gee"))
    max_power = _check_power(snr_db)
    up = _check_snr("h", h, max_power)
    channel = Channel.from_snr(
        up, up if h_down is None else _check_snr("h_down", h_down, max_power)
    )
    (slope,), (fixed,) = consumption(objective, inefficiency, circuit_power, USERS)
    goal = Goal(one_each("weight", weight, USERS, "user") / fixed, slope * max_power / fixed)
    stopping = stopping_rule(atol, rtol, time_limit, max_boxes).with_default_boxes(_DEFAULT_BOXES)
    searches = _Searches(goal, stopping)
    common = np.zeros(USERS)  # the part of each user's power that both others decode
    for joint in _DECODERS[decoding]:
        # These two are searched as they would be alone, so that SND is never below either.
        if searches.add(single_message(channel, joint), afresh=joint in (_NOISE, _JOINT)):
            common = np.roll(np.array(joint, float), -1)
    if decoding == "rate-splitting" and searches.add(rate_splitting(channel)):
        whole, private = searches.best.powers.reshape(2, USERS)
        common = 1 - np.divide(private, whole, out=np.ones(USERS), where=whole > 0)
        common[common < 1e-13] = 0  # rounding, which would name the wrong decoder
    return _solution(searches, common, max_power)


class _Searches:
    """Searches of several regions, which share an incumbent and the limits."""

    def __init__(self, goal: Goal, stopping: Stopping) -> None:
        self.goal, self.stopping = goal, stopping
        self.best = Choice(np.zeros(USERS), np.zeros(USERS), -inf)
        self.bound, self.boxes = 0.0, 0

    def add(self, region: Region, afresh: bool = False) -> bool:
        """Search one more region, and say whether it holds the best point so far."""
        left = self.stopping._replace(max_boxes=self.stopping.splits_left(self.boxes))
        choice, found = search(region, self.goal, left, -inf if afresh else self.best.value)
        self.bound, self.boxes = max(self.bound, found.bound or 0.0), self.boxes + found.boxes
        if choice is None or choice.value <= self.best.value:
            return False
        self.best = choice
        return True


def _solution(searches: _Searches, common: Floats, max_power: float) -> Solution:
    best, stopping = searches.best, searches.stopping
    power = best.powers[:USERS] * max_power
    names = {0.0: "noise", 1.0: "joint"}
    # The interferer of a user is the one to whom it sends.
    decoders = tuple(names.get(part, "rate-splitting") for part in np.roll(common, -1))
    return Solution(
        read_only(power),
        read_only(power * common),
        read_only(best.rates),
        decoders,
        best.value,
        searches.bound,
        stopping.status(best.value, searches.bound),
        searches.boxes,
    )


def _check_power(snr_db: float) -> float:
    level = real_array("snr_db", snr_db)
    if level.ndim != 0 or not abs(level) <= 2 * _MOST_DB:
        raise InputError(f"snr_db must be one number within ±{2 * _MOST_DB}, not {snr_db!r:.60}")
    return float(10 ** (level / 10))


def _check_snr(name: str, amplitude: ArrayLike, max_power: float) -> Floats:
    try:
        size = np.abs(np.asarray(amplitude)).astype(float)
    except (TypeError, ValueError):
        raise InputError(f"{name} must hold numbers, not {amplitude!r:.60}") from None
    if size.shape != (USERS,):
        raise InputError(f"{name} must hold one amplitude per user (3), not shape {size.shape}")
    for k in np.flatnonzero(~(size <= (10 ** (_MOST_DB / 10) / max_power) ** 0.5)):
        raise InputError(
            f"{name} of user {k} has magnitude {size[k]}, "
            f"but must be finite and give an SNR of at most {_MOST_DB} dB"
        )
    snr: Floats = size**2 * max_power
    return snr
