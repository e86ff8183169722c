"""The one reader of tables: CSV and text in columns as people save them, workbooks and Parquet."""

import csv
import io
import re
from collections.abc import Callable, Iterator, Sequence
from itertools import chain, islice, pairwise
from math import isfinite
from pathlib import Path
from typing import NamedTuple

from topologies.errors import TopologyError
from topologies.io.binary import PARQUET, WORKBOOK, binary_format
from topologies.io.cells import SPREADSHEET_ERROR, Typed
from topologies.io.cells import Row as Row
from topologies.io.headings import Heading, headings, is_row_of_units
from topologies.io.headings import name_of as name_of
from topologies.io.numbers import Numbers
from topologies.io.parquet import parquet_rows
from topologies.io.text import UNDECODED, check_decoded, read_text, tell
from topologies.io.workbooks import sheet_rows

_DELIMITERS = (";", "\t", "|", ",", " ")
_LINES_BEFORE_HEADER = 50
_COMMENT = re.compile(rf"(?!{SPREADSHEET_ERROR})[#%]")
_LATER_MARK = re.compile(r'[ \t",;|][#%]')
_SPACED_DECIMALS = re.compile(r"\d,\d+([eE][-+]?\d+)? +\S?\d")


class Header(NamedTuple):
    """The line that names the columns."""

    line: int
    cells: list[Heading]


class Table:
    """A file's rows, and the meaning of their cells.

    `encoding` is the code page of a text file. `sheet` names a sheet of an Excel workbook, and
    is needed if several hold cells. Either is refused for a file that it does not apply to.
    `index` has the numbers that pandas gave the rows of a Parquet file, if they are no column.
    """

    def __init__(self, path: Path, encoding: str | None = None, sheet: str | None = None) -> None:
        self.path, self._unit, self._text, self._delimiter = path, "line", "", ","
        self._typed_rows: Callable[[], Iterator[Row]] | None = None
        self.index: Sequence[int] = ()
        kind = binary_format(path)
        if kind in (WORKBOOK, PARQUET) and encoding is not None:
            raise TopologyError(f"encoding has no effect on {path}, which is {kind.name}")
        if kind == WORKBOOK:
            title, rows = sheet_rows(path, sheet)
            self._unit, self._typed_rows = f"sheet '{title}', row", rows.__iter__
        elif kind == PARQUET:
            self._unit, (self._typed_rows, self.index) = "row", parquet_rows(path)
        else:
            self._text = read_text(path, encoding)
            self._delimiter = self._likely_delimiter()
        if sheet is not None and kind != WORKBOOK:
            raise TopologyError(f"sheet has no effect on {path}, which is not an Excel workbook")
        self._numbers = Numbers(self._text_cells)
        self._is_parquet = kind == PARQUET
        self._marked: dict[str, set[tuple[str, int]]] = {}

    def where(self, row: Row | Header) -> str:
        """The file and the line."""
        return self.at(row.line)

    def at(self, line: int) -> str:
        """The same, for a `Row.line` that was kept without its row."""
        return f"{self.path}, {self._unit} {line}"

    def rows(self) -> Iterator[Row]:
        """All but the comments. `#1` starts none if another row as long has it as a later cell."""
        return (row for row in self._records(self._delimiter) if not self._is_comment(row))

    def doubtful_comments(self) -> Iterator[Row]:
        """The comments that could start with a name, since no space follows their mark."""
        rows = self._records(self._delimiter)
        return (row for row in rows if self._is_comment(row) and not _is_remark(row))

    def blank_rows(self) -> Iterator[Row]:
        """The rows without content. One that the file marks as a missing value has one cell."""
        if not self._typed_rows:
            yield from (row for row in self._lines(self._delimiter) if not any(row.cells))
            return
        for above, below in pairwise(chain([0], (row.line for row in self._typed_rows()))):
            yield from (Row(line, [""] * self._is_parquet) for line in range(above + 1, below))

    def under_header(
        self, fits: Callable[[list[Heading]], bool]
    ) -> tuple[Header, Iterator[Row]] | None:
        """The first line whose names fit, and the rows below it and below any row of units."""
        for delimiter in dict.fromkeys(
            (self._delimiter, *(() if self._typed_rows else _DELIMITERS))
        ):
            records = self._records(delimiter)
            for line, cells in islice(records, _LINES_BEFORE_HEADER):
                texts = cells[cells[0] == "#" and delimiter == " " :]
                if fits(names := headings(texts, [])):
                    self._delimiter = delimiter
                    body = self._body(records, names)
                    first = list(islice(body, 2))
                    units = first.pop(0).cells if first[1:] and self.has_units(*first) else []
                    return Header(line, headings(texts, units)), chain(first, body)
        return None

    def has_units(self, row: Row, below: Row) -> bool:
        """Whether `row` gives the units of the numbers `below` it."""

        def is_above_number(place: int) -> bool:
            return place < len(below.cells) and self.maybe_number(below, place) is not None

        if found := is_row_of_units(row.cells, is_above_number):
            tell(f"{self.where(row)}: took this row for the units of the columns.")
        return found

    def column(
        self, header: Header, role: str, names: tuple[str, ...], option: str | None = None
    ) -> int | None:
        """The place of the one column that has one of these names. `option` could choose it."""
        found = [place for place, name in enumerate(header.cells) if name in names]
        if len(found) > 1:
            both = " and ".join(header.cells[place] for place in found)
            remedy = f"Keep one, or choose with {option}." if option else "Keep one."
            raise TopologyError(f"{self.where(header)}: both {both} could be the {role}. {remedy}")
        return found[0] if found else None

    def number(self, row: Row, place: int, name: str) -> float:
        """A cell as a finite number."""
        number = self.maybe_number(row, place)
        if number is None or not isfinite(number):
            raise self.refusal(row, place, name)
        return number

    def maybe_number(self, row: Row, place: int) -> float | None:
        """A cell as a number, which may be infinite or NaN, or else None."""
        text = row.cells[place]
        if isinstance(text, Typed):
            return float(text)
        return self._numbers.read(text, self._delimiter, lambda: self.where(row))

    def refusal(self, row: Row, place: int, name: str) -> TopologyError:
        """The error for a cell that should have been a number."""
        text = row.cells[place]
        cause = f"'{text:.60}', which is not a finite number" if text else "empty"
        return TopologyError(f"{self.where(row)}: {name} is {cause}")

    def name(self, row: Row, place: int, role: str) -> int | str:
        """A cell as a node's name."""
        if not row.cells[place]:
            raise TopologyError(f"{self.where(row)}: {role} is empty")
        return as_name(check_decoded(self.where(row), row.cells[place]))

    def start(self) -> str:
        """The first line, for a message."""
        first = self._text[:1000].strip().partition("\n")[0]
        if self._typed_rows:
            first = next((",".join(row.cells) for row in self._typed_rows()), "")
        return UNDECODED.sub("?", first[:60])

    def _is_comment(self, row: Row) -> bool:
        first = row.cells[0]
        return bool(_COMMENT.match(first)) and (first, len(row.cells)) not in self._marked_names()

    def _marked_names(self) -> set[tuple[str, int]]:
        """The later cells that start as comments do, each with the length of its row."""
        if self._delimiter not in self._marked:
            may_have = self._typed_rows or _LATER_MARK.search(self._text)
            self._marked[self._delimiter] = {
                (cell, len(row.cells))
                for row in (self._records(self._delimiter) if may_have else ())
                for cell in row.cells[1:]
                if _COMMENT.match(cell) and cell[-1].isalnum() and not _is_remark(row)
            }
        return self._marked[self._delimiter]

    def _text_cells(self) -> Iterator[str]:
        return (cell for row in self.rows() for cell in row.cells if not isinstance(cell, Typed))

    def _likely_delimiter(self) -> str:
        """That of the last line with several cells, since a title may stand above."""
        lines = self._text[-1_000_000:].split("\n")
        all_marked = all(_COMMENT.match(line) for line in lines if line)  # as names may be
        for line in reversed(lines):
            plain = re.sub(r'"[^"]*"|\{.*\}', "_", line.strip(" "))
            marks = [mark for mark in _DELIMITERS if mark in plain]
            if marks and re.search(r"\w", plain) and (all_marked or not _COMMENT.match(plain)):
                return " " if marks[0] == "," and _SPACED_DECIMALS.search(plain) else marks[0]
        return " "

    def _records(self, delimiter: str) -> Iterator[Row]:
        if self._typed_rows:
            return self._typed_rows()
        return (row for row in self._lines(delimiter) if any(row.cells))

    def _lines(self, delimiter: str) -> Iterator[Row]:
        lines = (line if line.strip() else "\n" for line in io.StringIO(self._text))
        if delimiter == " ":
            lines = (" ".join(line.split()) + "\n" for line in lines)
        reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
        last = 0
        try:
            for record in reader:
                cells = [cell.strip().strip("\ufeff\u200b") for cell in record]
                if reader.line_num > last + 1 and delimiter == self._delimiter:
                    self._doubt_quotes(last + 1, reader.line_num, cells)
                last = reader.line_num
                yield Row(last, cells)
        except csv.Error as error:
            raise TopologyError(f"{self.path}, line {reader.line_num}: {error}") from None

    def _doubt_quotes(self, first: int, last: int, cells: list[str]) -> None:
        """A stray quotation mark makes one cell of the rows below it."""
        inner = (line for cell in cells for line in cell.split("\n")[1:])
        if any(line.count(self._delimiter) >= len(cells) - 1 for line in inner):
            tell(
                f"{self.at(first)}: a quotation mark makes one cell of all up to line {last}. "
                "If those lines are rows, remove the mark."
            )

    def _body(self, records: Iterator[Row], header: list[Heading]) -> Iterator[Row]:
        """Rows as long as the header. One that starts with # and is as long is data."""
        width = max(place for place, name in enumerate(header) if name) + 1
        for row in records:
            first, spare = row.cells[0], len(row.cells) - width
            if _COMMENT.match(first) and (spare or first[1:2] in ("", " ")):
                continue
            if any(row.cells[width:]):
                raise TopologyError(
                    f"{self.where(row)}: {len(row.cells)} cells under {width} columns"
                )
            yield Row(row.line, row.cells + [""] * -spare) if spare < 0 else row


def _is_remark(row: Row) -> bool:
    """Whether it starts with a comment's mark that stands alone."""
    return bool(re.match(r"[#%]+(\s|$)", row.cells[0]))


def as_name(node: object) -> int | str:
    """Plain whole numbers become integers. The rest is text, so that 007 is not 7."""
    text = str(int(node) if isinstance(node, float) and node.is_integer() else node).strip()
    return int(text) if re.fullmatch(r"0|-?[1-9][0-9]{0,17}", text) else text
