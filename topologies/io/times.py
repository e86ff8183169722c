"""A column of times: numbers, dates or times of day."""

import re
from collections.abc import Iterable
from contextlib import suppress
from datetime import UTC, datetime
from itertools import pairwise
from math import isfinite

from topologies.errors import tell
from topologies.io.rows import Row
from topologies.io.tables import TableFile

_MONTHS = (
    *("january", "february", "march", "april", "may", "june"),
    *("july", "august", "september", "october", "november", "december"),
)
_CLOCK = (
    r"(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d+)?))?"
    r" ?(?:(?P<half>[ap])\.?m\.?)? ?(?P<zone>z|utc|gmt)? ?(?P<offset>[-+]\d\d(?::?\d\d)?)?"
)
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
_DAYS = (
    r"(?P<year>\d{4})[-/.] ?(?P<month>\d\d?|[a-z]{3,})[-/.] ?(?P<day>\d\d?)",
    r"(?P<day>\d\d?)\.?[-/ ]?(?P<month>[a-z]{3,})\.?,?[-/ ]?(?P<year>\d{4})",
    r"(?P<month>[a-z]{3,})\.? (?P<day>\d\d?),? (?P<year>\d{4})",
    r"(?P<first>\d\d?)[-/.] ?(?P<then>\d\d?)[-/.] ?(?P<year>\d{4})",
)
_DATES = [re.compile(rf"{_WEEKDAY}{day}(?:(?:t|_|,? ){_CLOCK})?") for day in _DAYS]
_COMPACT_DATE = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])[0-3]\d(\d{4}|\d{6})?")
_HALF_A_DAY = 43_200
_Parts = dict[str, str]


def read_times(
    table: TableFile, texts: dict[str, Row], place: int, has_interval: bool
) -> dict[str, float]:
    """The time that each text in column `place` means. A date is in seconds since 1970.

    `texts` has the first row of each. Without an interval, only the order of the times matters.
    """
    times: dict[str, float] = {}
    dates: dict[str, _Parts | None] = {}
    for text, row in texts.items():
        number = table.maybe_number(row, place)
        if number is not None and isfinite(number):
            times[text] = number
        else:
            dates[text] = _parts(text)
    if times and dates:
        tell(
            f"{table.path}: the times mix numbers and dates. A number counts as seconds since 1970."
        )
    elif has_interval and all(map(_COMPACT_DATE.fullmatch, times)) and not dates:
        tell(f"{table.path}: the times count as plain numbers. Write dates as 2024-01-31T12:00:00.")
    day_first = _is_day_first(table, dates, texts)
    zoned = set()
    for text, parts in dates.items():
        date = _date(text, parts, day_first)
        if date is None:
            raise table.error(
                texts[text],
                f"the time {text!r:.40} is neither a number nor a date such as 2024-01-31T12:00:00",
            )
        zoned.add(date.tzinfo is not None)
        times[text] = date.replace(tzinfo=date.tzinfo or UTC).timestamp()
    if len(zoned) > 1:
        tell(f"{table.path}: only some of the times have a time zone. The others count as UTC.")
    if any(parts and "year" not in parts for parts in dates.values()):
        _check_one_day(table, ((row, times[text]) for text, row in texts.items()))
    return times


def _parts(text: str) -> _Parts | None:
    plain = " ".join(text.casefold().removeprefix("'").split())
    found = next(filter(None, (pattern.fullmatch(plain) for pattern in _DATES)), None)
    if found is None:
        found = re.fullmatch(_CLOCK, plain)
        if found is None or not found["second"]:  # 12:30 could be hours or minutes
            return None
    return {name: part for name, part in found.groupdict().items() if part}


def _is_day_first(table: TableFile, dates: dict[str, _Parts | None], rows: dict[str, Row]) -> bool:
    """For dates that end in the year. One number above 12 settles the whole column."""
    days = {
        text: (int(parts["first"]), int(parts["then"]))
        for text, parts in dates.items()
        if parts and "first" in parts
    }
    day_first, month_first = (any(day[k] > 12 for day in days.values()) for k in range(2))
    if day_first != month_first:
        return day_first
    years = {parts.get("year") for parts in dates.values() if parts}
    is_one_day = len(days) == len(dates) and len(years) == len(set(days.values())) == 1
    doubtful = [text for text, (first, then) in days.items() if first != then]
    if doubtful and not is_one_day:
        raise table.error(
            rows[doubtful[0]],
            f"the date {doubtful[0]!r} could have the day or the "
            "month first. Write the year first, as in 2024-01-31.",
        )
    return True


def _date(text: str, parts: _Parts | None, day_first: bool) -> datetime | None:
    with suppress(ValueError):
        return datetime.fromisoformat(text)
    if parts is None:
        return None
    if "first" in parts:
        order = ("day", "month") if day_first else ("month", "day")
        parts = parts | dict(zip(order, (parts["first"], parts["then"]), strict=True))
    month, hour = parts.get("month", "1"), int(parts.get("hour", 0))
    named = (str(k) for k, name in enumerate(_MONTHS, 1) if name.startswith(month))
    if "half" in parts and hour <= 12:
        hour = hour % 12 + 12 * (parts["half"] == "p")
    day = f"{parts.get('year', 1970)}-{next(named, month):0>2}-{parts.get('day', 1):0>2}"
    clock = f"{hour:02}:{parts.get('minute', '00')}:{parts.get('second', '00')}"
    try:
        return datetime.fromisoformat(
            f"{day}T{clock}{parts.get('offset', 'Z' * ('zone' in parts))}"
        )
    except ValueError:
        return None


def _check_one_day(table: TableFile, timed: Iterable[tuple[Row, float]]) -> None:
    for (_, before), (row, after) in pairwise(timed):
        if abs(before - after) > _HALF_A_DAY:
            raise table.error(
                row,
                "the time of day jumps by over 12 hours, and may have passed "
                "midnight. Write the date too, as in 2024-01-31T12:00:00.",
            )
