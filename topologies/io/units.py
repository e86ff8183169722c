"""The units that a header may declare: their spellings, and their sizes."""

import re
from collections.abc import Callable, Iterator
from functools import lru_cache
from math import degrees
from typing import NamedTuple

LENGTHS = {"m": 1.0, "km": 1e3, "cm": 1e-2, "mm": 1e-3, "ft": 0.3048, "mi": 1609.344}
ANGLES = {"deg": 1.0, "rad": degrees(1)}
SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
_SPELLINGS = {
    "m": "m|met(er|re)s?",
    "km": "kms?|kilomet(er|re)s?",
    "cm": "cms?",
    "mm": "mms?",
    "ft": "ft|feet",
    "mi": "mi|miles?",
    "px": "px|pixels?",
    "deg": "deg(ree)?s?",
    "rad": "rad(ian)?s?",
    "s": "s|sec(ond)?s?",
    "ms": "ms|(m|milli)sec(ond)?s?",
    "us": "[uμ]s|(u|micro)sec(ond)?s?",
    "ns": "ns|(n|nano)sec(ond)?s?",
    "slot": "slots?|tti",
}
_ONE_UNIT = "|".join(_SPELLINGS.values()) + (
    r"|° ?[nec]?|%|lin(ear)?|db[miw]?|min|h|[kmg]?hz|[mk]?w|watts?"
    r"|[kmg]?(b|bits?|bytes?|bps)|octets?|packets?|sym(bol)?"
)
_UNIT = re.compile(rf"[\[(]?({_ONE_UNIT})( ?/ ?({_ONE_UNIT}))*[\])]?", re.IGNORECASE)
_NO_UNIT = re.compile(r"[\[(]?([-\u2013\u2014]*|units?:?)[\])]?", re.IGNORECASE)

_SIZE, _GAP = "bits?|bytes?|octets?|b", r"(?:[^\w()\[\]]|_)"
_PER = rf"(?:{_GAP}*per{_GAP}*|{_GAP}+)"
_A_SECOND = rf"ps|{_PER}s(?:ec|econd)?"
# A letter that stands apart is a prefix only in a rate, since "user k bits" has none.
_DATA_UNIT = re.compile(
    r"(?<![^\W_])(?P<prefix>(?:kilo|mega|giga)[ _]?"
    rf"|[kmg]i?(?:[ _](?=(?:{_SIZE})(?:{_A_SECOND})))?|)"
    rf"(?P<size>{_SIZE})(?:(?P<per_second>{_A_SECOND})(?:{_PER}(?P<band>[kmg]?hz))?)?(?![^\W_])",
    re.IGNORECASE,
)


class DataUnit(NamedTuple):
    """An amount of data or a rate, such as MB/s/kHz, in its parts as they are written."""

    text: str
    prefix: str
    size: str
    per_second: str
    band: str
    follows_number: bool
    """As in "64 byte packets", which says nothing of a column's values."""

    @property
    def bits(self) -> float:
        """In one of it. A small b is a bit, and a capital is a byte."""
        is_bytes = self.size == "B" or self.size.lower().startswith(("byte", "octet"))
        return _multiple(self.prefix) * (8 if is_bytes else 1)

    @property
    def is_rate(self) -> bool:
        """Whether it is by the second, and not by the hertz as well."""
        return bool(self.per_second and not self.band)

    @property
    def hertz(self) -> float:
        """In its band, or 1 if it has none."""
        return _multiple(self.band[:-2])


def _multiple(prefix: str) -> float:
    power = ("", "k", "m", "g").index(prefix[:1].lower())
    return float((1024 if prefix[1:].lower().strip(" _") == "i" else 1000) ** power)


def data_units(text: str) -> Iterator[DataUnit]:
    """All that stand in a text as words."""
    for found in _DATA_UNIT.finditer(text):
        follows_number = bool(re.search(r"\d[ _-]$", text[: found.start()]))
        yield DataUnit(found[0], **found.groupdict(""), follows_number=follows_number)


@lru_cache(maxsize=1024)
def unit_called(word: str) -> str | None:
    """The symbol of a length, an angle or a time that is spelled so, in small letters."""
    return next((unit for unit, each in _SPELLINGS.items() if re.fullmatch(each, word)), None)


def is_unit(cell: str) -> bool:
    """Whether a cell holds only a unit, such as "[Mbit/s]"."""
    return bool(_UNIT.fullmatch(cell))


def is_row_of_units(cells: list[str], is_above_number: Callable[[int], bool]) -> bool:
    """Whether `cells` have only units or dashes where the row below them has numbers."""
    units = [k for k, cell in enumerate(cells) if is_unit(cell)]
    filled = [k for k, cell in enumerate(cells) if not _NO_UNIT.fullmatch(cell)]
    if not filled:
        return sum(bool(cell) and is_above_number(k) for k, cell in enumerate(cells)) > 1
    # A link from s to m is no pair of units, but no link has gaps or two ends alike.
    letters = {cells[k] for k in units if len(cells[k]) == 1}
    gaps = filled[-1] + 1 - len(filled)
    if not units or (len(letters) == len(units) and len(filled) > 1 and gaps < 2):
        return False
    words = [cells[k] for k in filled if k not in units]
    return (
        any(map(is_above_number, units))
        and not any(char.isdigit() for word in words for char in word)
        and all(k in units or not is_above_number(k) for k in filled)
    )
