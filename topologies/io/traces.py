"""The column of a table that holds a traffic trace."""

import re
from functools import partial
from itertools import takewhile
from math import isclose
from pathlib import Path
from typing import NamedTuple

from topologies.errors import TopologyError, some
from topologies.io.cells import Row, is_missing
from topologies.io.headings import Heading
from topologies.io.summaries import agrees, is_summary, summary_kind, without_summaries
from topologies.io.tables import Header, Table, name_of
from topologies.io.text import UNDECODED, tell

_FEWEST_SUMMED = 3  # 1, 2, 3 is no total
_LIKE_A_VALUE = re.compile(r"\W*(\d.*)?|\w[\d.,]+")


class Column(NamedTuple):
    """Its numbers and its heading, with the table, the header and the rows that they are from."""

    numbers: list[float]
    heading: Heading
    table: Table
    header: Header
    rows: list[Row]


def read_column(path: Path, name: str | None = None, sheet: str | None = None) -> Column:
    """The numbers of the column `name`, or of the only one, without a total at either end.

    `sheet` chooses among the sheets of a workbook.
    """
    table, place = Table(path, sheet=sheet), None
    if name is None:
        header, rows = _below_headings(table)
    else:
        found = table.under_header(lambda names: name_of(name) in names)
        if found is None:
            raise TopologyError(f"{path} has no column '{name}'. It starts '{table.start()}'.")
        place = table.column(found[0], "column", (name_of(name),))
        header, rows = found[0], list(found[1])
    labels = [next(filter(_is_label, row.cells), "") for row in rows]
    rows = without_summaries(table, rows, labels, partial(_sums_up, table, place))
    for row in rows:
        if name is None and any(row.cells[1:]):
            raise TopologyError(f"{table.where(row)} has several cells. Name one as the column.")
    numbers = [table.number(row, place or 0, name or "the value") for row in rows]
    if rows:
        _check_gaps(table, header.line, rows, name or "the value")
    if sum(map(bool, numbers)) > _FEWEST_SUMMED and isclose(numbers[-1], sum(numbers[:-1])):
        tell(f"{table.where(rows[-1])} is the sum of the rows above. If it is a total, delete it.")
    return Column(numbers, header.cells[place or 0], table, header, rows)


def _below_headings(table: Table) -> tuple[Header, list[Row]]:
    """The last heading, which is empty and on line 0 if there is none, and the rows below it."""
    rows = list(table.rows())
    headings = list(takewhile(lambda row: _first_number(table, row) is None, rows))
    texts = [" ".join(filter(None, row.cells)) for row in headings]
    for row, text in zip(headings, texts, strict=True):
        if is_missing(text):
            raise TopologyError(
                f"{table.where(row)}: '{text}' stands for a missing value. Write that slot's "
                "bits. If it is a heading, name it as the column."
            )
    if len(texts) > 1 or any(map(_LIKE_A_VALUE.fullmatch, texts)):
        shown = some([f"'{UNDECODED.sub('?', text):.40}'" for text in texts])
        tell(f"{table.path}: skipped {shown} as headings. If one is a slot, write it as a number.")
    line, text = (headings[-1].line, texts[-1]) if headings else (0, "")
    return Header(line, [Heading(text)]), rows[len(headings) :]


def _check_gaps(table: Table, header_line: int, rows: list[Row], name: str) -> None:
    """A slot that is skipped moves all later ones."""
    gaps = [gap for gap in table.blank_rows() if header_line < gap.line < rows[-1].line]
    for gap in gaps:
        if gap.cells == [""]:
            raise TopologyError(f"{table.refusal(gap, 0, name)}. Write 0 for an idle slot.")
    if lines := [gap.line for gap in gaps if header_line or gap.line > rows[0].line]:
        tell(
            f"{table.at(lines[0])}: skipped {len(lines)} blank row(s) from here on. "
            "If they are idle slots, write 0."
        )


def _is_label(cell: str) -> bool:
    return not cell[:1].isdigit() and summary_kind(cell) is not None


def _first_number(table: Table, row: Row) -> float | None:
    numbers = (table.maybe_number(row, k) for k in range(len(row.cells)))
    return next((number for number in numbers if number is not None), None)


def _sums_up(table: Table, place: int | None, row: Row, label: str, others: list[Row]) -> bool:
    if place is not None and not row.cells[place]:
        return is_summary(label)  # of another column
    read = (
        partial(_first_number, table) if place is None else partial(table.maybe_number, place=place)
    )
    value = read(row)
    parts = [part for part in map(read, others) if part is not None]
    return value is not None and agrees(label, value, parts)
