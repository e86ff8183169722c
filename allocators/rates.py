"""Rate models, for the argument `rate` of a `Problem`, and those of standard radios."""

from collections.abc import Callable
from functools import partial
from inspect import signature
from typing import Any

import numpy as np

from allocators.core.rate_models import RateModel, Shannon, Table
from allocators.errors import InputError, suggest

__all__ = ["Shannon", "Table", "create", "names"]

# 3GPP TS 38.214, the CQI tables up to 64-QAM and up to 256-QAM, as 5G-LENA lists them.
_NR_CQI_1 = (
    *(0.1523, 0.2344, 0.3770, 0.6016, 0.8770, 1.1758, 1.4766, 1.9141),
    *(2.4063, 2.7305, 3.3223, 3.9023, 4.5234, 5.1152, 5.5547),
)
_NR_CQI_2 = (
    *(0.1523, 0.3770, 0.8770, 1.4766, 1.9141, 2.4063, 2.7305, 3.3223),
    *(3.9023, 4.5234, 5.1152, 5.5547, 6.2266, 6.9141, 7.4063),
)
# MCS 0 to 11 on 20 MHz with one stream, and the SNRs for 10% packet errors in ns-3's LDPC tables.
_AX_MBIT = (8.6, 17.2, 25.8, 34.4, 51.6, 68.8, 77.4, 86.0, 103.2, 114.7, 129.0, 143.2)
_AX_SNR_DB = (-0.6, 2.4, 4.9, 7.9, 10.9, 15.1, 16.5, 18.0, 21.7, 23.5, 26.8, 28.9)


def _nr_cqi(rate: tuple[float, ...], gap_db: float = 3.0) -> Table:
    """The standard gives no thresholds, so each is where Shannon's rate with a gap reaches it."""
    return Table(10 * np.log10(Shannon(gap_db).least_sinr(rate)), rate)


def _wifi_6() -> Table:
    return Table(_AX_SNR_DB, np.divide(_AX_MBIT, 20).round(3))


_NAMED: dict[str, Callable[..., RateModel]] = {
    "shannon": Shannon,
    "nr-cqi-1": partial(_nr_cqi, _NR_CQI_1),
    "nr-cqi-2": partial(_nr_cqi, _NR_CQI_2),
    "802.11ax": _wifi_6,
    # As SHARC has them.
    "truncated-shannon": partial(Shannon, efficiency=0.6, min_sinr_db=-10, max_sinr_db=30),
    "truncated-shannon-uplink": partial(Shannon, efficiency=0.4, min_sinr_db=-10, max_sinr_db=22),
}


def names() -> list[str]:
    """The names that `create` takes."""
    return list(_NAMED)


def create(name: str, /, **options: Any) -> Shannon | Table:
    """The rate model of a standard radio.

    Args:
        name: One of `names()`.
        **options: For "nr-cqi-1" and "nr-cqi-2", `gap_db`: how far each threshold lies above
            Shannon's limit, 3 by default. For "shannon" and the truncated ones, the arguments of
            `Shannon`. "802.11ax" has none.

    Raises:
        InputError: The name or an option is unknown, or a value is out of range.

    Example:
        >>> from allocators import rates
        >>> print(rates.create("nr-cqi-2", gap_db=2)(100.0), rates.create("802.11ax").peak)
        5.5547 7.16
    """
    if not isinstance(name, str) or name not in _NAMED:
        raise InputError(f"Unknown rate model {name!r}. {suggest(str(name), _NAMED)}")
    known = signature(_NAMED[name]).parameters
    for option in options.keys() - known.keys():
        raise InputError(
            f"The rate model '{name}' has no option '{option}'. {suggest(option, known)}"
        )
    return _NAMED[name](**options)
