"""Tables as CSV files that a spreadsheet can open safely."""

import csv
import re
from typing import TYPE_CHECKING, Any

from netsim.storage.printable import printable

if TYPE_CHECKING:
    import pandas as pd

_FORMULA = re.compile(r"[\t\r\n]|\s*[-=+@]")


def as_csv(table: "pd.DataFrame") -> bytes:
    """The file's bytes, with no control character, and no cell that passes for a formula."""
    inert = table.astype(object).map(_inert).rename(columns=_inert)
    text: str = inert.to_csv(index=False, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n")
    return text.encode(errors="replace")


def _inert(cell: Any) -> Any:
    if not isinstance(cell, str):
        return cell
    return printable(f"'{cell}" if _FORMULA.match(cell) else cell)
