"""What a channel carries at each SINR: Shannon's formula as radios reach it, or steps.

These are the two forms that the referee and the searches know. Any other rate is a `Table` with
fine steps: see `allocators/rates.py`. Kernels take a model as its `curve`: the five fields below,
then each step's threshold, then each step's rate. SINRs in it are linear.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from math import inf, isfinite, log, log1p
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from allocators.errors import InputError
from allocators.numerics.arrays import Floats, Ints, real_array
from allocators.numerics.compiled import jitable, kernel

STEPS, FLOOR, CAP, INVERSE_GAP, EFFICIENCY, FIRST_THRESHOLD = range(6)

THRESHOLD_RTOL = 1e-9
"""An SINR reaches a threshold or a floor if it is short by at most this part, which is rounding."""

_MOST_DB = 300


@dataclass(frozen=True)
class _BaseRate(ABC):
    curve: Floats = field(init=False, repr=False, compare=False)

    def __call__(self, sinr: ArrayLike) -> Floats:
        """The rate of one channel.

        Args:
            sinr: Linear SINRs, in any shape.

        Returns:
            Bit/s/Hz, in the same shape.
        """
        return self._rate(_linear_sinr(sinr))

    @property
    def peak(self) -> float:
        """The highest rate, in bit/s/Hz. It is infinite for Shannon's formula without a cap."""
        return float(self(inf))

    @property
    def steps(self) -> int:
        """The number of a table's steps, and 0 for a formula."""
        return int(self.curve[STEPS])

    @property
    def floor(self) -> float:
        """The linear SINR below which the rate is 0."""
        return float(self.curve[FLOOR])

    @property
    def cap(self) -> float:
        """The linear SINR above which the rate grows no more. It may be infinite."""
        return float(self.curve[CAP])

    @property
    def is_smooth(self) -> bool:
        """Whether it is one formula at every SINR, with neither a floor nor a cap."""
        return self.floor == 0 and self.cap == inf

    @property
    def is_plain(self) -> bool:
        """Whether it is log2(1 + SINR)."""
        return self == PLAIN

    @abstractmethod
    def concave(self, sinr: ArrayLike) -> Floats:
        """A concave function that is nowhere below the rate, and so bounds its mean under fading.

        Args:
            sinr: Linear SINRs, in any shape.
        """

    def most_earned(self, weight: Floats, price: Floats, most_sinr: Floats) -> Floats:
        """The maximum of weight · rate − price · SINR, for arrays that broadcast together.

        Args:
            weight: What a bit/s/Hz is worth.
            price: What a unit of linear SINR costs. Positive.
            most_sinr: The highest linear SINR within reach.
        """
        best = np.zeros(np.broadcast(weight, price, most_sinr).shape)
        for choice in self._best_sinrs(weight, price):
            sinr = np.minimum(choice, most_sinr)
            best = np.maximum(best, weight * self(sinr) - price * sinr)
        return best

    @abstractmethod
    def _best_sinrs(self, weight: Floats, price: Floats) -> Iterable[Floats]:
        """SINRs among which one earns most, unless silence does."""

    @abstractmethod
    def _rate(self, sinr: Floats) -> Floats:
        """What `rate_at` gives, in NumPy, so that loading a scenario compiles nothing."""

    def _set(self, **fields: Any) -> None:
        for name, value in fields.items():
            object.__setattr__(self, name, value)


@dataclass(frozen=True)
class Shannon(_BaseRate):
    """A rate of `efficiency` · log2(1 + SINR / gap), between a floor and a cap. Immutable.

    Call it with linear SINRs for their rates. Each argument is also an attribute.

    Args:
        gap_db: How much more SINR the radio needs than Shannon's limit asks. At least 0.
        efficiency: The factor on the rate, for overheads or for several streams.
        min_sinr_db: The floor: below this SINR the rate is 0.
        max_sinr_db: The cap: above this SINR the rate grows no more. Both limits apply to the SINR
            itself, before the gap.

    Example:
        >>> from allocators import rates
        >>> truncated = rates.Shannon(efficiency=0.5, min_sinr_db=0, max_sinr_db=20)
        >>> print(truncated([0.9, 15, 1e6]).round(2))
        [0.   2.   3.33]
    """

    gap_db: float = 0.0
    efficiency: float = 1.0
    min_sinr_db: float | None = None
    max_sinr_db: float | None = None

    def __post_init__(self) -> None:
        gap_db = checked_number("gap_db", self.gap_db, 0, _MOST_DB)
        efficiency = checked_number("efficiency", self.efficiency, -inf, inf)
        if efficiency <= 0:
            raise InputError(f"efficiency is {efficiency:g}, but must be positive")
        low, high = (
            None if value is None else checked_number(name, value, -_MOST_DB, _MOST_DB)
            for name, value in (
                ("min_sinr_db", self.min_sinr_db),
                ("max_sinr_db", self.max_sinr_db),
            )
        )
        if low is not None and high is not None and low > high:
            raise InputError(f"min_sinr_db ({low:g}) is above max_sinr_db ({high:g})")
        floor, cap = 0.0 if low is None else _ratio(low), inf if high is None else _ratio(high)
        curve = np.array([0, floor, cap, _ratio(-gap_db), efficiency])
        self._set(gap_db=gap_db, efficiency=efficiency, min_sinr_db=low, max_sinr_db=high)
        self._set(curve=curve)

    def least_sinr(self, rate: ArrayLike) -> Floats:
        """The least linear SINR that gives a rate, and infinity above the peak.

        Args:
            rate: Bit/s/Hz on one channel, in any shape.
        """
        wanted = real_array("rate", rate)
        with np.errstate(over="ignore"):
            sinr = np.expm1(wanted * log(2) / self.efficiency) / self.curve[INVERSE_GAP]
        sinr = np.where(wanted > 0, np.clip(sinr, self.floor, self.cap), 0.0)
        return np.where(wanted <= self.peak, sinr, inf)[()]

    def with_margin(self, margin_db: float) -> "Shannon":
        """The model that gives the same rates at higher SINRs.

        Args:
            margin_db: How much higher. At least 0.
        """
        margin_db = checked_number("margin_db", margin_db, 0, _MOST_DB)
        ends = (
            None if end is None else end + margin_db for end in (self.min_sinr_db, self.max_sinr_db)
        )
        return Shannon(self.gap_db + margin_db, self.efficiency, *ends)

    def concave(self, sinr: ArrayLike) -> Floats:
        """The rate without its floor, which is concave.

        Args:
            sinr: Linear SINRs, in any shape.
        """
        return replace(self, min_sinr_db=None)(sinr)

    def _best_sinrs(self, weight: Floats, price: Floats) -> Iterable[Floats]:
        level = weight * self.efficiency / (price * log(2)) - 1 / self.curve[INVERSE_GAP]
        return [np.clip(level, self.floor * (1 - THRESHOLD_RTOL), self.cap)]

    def _rate(self, sinr: Floats) -> Floats:
        nats = np.log1p(np.minimum(sinr, self.cap) * self.curve[INVERSE_GAP])
        reaches_floor = sinr >= self.floor * (1 - THRESHOLD_RTOL)
        rate: Floats = self.efficiency * nats / log(2) * reaches_floor
        return rate


@dataclass(frozen=True, init=False)
class Table(_BaseRate):
    """The rate of the highest step whose threshold the SINR reaches, or else 0. Immutable.

    Call it with linear SINRs for their rates. Each argument is also an attribute, as a tuple. An
    SINR that is short of a threshold by one part in 10⁹ or less reaches it.

    Args:
        sinr_db: (K,). Each step's threshold, rising.
        rate: (K,). Each step's rate in bit/s/Hz, positive and rising.

    Example:
        >>> from allocators import rates
        >>> table = rates.Table(sinr_db=[0, 6, 12], rate=[0.5, 1.5, 3])
        >>> print(table([0.9, 1, 10, 1e6]), table.step([0.9, 1, 10, 1e6]))
        [0.  0.5 1.5 3. ] [0 1 2 3]
    """

    sinr_db: tuple[float, ...]
    rate: tuple[float, ...]

    def __init__(self, sinr_db: ArrayLike, rate: ArrayLike) -> None:
        levels, rates = _rising("sinr_db", sinr_db), _rising("rate", rate)
        if len(levels) != len(rates):
            raise InputError(f"sinr_db has {len(levels)} steps, but rate has {len(rates)}")
        if rates[0] <= 0:
            raise InputError(
                f"rate of step 1 is {rates[0]:g}, but must be positive. Leave that step out: "
                "below the first threshold the rate is 0."
            )
        for end in (levels[0], levels[-1]):
            checked_number("sinr_db", end, -_MOST_DB, _MOST_DB)
        thresholds = 10 ** (levels / 10)
        head = [len(rates), thresholds[0], thresholds[-1], 1, 1]
        self._set(sinr_db=tuple(levels.tolist()), rate=tuple(rates.tolist()))
        self._set(curve=np.concatenate([head, thresholds, rates]))

    def step(self, sinr: ArrayLike) -> Ints:
        """The step that each SINR reaches: 1 to K, or 0 below the first.

        Args:
            sinr: Linear SINRs, in any shape.
        """
        return np.asarray(self._reached().searchsorted(_linear_sinr(sinr), "right"), np.int64)[()]

    def least_sinr(self, rate: ArrayLike) -> Floats:
        """The least linear SINR that gives a rate, and infinity above the peak.

        Args:
            rate: Bit/s/Hz on one channel, in any shape.
        """
        step = np.searchsorted([0, *self.rate], real_array("rate", rate))
        sinr: Floats = np.array([0, *self._thresholds(), inf])[step]
        return sinr

    def with_margin(self, margin_db: float) -> "Table":
        """The table that gives the same rates at higher SINRs.

        Args:
            margin_db: How much higher. At least 0.
        """
        return Table(
            np.add(self.sinr_db, checked_number("margin_db", margin_db, 0, _MOST_DB)), self.rate
        )

    def concave(self, sinr: ArrayLike) -> Floats:
        """The least concave function that is nowhere below the steps.

        Args:
            sinr: Linear SINRs, in any shape.
        """
        x, y, corners = np.append(0.0, self._reached()), np.append(0.0, self.rate), [0]
        while (last := corners[-1]) < self.steps:
            slope = (y[last + 1 :] - y[last]) / (x[last + 1 :] - x[last])
            corners.append(last + 1 + int(slope.argmax()))
        envelope: Floats = np.interp(_linear_sinr(sinr), x[corners], y[corners])
        return envelope

    def _best_sinrs(self, weight: Floats, price: Floats) -> Iterable[Floats]:
        return self._reached()

    def _rate(self, sinr: Floats) -> Floats:
        rate: Floats = np.array([0, *self.rate])[self.step(sinr)]
        return rate

    def _thresholds(self) -> Floats:
        return self.curve[FIRST_THRESHOLD : FIRST_THRESHOLD + self.steps]

    def _reached(self) -> Floats:
        """The least SINR that counts as reaching each threshold."""
        return self._thresholds() * (1 - THRESHOLD_RTOL)


RateModel = Shannon | Table


def check_model(rate: object) -> RateModel:
    """A problem's argument `rate`."""
    if rate is None:
        return PLAIN
    if not isinstance(rate, RateModel):
        hint = f" Use rates.create({rate!r})." if isinstance(rate, str) else ""
        raise InputError(f"rate must be a rates.Shannon or a rates.Table, not {rate!r:.60}.{hint}")
    return rate


def _ratio(decibels: float) -> float:
    return float(10 ** (decibels / 10))


def checked_number(name: str, value: object, least: float, most: float) -> float:
    """The option `name`, if it is a finite number from `least` to `most`."""
    if isinstance(value, bool) or not (isinstance(value, Real) and isfinite(value)):
        raise InputError(f"{name} must be a finite number, not {value!r:.60}")
    if not least <= float(value) <= most:
        raise InputError(f"{name} is {float(value):g}, but must be from {least:g} to {most:g}")
    return float(value)


def _rising(name: str, values: ArrayLike) -> Floats:
    array = real_array(name, values)
    if array.ndim != 1 or len(array) == 0 or not np.isfinite(array).all():
        raise InputError(f"{name} must list a finite number for each step, not {values!r:.60}")
    for step in np.flatnonzero(np.diff(array) <= 0):
        raise InputError(
            f"{name} must rise from step to step, but step {step + 1} has {array[step]:g} and "
            f"step {step + 2} has {array[step + 1]:g}"
        )
    return array


def _linear_sinr(sinr: ArrayLike) -> Floats:
    array = real_array("sinr", sinr)
    if not (array >= 0).all():
        raise InputError(f"sinr holds {array[~(array >= 0)][0]:g}. SINRs are linear here, not dB.")
    return array


PLAIN = Shannon()
"""log2(1 + SINR), the model of a problem that is given none."""


@jitable
def step_at(curve: Floats, sinr: float) -> int:
    """How many of a table's thresholds the SINR reaches."""
    reached, beyond = 0, int(curve[STEPS]) + 1
    while beyond - reached > 1:
        middle = (reached + beyond) // 2
        if sinr >= curve[FIRST_THRESHOLD + middle - 1] * (1 - THRESHOLD_RTOL):
            reached = middle
        else:
            beyond = middle
    return reached


@jitable
def channel_rate(curve: Floats, sinr: float, channels: int) -> float:
    """What one of so many channels carries at this SINR, in bit/s/Hz of the whole band.

    This is the referee's only rate formula.
    """
    if sinr < curve[FLOOR] * (1 - THRESHOLD_RTOL):
        return 0.0
    if curve[STEPS] > 0:
        return float(
            curve[FIRST_THRESHOLD + int(curve[STEPS]) + step_at(curve, sinr) - 1] / channels
        )
    nats = log1p(min(sinr, curve[CAP]) * curve[INVERSE_GAP])
    return float(curve[EFFICIENCY] * nats / (channels * log(2.0)))


@jitable
def rate_at(curve: Floats, sinr: float) -> float:
    """The bit/s/Hz of a channel at this SINR."""
    return channel_rate(curve, sinr, 1)


def link_rates(curve: Floats, sinr: Floats) -> Floats:
    """Each link's rate over all its channels."""
    rate = np.empty(len(sinr))
    _fill_link_rates(curve, np.array(sinr, np.float64, order="C"), rate)
    return rate


@kernel
def _fill_link_rates(curve: Floats, sinr: Floats, rate: Floats) -> None:
    links, channels = sinr.shape
    for link in range(links):
        rate[link] = 0.0
        for channel in range(channels):
            rate[link] += channel_rate(curve, sinr[link, channel], channels)
