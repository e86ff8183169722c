"""What the header of a table says of each column: its name, its words and its unit."""

import re
from collections.abc import Callable
from itertools import zip_longest
from typing import Self

_MIXED_CASE_UNIT = (
    r"(?<!ban|gri|loa)dB[miW]?|[kMG]?Hz|mW"
    r"|(?:(?<![a-z])k|(?<![A-Z])[KMG])i?(?:B(?:ytes?|its?|ps)?|bps)"
)
_WORD_BREAK = re.compile(
    rf"({_MIXED_CASE_UNIT})(?![a-z])|(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{{2}})"
)
_ONE_UNIT = (
    r"[kcm]?m|(kilo)?met(er|re)s?|ft|feet|mi(les?)?|deg(rees?)?|° ?[nec]?|rad|%|lin(ear)?|db[miw]?"
    r"|[mnuµμ]?s|(milli|micro|nano)?sec(ond)?s?|min|h|[kmg]?hz|[mk]?w|watts?"
    r"|[kmg]?(b|bits?|bytes?|bps)|octets?|packets?|sym(bol)?|slot"
)
_UNIT = re.compile(rf"[\[(]?({_ONE_UNIT})( ?/ ?({_ONE_UNIT}))*[\])]?", re.IGNORECASE)
_NO_UNIT = re.compile(r"[\[(]?([-\u2013\u2014]*|units?:?)[\])]?", re.IGNORECASE)


class Heading(str):
    """A column's name in the form that `name_of` gives.

    Attributes:
        written: As the file has it, with any unit from the row below: "dataRate (Mb/s)".
        words: That in the form that `words_of` gives: "data_rate_mb_s".
    """

    written: str
    words: str

    def __new__(cls, text: str, unit: str = "") -> Self:
        heading = super().__new__(cls, name_of(text))
        heading.written = f"{text} ({unit.strip('[]()')})" if _UNIT.fullmatch(unit) else text
        heading.words = words_of(heading.written)
        return heading


def name_of(header: str) -> str:
    """A header in plain form, whatever its letter case: " X (m)" is "x_m"."""
    return re.sub(r"[\W_]+", "_", header.casefold()).strip("_")


def words_of(header: str) -> str:
    """The same with the words of camel case apart: "pathLossdB" is "path_loss_db"."""
    return name_of(spaced(header))


def spaced(header: str) -> str:
    """A header with those words apart, in its own letter case: "rateMBps" is "rate MBps"."""
    loose = _WORD_BREAK.sub(r" \1 ", header.replace("°", " deg "))
    return " ".join(loose.split())


def headings(texts: list[str], units: list[str]) -> list[Heading]:
    """A header's cells, with those of the row of units below it, which may be empty."""
    return [Heading(*each) for each in zip_longest(texts, units[: len(texts)], fillvalue="")]


def is_row_of_units(cells: list[str], is_above_number: Callable[[int], bool]) -> bool:
    """Whether `cells` have only units or dashes where the row below them has numbers."""
    units = [k for k, cell in enumerate(cells) if _UNIT.fullmatch(cell)]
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
