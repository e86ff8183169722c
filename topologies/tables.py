"""Text files and tables, in the forms that editors and spreadsheets save them."""

import codecs
import csv
import io
import re
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from math import isfinite
from pathlib import Path

from topologies.errors import TopologyError

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_DELIMITERS = ",;\t|"
_LINES_BEFORE_HEADER = 20


def read_text(path: Path) -> str:
    """The file's text, from UTF-8 or the encoding that it marks, with plain line ends."""
    try:
        data = path.read_bytes()
    except OSError as error:
        raise TopologyError(f"Cannot read {path}: {error.strerror}") from None
    encoding = next(
        (name for mark, name in _BYTE_ORDER_MARKS if data.startswith(mark)), "utf-8-sig"
    )
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise TopologyError(f"{path}, line {line}: unknown encoding. Save it as UTF-8.") from None
    if "\0" in text:
        raise TopologyError(f"{path} is not text in a known encoding. Save it as UTF-8.")
    return unicodedata.normalize("NFC", re.sub(r"\r+\n|\r", "\n", text))


@dataclass(frozen=True)
class Row:
    """One line of a table, by column."""

    where: str
    cells: Mapping[str, str]
    decimal_comma: bool

    def text(self, column: str) -> str:
        """The cell, which must not be empty."""
        if not self.cells[column]:
            raise TopologyError(f"{self.where}: {column} is empty")
        return self.cells[column]

    def number(self, column: str) -> float:
        """The cell as a finite number."""
        text = self.text(column).replace("−", "-")
        try:
            number = float(text.replace(",", ".") if self.decimal_comma else text)
            if isfinite(number):
                return number
        except ValueError:
            pass
        raise TopologyError(f"{self.where}: {column} is '{text}', which is not a finite number")


def read_table(path: Path, forms: Sequence[Sequence[str]], aliases: Mapping[str, str]) -> list[Row]:
    """The rows under the first line that has all the columns of one of `forms`.

    Rows hold that form's columns. Headers match in any letter case, or through `aliases`.
    """
    text = read_text(path)
    for delimiter in _DELIMITERS:
        records = _records(path, text, delimiter)
        for _, (line, cells) in zip(range(_LINES_BEFORE_HEADER), records, strict=False):
            header = [aliases.get(cell.lower(), cell.lower()) for cell in cells]
            found = [form for form in forms if set(form) <= set(header)]
            if len(found) > 1:
                both = " and ".join(f"({', '.join(form)})" for form in found)
                raise TopologyError(f"{path}, line {line}: has both {both}. Keep one.")
            if found:
                for column in found[0]:
                    if header.count(column) > 1:
                        raise TopologyError(f"{path}, line {line}: two columns give the {column}")
                return [
                    _row(f"{path}, line {line}", cells, header, found[0], delimiter != ",")
                    for line, cells in records
                ]
    expected = " or ".join(f"({', '.join(form)})" for form in forms)
    first = text.strip().partition("\n")[0][:60]
    raise TopologyError(f"{path}: no header with the columns {expected}. It starts '{first}'.")


def _records(path: Path, text: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        for record in reader:
            cells = [cell.strip() for cell in record]
            if any(cells):
                yield reader.line_num, cells
    except csv.Error as error:
        raise TopologyError(f"{path}, line {reader.line_num}: {error}") from None


def _row(
    where: str, cells: list[str], header: list[str], form: Sequence[str], decimal_comma: bool
) -> Row:
    if any(cells[len(header) :]):
        raise TopologyError(f"{where}: {len(cells)} cells under {len(header)} columns")
    by_column = dict(zip(header, cells, strict=False))
    return Row(where, {column: by_column.get(column, "") for column in form}, decimal_comma)
