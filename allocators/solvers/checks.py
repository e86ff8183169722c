"""The checks of input that the solvers share, on options and on what a user's function returns."""

from collections.abc import Collection
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from allocators.errors import InputError, suggest
from allocators.numerics.arrays import Floats, one_each, real_array

_INEFFICIENCY, _CIRCUIT_POWER = 4.0, 1.0  # Matthiesen and Jorswieck (2019), section V-C


def check_choice(name: str, choice: Any, known: Collection[str]) -> None:
    """Refuse a word that is not among the known ones."""
    if not isinstance(choice, str) or choice not in known:
        raise InputError(f"Unknown {name} '{choice}'. {suggest(str(choice), known)}")


def check_flag(name: str, flag: Any) -> bool:
    """A plain True or False."""
    if not isinstance(flag, bool | np.bool_):
        raise InputError(f"{name} must be True or False, not {flag!r:.60}")
    return bool(flag)


def check_function(name: str, function: Any, of: str) -> None:
    """Refuse what cannot be called. `of` names its arguments."""
    if not callable(function):
        raise InputError(f"{name} must be a function of {of}, not {function!r:.60}")


def check_box(low: Floats, high: Floats) -> None:
    """Refuse a space to search that is empty or unbounded."""
    for k in np.flatnonzero(~(np.isfinite(low) & np.isfinite(high) & (low <= high))):
        raise InputError(
            f"variable {k} runs from {low[k]} to {high[k]}, but needs finite lower ≤ upper"
        )


def check_start(start: ArrayLike, low: Floats, high: Floats) -> Floats:
    """A copy of a point in the box."""
    point = np.array(real_array("start", start), ndmin=1)
    if point.shape != low.shape:
        raise InputError(f"start must have shape {low.shape}, not {point.shape}")
    if not ((low <= point) & (point <= high)).all():
        raise InputError("start must lie between lower and upper")
    return point


def check_consumption(
    objective: str, inefficiency: ArrayLike | None, circuit_power: ArrayLike | None, powers: int
) -> tuple[Floats, Floats]:
    """The objective's denominators, as (ratios, powers) slopes and (ratios,) constants."""
    if objective not in ("gee", "min-efficiency"):
        if inefficiency is not None or circuit_power is not None:
            raise InputError(
                f"inefficiency and circuit_power play no part in the objective '{objective}'"
            )
        return np.zeros((1, powers)), np.ones(1)
    slope = _INEFFICIENCY if inefficiency is None else inefficiency
    slope = one_each("inefficiency", slope, powers, "transmitter")
    fixed = _CIRCUIT_POWER if circuit_power is None else circuit_power
    if objective == "min-efficiency":
        return np.diag(slope), one_each("circuit_power", fixed, powers, "transmitter", True)
    if np.ndim(fixed) != 0:
        raise InputError("circuit_power must be one number for 'gee': that of the whole network")
    return slope[None], one_each("circuit_power", fixed, 1, "network", True)


def one_number(name: str, answer: Any) -> float:
    """What a user's function returned, as a float."""
    if not isinstance(answer, float) and real_array(f"{name}'s result", answer).ndim:
        raise InputError(f"{name} must return one number, not {answer!r:.60}")
    return float(answer)
