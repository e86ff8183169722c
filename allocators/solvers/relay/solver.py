"""The relay channel, and its rate regions: Lemmas 1 and 2 of Matthiesen and Jorswieck (2019).

Message k goes to user k + 1, who removes its own signal and is left with message k + 2 as
interference. Indices are modulo 3, and the regions' arrays are indexed by message.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from math import inf
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from allocators.bnb.stopping import stopping_rule
from allocators.core.allocation import Status
from allocators.core.results import BaseResult, conclude_search
from allocators.errors import InputError
from allocators.numerics.arrays import Floats, one_each, real_array
from allocators.solvers.checks import check_choice, check_consumption
from allocators.solvers.relay.search import USERS, Efficiency, Region, search

_DEFAULT_BOXES = 10_000_000
_MOST_DB = 150

# For each message, whether its receiver decodes the interferer too. None is rate splitting.
_Decoder = tuple[bool, ...] | None
_NOISE, _JOINT = (False,) * USERS, (True,) * USERS
_MIXED = [joint for joint in product((False, True), repeat=USERS) if 0 < sum(joint) < USERS]
_DECODERS: dict[str, list[_Decoder]] = {
    "noise": [_NOISE],
    "joint": [_JOINT],
    "snd": [_NOISE, _JOINT, *_MIXED],
    "rate-splitting": [_NOISE, _JOINT, *_MIXED, None],
}

_OWN = np.eye(USERS)
_NEXT, _INTERFERER = np.roll(_OWN, 1, axis=1), np.roll(_OWN, 2, axis=1)
_NONE, _ALL = np.zeros((USERS, USERS)), np.ones((1, USERS))

# Equations 11a to 11e. The terms are A, B, C and D of each message.
_SPLIT_COMBINATION = np.vstack((_OWN, _OWN + _NEXT, np.ones((USERS, USERS)), _OWN + 1, _ALL))
_SPLIT_TERMS = np.block(
    [
        [_NONE, _OWN, _NONE, _NONE],
        [_OWN, _NONE, _NONE, _NEXT],
        [_OWN, _NONE, _NEXT, _INTERFERER],
        [_OWN, _NONE, _NEXT + _INTERFERER, _OWN],
        [0 * _ALL, 0 * _ALL, _ALL, 0 * _ALL],
    ]
)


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
    check_choice("decoding", decoding, _DECODERS)
    check_choice("objective", objective, ("throughput", "gee"))
    max_power = _check_power(snr_db)
    up = _check_snr("h", h, max_power)
    down = up if h_down is None else _check_snr("h_down", h_down, max_power)
    (slope,), (fixed,) = check_consumption(objective, inefficiency, circuit_power, USERS)
    goal = Efficiency(one_each("weight", weight, USERS, "user") / fixed, slope * max_power / fixed)
    stopping = stopping_rule(atol, rtol, time_limit, max_boxes).with_default_boxes(_DEFAULT_BOXES)

    power, common, rates = np.zeros((3, USERS))
    value, bound, boxes = -inf, 0.0, 0
    for decoder, region in _regions(up, down, decoding):
        # These two are searched as they would be alone, so that SND is never below either.
        known = -inf if decoder in (_NOISE, _JOINT) else value
        left = stopping._replace(max_boxes=stopping.splits_left(boxes))
        found, its_rates = search(region, goal, left, known)
        bound, boxes = max(bound, found.bound or 0.0), boxes + found.boxes
        if found.x is not None and found.value > value:
            value, rates = found.value, its_rates
            power, common = found.x[:USERS] * max_power, _common_part(decoder, found.x)

    names = {0.0: "noise", 1.0: "joint"}
    # The interferer of a user is the one to whom it sends.
    decoders = tuple(names.get(part, "rate-splitting") for part in np.roll(common, -1))
    point, proven = (power, power * common, rates, decoders), stopping.is_met(value, bound)
    return conclude_search(Solution, *point, value=value, bound=bound, proven=proven, boxes=boxes)


def _regions(up: Floats, down: Floats, decoding: str) -> Iterator[tuple[_Decoder, Region]]:
    """Those to search, from each user's SNR at the relay, and the relay's SNR at each user."""
    # What the receiver of each message hears at full power, over the noise of both hops.
    back = (_NEXT @ down)[:, None]
    heard = up * (back / (1 + back))
    own, other = _OWN * heard, _INTERFERER * heard
    relay_load = up / (1 + back)  # the relay's power is fixed, so each sender lowers its gain
    for decoder in _DECODERS[decoding]:
        if decoder is None:
            # Equations 11 and 12, with a common power written as the whole less the private part.
            blocks = [[_NONE, own], [own, _NONE], [other, own - other], [own + other, -other]]
            signal, interference = np.block(blocks), np.block([[relay_load, other]] * 4)
            yield decoder, Region(_SPLIT_COMBINATION, _SPLIT_TERMS, signal, interference)
        else:
            # Equation 10 where a message is decoded jointly with its interferer, and 9 elsewhere.
            joint = np.array(decoder)
            combination = np.vstack((_OWN, (_OWN + _INTERFERER)[joint]))
            signal = np.vstack((own, (own + other)[joint]))
            interference = np.vstack((relay_load + other * ~joint[:, None], relay_load[joint]))
            yield decoder, Region(combination, np.eye(len(signal)), signal, interference)


def _common_part(decoder: _Decoder, point: Floats) -> Floats:
    """The part of each user's power that both others decode, at a point of the decoder's region."""
    if decoder is not None:
        return np.roll(np.array(decoder, float), -1)
    whole, private = point[: 2 * USERS].reshape(2, USERS)
    common: Floats = 1 - np.divide(private, whole, out=np.ones(USERS), where=whole > 0)
    common[common < 1e-13] = 0  # rounding, which would name the wrong decoder
    return common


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
