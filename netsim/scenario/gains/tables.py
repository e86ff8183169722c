"""A table of gains: what its cells may hold, and the titles and labels around its matrices."""

import re
from cmath import isnan
from math import nan
from pathlib import Path
from typing import NamedTuple

from netsim.errors import ScenarioError
from netsim.scenario.gains.options import GainOptions
from netsim.scenario.gains.units import VALUE_WORDS
from topologies.errors import some, tell
from topologies.io.headings import RECEIVER_WORDS, SENDER_WORDS, name_of
from topologies.io.labels import counts
from topologies.io.rows import Row, is_missing
from topologies.io.tables import TableFile
from topologies.io.totals import is_total

Value = float | complex
_AS_PYTHON = str.maketrans({"−": "-", " ": None, ",": ".", "i": "j"})
_CORNER_WORDS = {*VALUE_WORDS, *SENDER_WORDS, *RECEIVER_WORDS, "unnamed", "0"}
_CORNER_WORDS |= {"node", "id", "index", "name", "link", "user", "row", "labels", "path"}


class GainTable(TableFile):
    """A table whose cells may also be complex, or hold the text that stands for "no path"."""

    def __init__(self, path: Path, options: GainOptions) -> None:
        super().__init__(path, options.encoding, options.sheet)
        no_path = options.no_path
        self.has_gaps = isinstance(no_path, str) and no_path not in ("inf", "-inf")
        self._gaps = ("", str(no_path).casefold()) if self.has_gaps else ()

    def value(self, row: Row, place: int) -> Value | None:
        """A real number, a complex one such as 1+2j or 1+2i, NaN for no path, or else None."""
        if self._gaps and row.cell(place).casefold() in self._gaps:
            return nan
        number = self.maybe_number(row, place)
        if number is not None:
            return number
        text = row.cell(place).translate(_AS_PYTHON)
        try:
            return complex(text) if "j" in text and any(map(str.isdigit, text)) else None
        except ValueError:
            return None

    def is_word(self, row: Row, place: int) -> bool:
        """Whether the cell holds something, and it is no value."""
        return bool(row.cells[place]) and self.value(row, place) is None

    def whole(self, row: Row, place: int) -> int | None:
        """The cell as a whole number that could count or name something, or else None."""
        value = self.value(row, place)
        return (
            int(value) if isinstance(value, float) and value.is_integer() and value >= 0 else None
        )

    def needed(self, row: Row, place: int, name: str) -> Value:
        """The cell's value. The error calls it `name`."""
        value = self.value(row, place)
        if value is None:
            refusal = self.refusal(row, place, name)
            marker = row.cells[place] or "nan"
            if not marker.isprintable():  # such as a byte that is no text, which no option can name
                raise ScenarioError(refusal)
            raise ScenarioError(f"{refusal}. If that means no path, set no_path to '{marker:.20}'.")
        return value


class MatrixLayout(NamedTuple):
    """The rows above the numbers, the rows of numbers, and their width with any label."""

    headings: list[Row]
    body: list[Row]
    width: int
    is_labelled: bool


def find_layout(table: GainTable) -> MatrixLayout:
    """The last of the headings is the header, if the table has one."""
    rows = _without_margin(table, list(table.rows()))
    start = _first_of_numbers(table, rows)
    headings, body = rows[:start], rows[start:]
    if not body:
        raise ScenarioError(f"{table.path} holds no numbers. It starts '{table.start()}'.")
    plain = _plain(body[1:])
    below = [row for row in plain if row.cells != body[0].cells]
    _doubt_headings(table, headings, len(body[-1].cells))
    may_be_header = bool(below) and not _lacks_values(body[0])
    has_corner = may_be_header and _is_header_with_corner(table, body[0], below)
    if has_corner or (plain and _numbers_the_columns(table, body[0], plain)):
        headings.append(body.pop(0))
    header = headings[-1].filled if headings else []
    body = [row for row in body if row.filled != header]  # each matrix may have its own
    if not body:
        raise ScenarioError(f"{table.path} holds no numbers below its header")
    width = max(len(row.filled) for row in body)
    full = len(body[0].cells)
    if table.has_gaps and (len(header) == full or len(body) % full == 0):
        width = max(width, full)  # the last receiver may hear no one
    plain = _plain(body) or body
    is_labelled = (
        has_corner
        or all(table.is_word(row, 0) for row in plain)
        or _has_numbered_rows(table, header, plain, width)
    )
    return MatrixLayout(headings, body, width, is_labelled)


def _plain(rows: list[Row]) -> list[Row]:
    return [row for row in rows if not is_total(row.cells[0])]


def _without_margin(table: GainTable, rows: list[Row]) -> list[Row]:
    """A spreadsheet's table need not start in its first column."""
    wide = [row for row in rows if sum(map(bool, row.cells)) > 1]
    if not wide or (table.has_gaps and len(rows) % len(rows[-1].cells) == 0):
        return rows
    margin = min(row.margin for row in wide)
    if not margin or any(row.cells[0] and not table.is_word(row, 0) for row in rows):
        return rows
    if not any(table.is_word(row, k) for row in wide[:2] for k in range(len(row.cells))):
        tell(f"{table.path}: left out {margin} empty column(s) before the numbers.")
    return [Row(row.line, row.cells[margin:]) for row in rows if any(row.cells[margin:])]


def _first_of_numbers(table: GainTable, rows: list[Row]) -> int:
    """A heading has no numbers, or starts with a word and is not as long as the data."""
    last = (_plain(rows) or rows)[-1:]
    labels: set[str] = set()
    for start, row in enumerate(rows):
        words = [table.is_word(row, k) for k, cell in enumerate(row.cells) if cell]
        is_as_long = len(words) == sum(map(bool, last[0].cells))
        if not all(words) and (not words[0] or is_as_long):
            return start
        if _lacks_values(row) and len(row.cells) >= len(last[0].filled):
            return start
        # A labelled row may have more or fewer empty cells than the last one.
        if not any(words[1:]) and len(row.cells) == len(last[0].cells) > 1:
            is_known = row.cells[0] in labels or any(
                other.cells[0] == row.cells[0] for other in rows[start + 1 :]
            )
            has_values = len(words) > 1 and table.is_word(last[0], 0)
            if row.cells[0] and (is_known if has_values else row.cells[0] in labels):
                return start
            if has_values and table.has_gaps:
                return start
        labels.update(row.cells[1:])
    return len(rows)


def _lacks_values(row: Row) -> bool:
    """Whether it has only cells such as NA, after any label. One NA may be a node's name."""
    first, *rest = [is_missing(cell) for cell in row.cells if cell]
    return all(rest) and (first or len(rest) > 1)


def _doubt_headings(table: GainTable, headings: list[Row], width: int) -> None:
    """Several headings as wide as the matrix may be a frame with an unknown word for no path."""
    wide = [row for row in headings if len(row.filled) == width > 1]
    if any(len({*row.cells[1:]} - {""}) == 1 for row in wide) and len(wide) > 1:
        tell(
            f"{table.path}: took lines {some([row.line for row in wide])} for headings. "
            "If they are gains, set no_path to the word that they hold."
        )


def _is_header_with_corner(table: GainTable, first: Row, rest: list[Row]) -> bool:
    """For a first row such as `tx,1,2`, which could be data since its labels are numbers."""
    places = [k for k, cell in enumerate(first.filled) if k and not is_total(cell)]
    columns, corner = [first.cells[k] for k in places], first.cells[0]
    leading = rest[: len(places)]
    rows = [row.cells[0] for row in leading]
    if not (columns and _are_labels(columns) and _are_labels(rows)):
        return False
    if not (table.is_word(first, 0) or _is_gap(table, first, 0)):
        return False
    are_whole = all(table.whole(first, k) is not None or table.is_word(first, k) for k in places)
    if all(_is_gap(table, row, k) for k, row in enumerate([first, *leading])) and not any(
        table.is_word(row, 0) for row in leading
    ):
        return not corner and are_whole and _heads_hollow_matrix(table, first, leading, columns)
    if sorted(rows) == sorted(columns):
        return True
    if not corner and all(table.is_word(row, 0) for row in rest):
        return True
    are_named = all(table.whole(row, 0) is not None or table.is_word(row, 0) for row in rest)
    fits = are_whole and are_named and len(columns) > 1 and len(rest) % len(columns) == 0
    return fits and _is_corner(corner)


def _heads_hollow_matrix(
    table: GainTable, first: Row, below: list[Row], columns: list[str]
) -> bool:
    """Without its diagonal, a matrix has an empty corner whether or not it has labels."""
    rows, where = [row.cells[0] for row in below], table.where(first)
    has_fractions = _has_fractions(table, below)
    if counts(columns):
        are_whole = all(table.whole(row, 0) is not None for row in below)
        if sorted(rows) == sorted(columns) or (are_whole and has_fractions):
            return True
        if are_whole:
            tell(
                f"{where}: took this row for gains. If it holds labels, write tx in its first cell."
            )
        return False
    inner = [row.cells[1 : len(rows) + 1] for row in below]
    is_symmetric = inner == [list(column) for column in zip(*inner, strict=False)]
    if rows == columns and is_symmetric and not has_fractions:
        tell(f"{where}: took this row for labels. If it holds gains, write nan in the first cell.")
    return rows == columns


def _numbers_the_columns(table: GainTable, first: Row, rest: list[Row]) -> bool:
    """For a first row such as `0,1`, which pandas writes over columns without names."""
    header = first.filled
    labels = [cell for cell in header if not is_total(cell)]
    if len(labels) < 2 or not counts(labels):
        return False
    others = [row for row in rest if row.filled != header]
    if not others or len(others) % len(labels):
        return False
    if all(len(row.cells) == len(first.cells) + 1 for row in others):
        return True
    frames, repeats = len(others) // len(labels), len(rest) - len(others)
    is_regular = repeats == frames - 1 and all(
        row.filled == header for row in rest[len(labels) :: len(labels) + 1]
    )
    if _has_fractions(table, others):
        is_header = not repeats or is_regular
    else:
        is_header = not repeats and labels[0] == "0"
    if is_header:
        tell(f"{table.where(first)}: took this row for the numbers of the columns.")
    return is_header


def _has_numbered_rows(table: GainTable, header: list[str], body: list[Row], width: int) -> bool:
    """Whether the header shows that the first column holds labels, though some are numbers."""
    has_corner = len(header) == width
    columns = [cell for cell in header[has_corner:] if not is_total(cell)]
    if len(header) not in (width - 1, width) or not columns or not _are_labels(columns):
        return False
    if len(body) % len(columns) or any(name_of(cell) in VALUE_WORDS for cell in columns):
        return False
    rows = [row.cells[0] for row in body]
    first = rows[: len(columns)]
    repeat = rows == first * (len(rows) // len(first))
    if not _are_labels(first) or not (repeat or counts(rows)):
        return False
    if sorted(first) == sorted(columns) or (has_corner and not header[0]):
        return True
    if len(body) % width == 0 and not (repeat and len(first) > 1):
        return False
    are_ids = counts(first) or (repeat and len(rows) > len(first) and "".join(first).isdecimal())
    return len(first) > 1 and are_ids and (not has_corner or _is_corner(header[0]))


def _are_labels(texts: list[str]) -> bool:
    return all(texts) and len(set(texts)) == len(texts)


def _is_corner(text: str) -> bool:
    return set(re.findall(r"[^_]+", name_of(text))) <= _CORNER_WORDS


def _is_gap(table: GainTable, row: Row, place: int) -> bool:
    return not row.cell(place) or isnan(table.value(row, place) or 0)


def _has_fractions(table: GainTable, rows: list[Row]) -> bool:
    """Whether any number is no count: a fraction, or one that is negative or complex."""
    return any(
        not _is_gap(table, row, k) and not table.is_word(row, k) and table.whole(row, k) is None
        for row in rows
        for k in range(len(row.cells))
    )
