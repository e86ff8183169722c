"""The rows of a table, and those of workbooks and Parquet files. Every cell is text."""

import re
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from datetime import date, time
from decimal import Decimal
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple
from zipfile import ZipFile

from topologies.errors import TopologyError, ambiguous, parsing, some
from topologies.io import limits
from topologies.io.files import opened

SPREADSHEET_ERROR = r"#(?:N/A|(?:NV|N/D|N/B|\u041d/\u0414)$|[¡¿]?[A-Z\u0410-\u042f/0]+[!?])"
"""A pattern for #N/A, #DIV/0! and the like, in several languages."""
_MISSING = re.compile(rf"{SPREADSHEET_ERROR}|Err:\d+|(?i:n/?a|n\.a\.|<na>|null|none|missing)")
_BYTES_A_CELL = 8  # even an empty one has its place in a row
_BYTES_A_VALUE = 16
_BATCH = 1024


class Row(NamedTuple):
    """A line of a table, and its number in the file."""

    line: int
    cells: list[str]

    def cell(self, place: int) -> str:
        """Empty beyond the row's end."""
        return self.cells[place] if place < len(self.cells) else ""

    @property
    def margin(self) -> int:
        """The number of empty cells that it starts with."""
        return next(k for k, cell in enumerate(self.cells) if cell)

    @property
    def filled(self) -> list[str]:
        """The cells up to the last that holds something."""
        return self.cells[: max(k for k, cell in enumerate(self.cells) if cell) + 1]


class Typed(str):
    """A cell that its file stores as a number, so that its decimal point is beyond doubt."""

    __slots__ = ()


def is_missing(cell: str) -> bool:
    """Whether a cell is what programs write for a value that they lack or could not compute."""
    return bool(_MISSING.fullmatch(cell))


def _as_cell(value: object) -> str:
    """A value of a workbook or of a Parquet file."""
    match value:
        case None:
            return ""
        case bool():
            return str(value).lower()
        case int():
            return Typed(value)
        case Decimal() if value == value.to_integral_value() and value.is_finite():
            return Typed(int(value))
        case float() | Decimal():
            return Typed(repr(float(value)).removesuffix(".0"))  # node 7.0 is node 7
        case date() | time():
            return value.isoformat()
        case bytes():
            value = value.decode(errors="surrogateescape")
    return unicodedata.normalize("NFC", str(value)).strip().strip("\ufeff\u200b")


def sheet_titles(path: Path) -> list[str]:
    """The titles of the visible sheets that hold cells."""
    with _workbook(path) as load:
        return [sheet.title for sheet in _filled(path, load())]


def sheet_rows(path: Path, sheet: str | None) -> tuple[str, list[Row]]:
    """The title and the rows of `sheet`, or of the only visible sheet that holds cells."""
    with _workbook(path) as load:
        written = _chosen(path, load(), sheet)
        formulas = {
            (cell.row, cell.column)
            for row in _cells(path, written)
            for cell in row
            if cell.data_type == "f"
        }
        computed = load(data_only=True)
        rows = []
        for line, row in enumerate(_cells(path, computed[written.title]), 1):
            for column, cell in enumerate(row, 1):
                if cell.value is None and cell.data_type == "n" and (line, column) in formulas:
                    raise TopologyError(
                        f"{path}, sheet '{written.title}': the formula in {cell.coordinate} was "
                        "never computed. Open the workbook in a spreadsheet, and save it."
                    )
            if any(cells := [_as_cell(cell.value) for cell in row]):
                rows.append(Row(line, cells))
    return written.title, _trimmed(path, rows)


@contextmanager
def _workbook(path: Path) -> Iterator[Callable[..., Any]]:
    """A function that loads it."""
    try:
        from openpyxl import load_workbook
    except ImportError:
        raise TopologyError(
            f"{path} is an Excel workbook. To read it, run "
            'pip install "crosslayer-netsim[excel]". Or save it as CSV.'
        ) from None
    with opened(path, limits.TEXT_BYTES) as file, parsing(path, "as a workbook"):
        archive = ZipFile(file)
        unpacked = sum(part.file_size for part in archive.infolist())
        limits.check(f"bytes unpacked from {path}", unpacked, limits.TEXT_BYTES)
        parts = (name for name in archive.namelist() if name.endswith((".xml", ".rels")))
        if any(b"<!ENTITY" in archive.read(name).replace(b"\0", b"") for name in parts):
            raise TopologyError(f"{path}: XML entities are not read")
        yield partial(load_workbook, file, read_only=True, keep_links=False)


def _chosen(path: Path, book: Any, sheet: str | None) -> Any:
    if sheet is None:
        found = _filled(path, book)
        if not found:
            raise TopologyError(f"{path} has no visible sheet that holds cells")
    else:
        wanted = sheet.strip().casefold()
        found = [each for each in book.worksheets if each.title.strip().casefold() == wanted]
    if not found:
        titles = some([each.title for each in book.worksheets])
        raise TopologyError(f"{path} has no sheet '{sheet}'. Its sheets are {titles}.")
    if len(found) > 1:
        raise ambiguous(path, [each.title for each in found], "sheet", "sheet")
    return found[0]


def _filled(path: Path, book: Any) -> list[Any]:
    return [
        sheet
        for sheet in book.worksheets
        if sheet.sheet_state == "visible"
        and any(cell.value is not None for row in _cells(path, sheet) for cell in row)
    ]


def _cells(path: Path, sheet: Any) -> Iterator[Any]:
    sheet.reset_dimensions()  # some programs declare too few, and the rest would be cut off
    count = 0
    for row in sheet.iter_rows():
        count += len(row) + 1
        _check_cells(path, count)
        yield row


def _trimmed(path: Path, rows: list[Row]) -> list[Row]:
    """Rows of one width, without the empty columns on either side."""
    used = {k for row in rows for k, cell in enumerate(row.cells) if cell}
    first, end = min(used, default=0), max(used, default=0) + 1
    _check_cells(path, len(rows) * end)
    return [Row(line, (cells + [""] * (end - len(cells)))[first:end]) for line, cells in rows]


def _check_cells(path: Path, count: int) -> None:
    limits.check(f"cells in {path}", count, limits.TEXT_BYTES // _BYTES_A_CELL)


def parquet_rows(path: Path) -> tuple[Callable[[], Iterator[Row]], Sequence[int]]:
    """A function that goes through the rows, and any index of pandas that is no column of theirs.

    The header is row 0.
    """
    import pyarrow as pa
    from pyarrow import parquet

    with opened(path, limits.BINARY_BYTES) as file, parsing(path, "Parquet"):
        data = pa.py_buffer(file.read())
        meta = parquet.read_metadata(pa.BufferReader(data))
        groups = [meta.row_group(k) for k in range(meta.num_row_groups)]
        chunks = [group.column(k) for group in groups for k in range(meta.num_columns)]
        size = sum(
            max(chunk.total_uncompressed_size, _BYTES_A_VALUE * chunk.num_values)
            for chunk in chunks
        )
        limits.check(f"bytes unpacked from {path}", size, limits.BINARY_BYTES)
        # As dictionaries, repeated strings take no more memory than the file declares.
        strings = [chunk.path_in_schema for chunk in chunks if chunk.physical_type == "BYTE_ARRAY"]
        reader = parquet.ParquetFile(pa.BufferReader(data), read_dictionary=strings)
        table, numbers = _index_first(reader.read(use_threads=False))
    return partial(_parquet_rows, path, table), numbers


def _index_first(table: Any) -> tuple[Any, Sequence[int]]:
    """pandas stores its index last, or as a range. Row numbers without a name are kept apart."""
    import pyarrow as pa

    numbers: Sequence[int] = ()
    indexes = (table.schema.pandas_metadata or {}).get("index_columns", [])
    for index in reversed(indexes):
        if isinstance(index, str):
            labels, table = table[index], table.drop_columns([index])
            names = table.column_names
            name_the_columns = len(labels) == len(names) and {*map(str, labels)} == {*names}
            if not index.startswith("__index_level_"):
                table = table.add_column(0, index, labels)
            elif not pa.types.is_integer(labels.type) or name_the_columns:
                table = table.add_column(0, "", labels)
            else:
                numbers = labels.drop_null().to_pylist()
        else:
            steps = range(index["start"], index["stop"], index["step"])[: len(table)]
            if index["name"] is None:
                numbers = steps
            else:
                table = table.add_column(0, str(index["name"]), pa.array(steps))
    return table, numbers if len(indexes) == 1 and len(numbers) == len(table) else ()


def _parquet_rows(path: Path, table: Any) -> Iterator[Row]:
    names = table.column_names
    if names != [str(k) for k in range(len(names))]:  # as pandas names columns that have no names
        yield Row(0, [_as_cell(name) for name in names])
    size = 0
    for start in range(0, len(table), _BATCH):
        with parsing(path, "Parquet"):
            columns = [column.to_pylist() for column in table.slice(start, _BATCH).columns]
        for line, values in enumerate(zip(*columns, strict=True), start + 1):
            if any(cells := [_as_cell(value) for value in values]):
                size += sum(map(len, cells))
                limits.check(f"bytes unpacked so far from {path}", size, limits.BINARY_BYTES)
                yield Row(line, cells)
