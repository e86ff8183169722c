"""Names and values as text that is safe in a terminal, in a spreadsheet and in strict JSON."""

import csv
import json
import re
from math import isfinite
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd

_UNPRINTABLE = re.compile(
    "[\x00-\x09\x0b-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]"
)
"""They steer a terminal, reverse the text after them, or are illegal in SVG and HTML."""
_FORMULA = re.compile(r"[\t\r\n]|\s*[-=+@]")


def printable(text: object) -> str:
    """With control characters spelt out, apart from the end of a line."""
    return _UNPRINTABLE.sub(lambda found: ascii(found[0])[1:-1], str(text))


def finite(content: Any) -> Any:
    """A copy with None for every NaN and infinity, which strict JSON cannot hold."""
    if isinstance(content, dict):
        return {key: finite(value) for key, value in content.items()}
    if isinstance(content, list | tuple):
        return [finite(value) for value in content]
    return None if isinstance(content, float) and not isfinite(content) else content


def as_json(content: Any) -> bytes:
    """The file's bytes."""
    return json.dumps(content, indent=2).encode() + b"\n"


def as_csv(table: "pd.DataFrame") -> bytes:
    """The file's bytes, with no control character, and no cell that passes for a formula."""
    inert = table.astype(object).map(_inert).rename(columns=_inert)
    text: str = inert.to_csv(index=False, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n")
    return text.encode(errors="replace")


def _inert(cell: Any) -> Any:
    if not isinstance(cell, str):
        return cell
    return printable(f"'{cell}" if _FORMULA.match(cell) else cell)
