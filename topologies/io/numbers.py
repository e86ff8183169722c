"""Numbers in the cells of a table, with decimal commas and thousands marks."""

import re
from collections.abc import Callable, Iterable
from functools import cached_property

from topologies.errors import TopologyError, tell

_SIGNS = str.maketrans("\u2212\u2013\u2011", "---")
_OTHER_MARK = {".": ",", ",": "."}
_DOUBTFUL = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_DECIMAL = re.compile(r"[-+]?\d*([.,])\d+(?:[eE][-+]?\d+)?")
_GROUPED = re.compile(
    r"(?!(?:\d+\.){3}\d+$)"  # an IP address is a name
    r"[-+]?[1-9]\d{0,2}(?P<thousands>[.,'\u2019 \u00a0\u2009\u202f])\d{3}(?:(?P=thousands)\d{3})*"
    r"(?:(?!(?P=thousands))(?P<decimal>[.,])\d+)?"
)


class Numbers:
    """Reads one table's numbers. Only 1,234 and 1.234 are in doubt, and other cells may settle it.

    `cells` gives all the table's text cells, and is called only when there is such a doubt.
    """

    def __init__(self, cells: Callable[[], Iterable[str]]) -> None:
        self._cells = cells
        self._marks: set[str] = set()
        self._doubt: tuple[str, str] | None = None

    def read(self, cell: str, delimiter: str, where: Callable[[], str]) -> float | None:
        """The cell as a number, which may be infinite or NaN, or else None."""
        text = _plain(cell)
        try:
            number = float(text.replace(",", ".").replace("_", "?"))
        except ValueError:
            return self._grouped(text)
        mark = "," if "," in text else "." if "." in text else None
        if mark is None:
            return number
        if _DOUBTFUL.fullmatch(text):
            # A point is in doubt only where decimal commas are usual, or have been seen.
            if mark == "," or delimiter == ";" or "," in self._marks:
                decimal, thousands = self._evidence
                if mark in thousands and mark not in decimal:
                    return float(text.replace(mark, ""))
                if _OTHER_MARK[mark] in thousands and mark not in thousands:
                    return number
                if mark == delimiter and decimal != {mark}:
                    raise _ambiguity(where(), text)
                if mark not in decimal and self._doubt is None:
                    tell(
                        f"{where()}: took '{text}' for {number:g}. If its mark groups thousands, "
                        "save the numbers without such marks."
                    )
            self._doubt = self._doubt or (where(), text)
        self._note(mark)
        return number

    def _grouped(self, text: str) -> float | None:
        found = _GROUPED.fullmatch(text)
        if found is None:
            return None
        if mark := found["decimal"] or _OTHER_MARK.get(found["thousands"]):
            self._note(mark)
        return float(text.replace(found["thousands"], "").replace(",", "."))

    def _note(self, decimal_mark: str) -> None:
        self._marks.add(decimal_mark)
        if self._doubt and len(self._marks) == 2:
            raise _ambiguity(*self._doubt)

    @cached_property
    def _evidence(self) -> tuple[set[str], set[str]]:
        """The marks that some cell uses for decimals beyond doubt, and those for thousands."""
        decimal, thousands = set[str](), set[str]()
        for text in map(_plain, self._cells()):
            if _DOUBTFUL.fullmatch(text):
                continue
            if found := _DECIMAL.fullmatch(text):
                decimal.add(found[1])
            elif (found := _GROUPED.fullmatch(text)) and found["decimal"]:
                decimal.add(found["decimal"])
                thousands.add(found["thousands"])
        return decimal, thousands


def _plain(cell: str) -> str:
    return (cell if cell.isascii() else cell.translate(_SIGNS)).removeprefix("'")


def _ambiguity(where: str, text: str) -> TopologyError:
    return TopologyError(
        f"{where}: '{text}' could have a decimal mark or a thousands mark. "
        "Save numbers without thousands marks, and with one kind of decimal mark."
    )
