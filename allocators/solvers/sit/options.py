"""The options that rate regions and the relay channel have in common."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from allocators.errors import InputError, suggest
from allocators.numerics.arrays import Floats, one_each

_INEFFICIENCY, _CIRCUIT_POWER = 4.0, 1.0  # Matthiesen and Jorswieck (2019), section V-C


def check_choice(name: str, choice: Any, known: Sequence[str]) -> None:
    """Refuse a word that is not among the known ones."""
    if not isinstance(choice, str) or choice not in known:
        raise InputError(f"Unknown {name} '{choice}'. {suggest(str(choice), known)}")


def consumption(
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
