"""How many resource elements an NR carrier has for each second and hertz."""

from allocators.core.rate_models import checked_number
from allocators.errors import InputError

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


def elements_per_hertz(bandwidth: float, blocks: int | None, spacing: float | None) -> float:
    """Of a carrier of `bandwidth` Hz, with `blocks` or a `spacing` in Hz, or both."""
    blocks, spacing = carrier(bandwidth, blocks, spacing)
    return blocks * _SUBCARRIERS * spacing * _SYMBOLS_PER_HERTZ / bandwidth


def carrier(bandwidth: float, blocks: int | None, spacing: float | None) -> tuple[int, float]:
    """The blocks and the spacing, where one may follow from the other."""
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
