"""The one reader of tables: CSV and text in columns as people save them, workbooks and Parquet."""

import csv
import io
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain, islice, pairwise
from math import isfinite
from pathlib import Path
from typing import NamedTuple

from topologies.errors import TopologyError, ambiguous, check_unused, tell
from topologies.io.files import PARQUET, UNDECODED, WORKBOOK, check_decoded, format_of, read_text
from topologies.io.headings import Heading, Role, end_roles, headings
from topologies.io.labels import Name, as_name
from topologies.io.numbers import Numbers
from topologies.io.rows import SPREADSHEET_ERROR, Row, Typed, parquet_rows, sheet_rows
from topologies.io.units import is_row_of_units

_DELIMITERS = (";", "\t", "|", ",", " ")
_LINES_BEFORE_HEADER = 50
_COMMENT = re.compile(rf"(?!{SPREADSHEET_ERROR})[#%]")
_LATER_MARK = re.compile(r'[ \t",;|][#%]')
_SPACED_DECIMALS = re.compile(r"\d,\d+([eE][-+]?\d+)? +\S?\d")


class TableFile:
    """A file's rows, and the meaning of their cells.

    `encoding` is the code page of a text file. `sheet` names a sheet of an Excel workbook, and
    is needed if several hold cells. Either is refused for a file that it does not apply to.
    `index` has the numbers that pandas gave the rows of a Parquet file, if they are no column.
    """

    def __init__(self, path: Path, encoding: str | None = None, sheet: str | None = None) -> None:
        self.path, self._unit, self._text, self._delimiter = path, "line", "", ","
        self._typed_rows: Callable[[], Iterator[Row]] | None = None
        self.index: Sequence[int] = ()
        kind = format_of(path)
        if kind in (WORKBOOK, PARQUET):
            check_unused(f"{path}, which is {kind.name}", encoding=encoding)
        if kind == WORKBOOK:
            title, rows = sheet_rows(path, sheet)
            self._unit, self._typed_rows = f"sheet '{title}', row", rows.__iter__
        elif kind == PARQUET:
            self._unit, (self._typed_rows, self.index) = "row", parquet_rows(path)
        else:
            self._text = read_text(path, encoding)
            self._delimiter = self._likely_delimiter()
        if kind != WORKBOOK:
            check_unused(f"{path}, which is no Excel workbook", sheet=sheet)
        self._numbers = Numbers(self._text_cells)
        self._is_parquet = kind == PARQUET
        self._marked: dict[str, set[tuple[str, int]]] = {}
        self._names: dict[str, Name] = {}

    def where(self, row: "Row | TableColumns | int") -> str:
        """The file and the line."""
        return f"{self.path}, {self._unit} {row if isinstance(row, int) else row.line}"

    def error(self, row: "Row | TableColumns | int", cause: str) -> TopologyError:
        """The error for a line."""
        return TopologyError(f"{self.where(row)}: {cause}")

    def rows(self) -> Iterator[Row]:
        """All but the comments. `#1` starts none if another row as long has it as a later cell."""
        return (row for row in self._records(self._delimiter) if not self._is_comment(row))

    def doubt_comments(self, could_be_data: Callable[[Row], object]) -> None:
        """Warn of such comments that could start with a name, since no space follows their mark."""
        rows = filter(self._is_comment, self._records(self._delimiter))
        if lost := [row for row in rows if not _is_remark(row) and could_be_data(row)]:
            tell(
                f"{self.where(lost[0])}: took {len(lost)} line(s) from here on for comments. If "
                "they are data, add a header that names the columns."
            )

    def blank_rows(self) -> Iterator[Row]:
        """The rows without content. One that the file marks as a missing value has one cell."""
        if not self._typed_rows:
            yield from (row for row in self._lines(self._delimiter) if not any(row.cells))
            return
        for above, below in pairwise(chain([0], (row.line for row in self._typed_rows()))):
            yield from (Row(line, [""] * self._is_parquet) for line in range(above + 1, below))

    def find(self, *roles: Role) -> "TableColumns | None":
        """Under the first header that has a column for each role."""
        return self.under_header(lambda names: all(role.places(names) for role in roles))

    def need(self, *roles: Role) -> "TableColumns":
        """The same, or else an error."""
        if (columns := self.find(*roles)) is None:
            raise self.lacks(*roles)
        return columns

    def find_ends(
        self, source: str | None = None, target: str | None = None, option: str | None = None
    ) -> "tuple[TableColumns, int, int] | None":
        """Under a header that has the two ends of a link, and their places.

        They have the usual names, or else must have those that the `option` gives.
        """
        for first, second in end_roles(option):
            roles = first.chosen(source), second.chosen(target)
            if columns := self.need(*roles) if source else self.find(*roles):
                return columns, columns.place(roles[0]), columns.place(roles[1])
        return None

    def lacks(self, *roles: Role) -> TopologyError:
        """The error for a table without a header that has these roles."""
        names = " and ".join(f"'{role.column}'" for role in roles)
        options = " and ".join(dict.fromkeys(role.option for role in roles if role.option))
        columns, others = ("columns", "others") if roles[1:] else ("column", "another")
        remedy = f" Name {others} with {options}." if options else ""
        return TopologyError(
            f"{self.path} needs the {columns} {names}. It starts '{self.start()}'.{remedy}"
        )

    def under_header(self, fits: Callable[[list[Heading]], object]) -> "TableColumns | None":
        """Under the first line whose names fit, and under any row of units."""
        others = () if self._typed_rows else _DELIMITERS
        for delimiter in dict.fromkeys((self._delimiter, *others)):
            records = self._records(delimiter)
            for line, cells in islice(records, _LINES_BEFORE_HEADER):
                texts = cells[cells[0] == "#" and delimiter == " " :]
                if fits(names := headings(texts)):
                    self._delimiter = delimiter
                    body = self._body(records, names)
                    first = list(islice(body, 2))
                    units = first.pop(0).cells if first[1:] and self._has_units(*first) else []
                    return TableColumns(self, line, headings(texts, units), chain(first, body))
        return None

    def header_in(self, above: Sequence[Row], first: Row) -> list[Heading]:
        """The last of the rows `above` the `first` one of numbers, joined to any row of units."""
        units = above[-1].cells if above[1:] and self._has_units(above[-1], first) else []
        return headings(above[-1 - bool(units)].cells if above else [], units)

    def check_width(self, rows: Iterable[Row], width: int) -> None:
        """Refuse a row that has too few cells."""
        for row in rows:
            if len(row.cells) < width:
                raise self.error(row, f"{len(row.cells)} cells, among rows of {width}")

    def number(self, row: Row, place: int, name: str) -> float:
        """A cell as a finite number."""
        number = self.maybe_number(row, place)
        if number is None or not isfinite(number):
            raise self.refusal(row, place, name)
        return number

    def maybe_number(self, row: Row, place: int) -> float | None:
        """A cell as a number, which may be infinite or NaN, or else None."""
        text = row.cell(place)
        if isinstance(text, Typed):
            return float(text)
        return self._numbers.read(text, self._delimiter, lambda: self.where(row))

    def refusal(self, row: Row, place: int, name: str) -> TopologyError:
        """The error for a cell that should have been a number."""
        text = row.cells[place]
        cause = f"'{text:.60}', which is not a finite number" if text else "empty"
        return self.error(row, f"{name} is {cause}")

    def name(self, row: Row, place: int, role: str) -> Name:
        """A cell as a node's name."""
        text = row.cells[place]
        if text not in self._names:  # a long table has few
            if not text:
                raise self.error(row, f"{role} is empty")
            self._names[text] = as_name(check_decoded(self.where(row), text))
        return self._names[text]

    def start(self) -> str:
        """The first line, for a message."""
        first = self._text[:1000].strip().partition("\n")[0]
        if self._typed_rows:
            first = next((",".join(row.cells) for row in self._typed_rows()), "")
        return UNDECODED.sub("?", first[:60])

    def _has_units(self, row: Row, below: Row) -> bool:
        if found := is_row_of_units(row.cells, lambda k: self.maybe_number(below, k) is not None):
            tell(f"{self.where(row)}: took this row for the units of the columns.")
        return found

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
            raise self.error(reader.line_num, str(error)) from None

    def _doubt_quotes(self, first: int, last: int, cells: list[str]) -> None:
        """A stray quotation mark makes one cell of the rows below it."""
        inner = (line for cell in cells for line in cell.split("\n")[1:])
        if any(line.count(self._delimiter) >= len(cells) - 1 for line in inner):
            tell(
                f"{self.where(first)}: a quotation mark makes one cell of all up to line {last}. "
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
                raise self.error(row, f"{len(row.cells)} cells under {width} columns")
            yield Row(row.line, row.cells + [""] * -spare) if spare < 0 else row


class TableColumns(NamedTuple):
    """The `names` of a table's columns, from the header on a `line`, and the rows below it.

    The line is 0 where the file has no header. The rows can be gone through once.
    """

    table: TableFile
    line: int
    names: list[Heading]
    rows: Iterable[Row]

    def place(self, role: Role, among: Sequence[int] | None = None) -> int:
        """The one column that has this role, or the one `among` those that could."""
        places = role.places(self.names) if among is None else among
        if not places:
            raise self.table.lacks(role)
        if len(places) > 1:
            names = [self.names[k] for k in places]
            raise ambiguous(self.table.where(self), names, role.name, role.option)
        return places[0]

    def error(self, cause: str) -> TopologyError:
        """The error for what the header says."""
        return self.table.error(self, cause)


def _is_remark(row: Row) -> bool:
    """Whether it starts with a comment's mark that stands alone."""
    return bool(re.match(r"[#%]+(\s|$)", row.cells[0]))
