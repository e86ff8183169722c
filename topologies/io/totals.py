"""Telling the totals and averages that a spreadsheet adds from data with such names.

A total that lacks what data needs is told by its label. Any other must also agree with the data.
"""

import re
from cmath import isclose, isnan
from collections import defaultdict
from collections.abc import Callable, Hashable, Sequence
from functools import lru_cache
from itertools import islice, product, takewhile
from typing import Any

import numpy as np

from topologies.errors import tell
from topologies.io.headings import name_of
from topologies.io.rows import Row
from topologies.io.tables import TableFile

_Number = Callable[[Row, int], float | None]
_Values = list[Any]
"""Real or complex."""
_TOTAL = "totals?|totale|totaal|gesamt|gesamtergebnis|итого|合计|合計"
_WORDS = {
    "total": f"(grand_|sub_?)?({_TOTAL})",
    "sum": "(grand_|sub_?)?(sum|summe|somme|suma)",
    "mean": "(grand_)?(average|avg|mean|mittelwert|moyenne)",
    "median": "median",
    "min": "min|minimum",
    "max": "max|maximum",
    "count": "count",
    "std": "std|stdev",
}
_STATISTICS: dict[str | None, Callable[[_Values], _Values]] = {
    "total": lambda parts: [sum(parts), sum(parts) / len(parts)],  # as in a pivot table of means
    "sum": lambda parts: [sum(parts)],
    "mean": lambda parts: [sum(parts) / len(parts)],
    "median": lambda parts: [float(np.median(parts))],
    "std": lambda parts: [float(np.std(parts, ddof=k)) for k in range(min(len(parts), 2))],
}
_EXACT: dict[str | None, Callable[[_Values], float]] = {"min": min, "max": max, "count": len}
_ROUNDING = 0.01
_MOST_AT_AN_END = 8


def _kind_of(word: str) -> str | None:
    return next((kind for kind, words in _WORDS.items() if re.fullmatch(words, word)), None)


@lru_cache(maxsize=4096)
def is_total(label: object) -> bool:
    """Whether a label is plainly one such as "Mean", "north Total", or the "All" of pandas."""
    name = name_of(str(label))
    return bool(_kind_of(name) or re.fullmatch("all|.*_total|total_.*", name))


@lru_cache(maxsize=4096)
def total_kind(label: str) -> str | None:
    """What even a label such as "Monday mean" or "All nodes" claims to hold, if anything."""
    words = name_of(label).split("_")
    if words[0] in ("all", "overall"):
        return total_kind(" ".join(words[1:])) or "total"
    return _kind_of(words[0]) or _kind_of(words[-1])


def tell_total(where: object, label: object, is_left_out: bool = True) -> None:
    """Say what became of the rows or the column with this label."""
    if is_left_out:
        tell(f"{where}: left out '{label}', which sums up the others.")
    else:
        tell(f"{where}: kept '{label}' as data. If it sums up others, delete it.")


def _agrees(kind: str | None, value: complex, parts: _Values, digits: Sequence[int] = ()) -> bool:
    """Whether `value` is that statistic of the `parts`, nearly or when rounded to `digits`."""
    if not parts:
        return False
    if kind in _EXACT:
        return value == _EXACT[kind](parts)
    with np.errstate(all="ignore"):
        guesses = _STATISTICS.get(kind, _STATISTICS["total"])(parts)
    return any(
        isclose(value, guess, rel_tol=_ROUNDING) or any(value == round(guess, k) for k in digits)
        for guess in guesses
    )


def without_totals(
    table: TableFile,
    rows: list[Row],
    labels: list[str],
    summed: Callable[[Row], Sequence[int] | None],
    number: _Number | None = None,
) -> list[Row]:
    """Without the first and last rows that sum up the others. Any other labelled row is doubted.

    Args:
        table: Where the `rows` are from.
        rows: In the order of the file.
        labels: Each row's label if it is like a total's, and otherwise an empty text.
        summed: The places of a labelled row's numbers that must agree with the others: none if it
            cannot be data, and None if it cannot be a total.
        number: Reads a cell, in place of `table.maybe_number`.
    """
    if all(labels) or not any(labels):
        return rows
    read = number or table.maybe_number

    def sums_up(k: int, others: list[Row]) -> bool:
        def agrees(place: int) -> bool:
            value, *parts = (read(row, place) for row in (rows[k], *others))
            parts = [part for part in parts if part is not None]
            return value is not None and _agrees(total_kind(labels[k]), value, parts, (1, 2))

        places = summed(rows[k])
        return places is not None and all(map(agrees, places))

    start, end = _span_of_data(rows, labels, sums_up)
    for k in (*range(start), *range(end, len(rows))):
        tell_total(table.where(rows[k]), labels[k])
    if kept := [k for k in range(start, end) if labels[k]]:
        more = f" and {len(kept) - 1} more" if kept[1:] else ""
        tell_total(table.where(rows[kept[0]]) + more, labels[kept[0]], is_left_out=False)
    return rows[start:end]


def _span_of_data(
    rows: list[Row], labels: list[str], sums_up: Callable[[int, list[Row]], bool]
) -> tuple[int, int]:
    """The shortest span that all the rows outside it sum up."""
    above, below = (
        len([*islice(takewhile(bool, each), _MOST_AT_AN_END)]) for each in (labels, labels[::-1])
    )
    # Subtotals among the data are no part of a total.
    plain = [row for row, label in zip(rows, labels, strict=True) if not label]
    for start, cut in sorted(product(range(above + 1), range(below + 1)), key=sum, reverse=True):
        end = len(rows) - cut
        outside = [*range(start), *range(end, len(rows))]
        # Max and Min are people too, and a label that the data has is a name.
        names = {name_of(labels[k]) for k in outside}
        if names in ({"max"}, {"min"}) or names & {*map(name_of, {*labels[start:end]})}:
            continue
        if all(sums_up(k, rows[start:end]) or sums_up(k, plain) for k in outside):
            return start, end
    return 0, len(rows)


def total_names(keys: Sequence[tuple[Hashable, ...]], values: _Values) -> dict[Hashable, bool]:
    """For each name along an axis that is like a total's, whether it sums up the others there.

    Each of the `values` has a key: its frame, and then its name along each axis. Such values may
    be tiny, so no rounding to decimals counts. And the largest may well be a node's own, so only
    sums and means do.
    """
    axes = [list(dict.fromkeys(names)) for names in list(zip(*keys, strict=True))[1:]]
    found = {name: True for names in axes for name in names if is_total(name)}
    if not found:
        return found
    for names in axes:
        plain = [k for k, name in enumerate(names) if name not in found]
        inner = names[plain[0] : plain[-1]] if plain else names
        found |= dict.fromkeys(found.keys() & inner, False)
    parts, totals = defaultdict[Hashable, _Values](list), []
    for key, value in zip(keys, values, strict=True):
        marked = [axis for axis in range(1, len(key)) if key[axis] in found]
        for axis in range(1, len(key)):
            others = parts[axis, *key[:axis], *key[axis + 1 :]]
            if not marked and not isnan(value):
                others.append(value)
            elif marked == [axis]:
                totals.append((key[axis], value, others))
    for name, value, others in totals:
        found[name] &= _agrees("total", value, others) if others else isnan(value) or value == 0
    no_sums = (*_EXACT, "std")
    return {name: found[name] and _kind_of(name_of(str(name))) not in no_sums for name in found}
