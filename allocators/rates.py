"""Rate models, for the argument `rate` of a `Problem`, and those of standard radios.

To add one, write a function that returns a `Shannon` or a `Table`, and name it in `_NAMED`. Any
other formula is a `Table` of fine steps, which every allocator and every bound can follow. Give
each of its arguments a type and a default: they become its options, and keys of `radio.rate`.
"""

from collections.abc import Callable
from functools import partial
from inspect import signature
from typing import Any

import numpy as np

from allocators.core.rate_models import RateModel, Shannon, Table, checked_number
from allocators.errors import InputError, suggest

__all__ = ["Shannon", "Table", "create", "names"]

# docs/reference/bibliography.md says where each figure was read.
# 3GPP TS 38.214, the CQI tables up to 64-QAM and up to 256-QAM, in bits a resource element.
_NR_CQI_1 = (
    *(0.1523, 0.2344, 0.3770, 0.6016, 0.8770, 1.1758, 1.4766, 1.9141),
    *(2.4063, 2.7305, 3.3223, 3.9023, 4.5234, 5.1152, 5.5547),
)
_NR_CQI_2 = (
    *(0.1523, 0.3770, 0.8770, 1.4766, 1.9141, 2.4063, 2.7305, 3.3223),
    *(3.9023, 4.5234, 5.1152, 5.5547, 6.2266, 6.9141, 7.4063),
)
_SUBCARRIERS = 12
"""In a resource block."""
_SYMBOLS_PER_HERTZ = 14e3 / 15e3
"""On a subcarrier, each second and hertz of the spacing. The cyclic prefix takes the rest."""
_SPACINGS = (15e3, 30e3, 60e3, 120e3, 240e3, 480e3, 960e3)
# TS 38.104, tables 5.3.2-1 and 5.3.2-2: the most blocks, by spacing and by megahertz.
MOST_BLOCKS: dict[float, dict[float, int]] = {
    15e3: {5: 25, 10: 52, 15: 79, 20: 106, 25: 133, 30: 160, 40: 216, 50: 270},
    30e3: {5: 11, 10: 24, 15: 38, 20: 51, 25: 65, 30: 78, 40: 106, 50: 133}
    | {60: 162, 70: 189, 80: 217, 90: 245, 100: 273},
    60e3: {10: 11, 15: 18, 20: 24, 25: 31, 30: 38, 40: 51, 50: 65}
    | {60: 79, 70: 93, 80: 107, 90: 121, 100: 135, 200: 264},
    120e3: {50: 32, 100: 66, 200: 132, 400: 264},
}
# MCS 0 to 11 on 20 MHz with one stream, and the SNRs for 10% packet errors in ns-3's LDPC tables.
_AX_MBIT = (8.6, 17.2, 25.8, 34.4, 51.6, 68.8, 77.4, 86.0, 103.2, 114.7, 129.0, 143.4)
_AX_SNR_DB = (-0.6, 2.4, 4.9, 7.9, 10.9, 15.1, 16.5, 18.0, 21.7, 23.5, 26.8, 28.9)
_AX_DATA_SUBCARRIERS = {20e6: 234, 40e6: 468, 80e6: 980, 160e6: 1960}


def _nr_cqi(
    bits: tuple[float, ...],
    gap_db: float = 3.0,
    blocks: int | None = None,
    subcarrier_spacing: float | None = None,
    bandwidth: float | None = None,
    overhead: float = 0.0,
) -> Table:
    """The standard gives no thresholds, so each is where Shannon's rate with a gap reaches it."""
    if blocks is None and subcarrier_spacing is None:
        if bandwidth is not None:
            raise InputError("bandwidth has no effect without blocks or subcarrier_spacing")
        elements = 1.0
    elif bandwidth is None:
        raise InputError("blocks and subcarrier_spacing need the bandwidth, in hertz")
    else:
        blocks, spacing = nr_carrier(bandwidth, blocks, subcarrier_spacing)
        elements = blocks * _SUBCARRIERS * spacing * _SYMBOLS_PER_HERTZ / bandwidth
    sinr_db = 10 * np.log10(Shannon(gap_db).least_sinr(bits))
    return Table(sinr_db, np.multiply(bits, elements * _left_by(overhead)))


def nr_carrier(bandwidth: float, blocks: int | None, spacing: float | None) -> tuple[int, float]:
    """The resource blocks and their spacing in Hz, where one may follow from the other."""
    megahertz = checked_number("bandwidth", bandwidth, 1, 1e12) / 1e6
    if spacing is not None and spacing not in _SPACINGS:
        raise InputError(
            f"subcarrier_spacing is {spacing!r:.60}, but must be in hertz: 15e3, 30e3, 60e3, 120e3 "
            "or a further doubling"
        )
    least = spacing or _SPACINGS[0]
    if blocks is None:
        if (blocks := MOST_BLOCKS.get(least, {}).get(megahertz)) is None:
            raise InputError(
                f"The number of blocks of {least / 1e3:g} kHz in {megahertz:g} MHz is not known. "
                "Give blocks, or another subcarrier_spacing."
            )
    elif checked_number("blocks", blocks, 1, 1e6) % 1:
        raise InputError(f"blocks is {blocks:g}, but must be a whole number")
    filled = blocks * _SUBCARRIERS * least / 1e6
    if filled > megahertz:
        raise InputError(
            f"{blocks} blocks of {least / 1e3:g} kHz take {filled:g} MHz, but the bandwidth is "
            f"{megahertz:g} MHz"
        )
    if spacing is None and 2 * filled <= megahertz:
        raise InputError(
            f"{blocks} blocks fit {megahertz:g} MHz at more than one spacing. Give "
            "subcarrier_spacing, such as 30e3."
        )
    return blocks, least


def _wifi_6(channel_width: float = 20e6, overhead: float = 0.0) -> Table:
    """Wide channels leave less of the band to guards and pilots."""
    width = checked_number("channel_width", channel_width, -np.inf, np.inf)
    if width not in _AX_DATA_SUBCARRIERS:
        raise InputError(f"channel_width is {width:g}, but must be 20e6, 40e6, 80e6 or 160e6 hertz")
    widening = _AX_DATA_SUBCARRIERS[width] / _AX_DATA_SUBCARRIERS[20e6] / (width / 20e6)
    return Table(_AX_SNR_DB, np.divide(_AX_MBIT, 20).round(3) * widening * _left_by(overhead))


def _left_by(overhead: float) -> float:
    if not 0 <= checked_number("overhead", overhead, -np.inf, np.inf) < 1:
        raise InputError(f"overhead is {overhead:g}, but must be a fraction below 1, such as 0.14")
    return 1 - overhead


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


def option_types() -> dict[str, Any]:
    """Each option that any of the named models takes, and its type."""
    options = (each for make in _NAMED.values() for each in signature(make).parameters.values())
    return {each.name: each.annotation for each in options}


def create(name: str, /, **options: Any) -> Shannon | Table:
    """The rate model of a standard radio.

    Args:
        name: One of `names()`.
        **options: For "nr-cqi-1" and "nr-cqi-2", `gap_db` is how far each threshold lies above
            Shannon's limit, 3 by default. Their bits a resource element count as bit/s/Hz, unless
            a `bandwidth` in Hz comes with its number of resource `blocks`, its
            `subcarrier_spacing` in Hz, or both. For "802.11ax", `channel_width` is in Hz, 20e6 by
            default. All three take `overhead`, the fraction that carries no data, 0 by default.
            For "shannon" and the truncated ones, they are the arguments of `Shannon`.

    Raises:
        InputError: The name or an option is unknown, or a value is out of range.

    Example:
        >>> from allocators import rates
        >>> print(rates.create("nr-cqi-2", gap_db=2)(100.0), rates.create("802.11ax").peak)
        5.5547 7.17
        >>> nr = rates.create("nr-cqi-2", bandwidth=20e6, blocks=106, overhead=0.14)
        >>> print(f"{nr.peak * 20:.1f} Mbit/s")
        113.4 Mbit/s
    """
    if not isinstance(name, str) or name not in _NAMED:
        raise InputError(f"Unknown rate model {name!r}. {suggest(str(name), _NAMED)}")
    known = signature(_NAMED[name]).parameters
    for option in options.keys() - known.keys():
        raise InputError(
            f"The rate model '{name}' has no option '{option}'. {suggest(option, known)}"
        )
    return _NAMED[name](**options)
