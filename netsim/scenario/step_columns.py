"""Which columns of a file of steps hold the thresholds and the rates, and in what units."""

import re
from collections.abc import Iterable
from typing import NamedTuple

from topologies.errors import TopologyError
from topologies.io.headings import Heading, name_of
from topologies.io.tables import Header, Row, Table
from topologies.io.text import tell


def word(pattern: str) -> re.Pattern[str]:
    """What finds whole words in a heading."""
    return re.compile(rf"(?:^|_)(?:{pattern})(?:_|$)")


def says(name: Heading, pattern: re.Pattern[str]) -> re.Match[str] | None:
    """Camel case is tried last, since it would cut MBit and PHYrate in the wrong place."""
    return pattern.search(name_of(name.written)) or pattern.search(name.words)


SINR = word("si?nr|snir")
POWER = word("rssi?|rsrp|rsl|sensitivity|(rx|received?|signal)_(power|level|strength)")
DBM = word("dbm")
_THRESHOLD = word("si?nr|snir|threshold")
_PER_BIT = word("eb_?n[0o]")
_NO_DB = word("lin|linear|dbw|m?w$")
_NO_SINR = word("rsrq|evm|path_?loss|distance")
_NO_START = word("margin|offset|gap|max|maximum|upper")
_DB = word("db")

_RATE = word("(data|bit|phy)?rate|efficiency|se|throughput|[kmg]?bps|[kmg]?b(its?)?_s")
_NO_RATE = word(r"(code|coding|error|bler|per|symbol)_?rate\w*")
_NO_RATE_WITHOUT_UNIT = word(
    "(code|coded|coding|fec|ldpc|turbo|polar|puncturing|ber|fer|loss|success|delivery|baud|chip"
    "|sample|sampling|energy|power)_?(rate|efficiency)|x?1024"
)
_PREFIXES = {"": 1.0, "k": 1e3, "m": 1e6, "g": 1e9}
_PER_SECOND = word(
    "(?P<prefix>[kmg]?)(?:ilo|ega|iga)?_?(?:bps|(?P<amount>b|bits?|bytes?)_(?:per_)?s(?:ec|econd)?)"
    "(?:_(?:per_)?(?P<band>[kmg]?)hz)?"
)
_PER_HERTZ = word("hz|efficiency|se|symbol")
_OTHER_AMOUNT = word("[kmg]?bytes?|[kmg]b(its?)?|nats?")
_PER_PART = word("(per|s|[kmg]?bps)_(p?rb|resource_block|subcarrier)")


class Columns(NamedTuple):
    """A file's rows, and the places of the two columns in them."""

    table: Table
    header: Header
    rows: list[Row]
    sinr: int
    rate: int

    @property
    def sinr_name(self) -> Heading:
        """The heading of the thresholds."""
        return self.header.cells[self.sinr]

    @property
    def rate_name(self) -> Heading:
        """That of the rates."""
        return self.header.cells[self.rate]

    def refusal(self, cause: str) -> TopologyError:
        """The error for what the header says."""
        return TopologyError(f"{self.table.where(self.header)}: {cause}")


def find_columns(table: Table, sinr_column: str | None, rate_column: str | None) -> Columns:
    """Those that the options name, or else those that the headings point to."""

    def candidates(names: list[Heading]) -> tuple[list[int], list[int]]:
        sinr = _thresholds(names) if sinr_column is None else named(names, sinr_column)
        if rate_column is not None:
            return sinr, named(names, rate_column)
        return sinr, [k for k, name in enumerate(names) if _is_rate(name) and k not in sinr]

    def has_any_rate(names: list[Heading]) -> bool:
        sinr, rate = candidates(names)
        return bool(sinr and (rate or (rate_column is None and _other_rates(names))))

    if (first := table.under_header(has_any_rate)) is None:
        raise TopologyError(
            f"{table.path} needs the columns '{sinr_column or 'sinr_db'}' and "
            f"'{rate_column or 'rate'}'. It starts '{table.start()}'. Name others with "
            "sinr_column and rate_column."
        )
    header, body = first
    if not all(candidates(header.cells)):  # it may be a title
        header, body = table.under_header(lambda names: all(candidates(names))) or first
        if header.line == first[0].line or not all(candidates(header.cells)):
            raise TopologyError(
                f"{table.where(header)}: {' or '.join(_other_rates(first[0].cells))} is no data "
                "rate. Add a column in Mbit/s or bit/s/Hz, such as the code rate times the bits a "
                "symbol, or name it with rate_column."
            )
    rows, (sinr, rate) = list(body), candidates(header.cells)
    fit = [k for k in rate if _has_unit(header.cells[k]) or not _all_fractions(table, rows, k)]
    at_sinr = _likeliest(table, header, sinr, sinr, _THRESHOLD, "threshold", "sinr_column")
    at_rate = _likeliest(table, header, rate, fit or rate, _RATE, "rate", "rate_column")
    return Columns(table, header, rows, at_sinr, at_rate)


def named(names: list[Heading], column: str) -> list[int]:
    """The places of the columns that an option names, with their unit or without."""
    wanted = name_of(column)
    return [k for k, name in enumerate(names) if wanted in (name, name_of(name.written))]


def only(table: Table, header: Header, places: list[int], role: str, option: str) -> int:
    """The one place, or else an error that names the option for choosing."""
    if len(places) > 1:
        table.column(header, role, tuple(header.cells[k] for k in places), option)
    return places[0]


def _thresholds(names: list[Heading]) -> list[int]:
    """Those of the SINR. Failing that, others, so that a message can say what they lack."""
    others = [
        k
        for k, name in enumerate(names)
        if any(says(name, kind) for kind in (_THRESHOLD, POWER, _PER_BIT))
    ]
    return [k for k in others if not _is_doubtful(names[k])] or others


def _is_doubtful(name: Heading) -> bool:
    """Whether it may hold something else than the SINRs at which steps start."""
    kinds = (DBM, _PER_BIT, _NO_DB, _NO_START, *(() if says(name, SINR) else (POWER, _NO_SINR)))
    return any(says(name, kind) for kind in kinds)


def _is_rate(name: Heading) -> bool:
    if not (says(name, _RATE) or says(name, _PER_SECOND)) or says(name, _THRESHOLD):
        return False
    is_other = in_percent(name) or says(name, _NO_RATE_WITHOUT_UNIT)
    return not (says(name, _NO_RATE) or (is_other and not says(name, _PER_SECOND)))


def _other_rates(names: list[Heading]) -> list[Heading]:
    return [name for name in names if says(name, _RATE) and not says(name, _THRESHOLD)]


def in_percent(name: Heading) -> bool:
    """Whether that is its unit, and not a remark such as "at 10% BLER"."""
    return bool(re.search(r"(?<![\d ]) *%", name.written) or says(name, word("pct|percent")))


def _has_unit(name: Heading) -> bool:
    return bool(says(name, _PER_SECOND) or says(name, _PER_HERTZ))


def _all_fractions(table: Table, rows: Iterable[Row], place: int) -> bool:
    """Whether a column could be of code rates, such as 0.75 or 3/4."""
    return all((table.maybe_number(row, place) or 0) <= 1 for row in rows)


def _likeliest(
    table: Table,
    header: Header,
    places: list[int],
    fit: list[int],
    usual: re.Pattern[str],
    role: str,
    option: str,
) -> int:
    """Of the `fit` among the `places`, a name in plain words goes before one in camel case."""
    plain = [k for k in fit if usual.search(header.cells[k])] or fit
    place = only(table, header, plain, role, option)
    if others := " and ".join(header.cells[k] for k in places if k != place):
        tell(
            f"{table.path}: took {header.cells[place]} for the {role}, and not {others}. Choose "
            f"with {option}."
        )
    return place


def check_decibels(columns: Columns) -> None:
    """Refuse thresholds that are neither an SINR nor a power in decibels."""
    name = columns.sinr_name
    if says(name, _PER_BIT):
        raise columns.refusal(
            f"{name} is Eb/N0, but must be an SINR in dB. Add 10 lg of each rate in bit/s/Hz."
        )
    if other := says(name, _NO_DB) or (not says(name, SINR) and says(name, _NO_SINR)):
        raise columns.refusal(f"{name} must be an SINR in dB, but says '{other[0].strip('_')}'")


def confirm_decibels(columns: Columns) -> None:
    """Say so where the heading leaves it open that the thresholds are SINRs in dB."""
    name = columns.sinr_name
    if not says(name, _DB) or _is_doubtful(name):
        tell(
            f"{columns.table.path}: read {name} as dB, of the SINR at which each step starts. Name "
            "the column sinr_db to confirm that."
        )


def to_spectral_efficiency(columns: Columns, bandwidth: float | None) -> float | None:
    """The factor that makes the rates bit/s/Hz, or None if their heading has no unit."""
    name = columns.rate_name
    unit = says(name, _PER_SECOND)
    if says(name, _PER_PART if unit else _OTHER_AMOUNT):
        raise columns.refusal(
            f"{name} is not in bits, or not by the second, or not of the whole band. Give the "
            "rates in Mbit/s or bit/s/Hz, and write that in the header."
        )
    if unit is None:
        return 1.0 if says(name, _PER_HERTZ) else None
    factor = _PREFIXES[unit["prefix"]]
    if unit["band"] is not None:
        return factor / _PREFIXES[unit["band"]]
    if factor == 1 and says(name, _PER_HERTZ):
        return 1.0
    if bandwidth is None:
        raise columns.refusal(
            f"{name} is in bits a second, which needs the bandwidth. Give that, or rates in "
            "bit/s/Hz."
        )
    return _bits_in(columns, unit["prefix"], unit["amount"] or "b") * factor / bandwidth


def _bits_in(columns: Columns, prefix: str, amount: str) -> int:
    """A small b is a bit. A capital is a byte, except where people often mean a bit by it."""
    if amount != "b":
        return 8 if amount.startswith("byte") else 1
    name = columns.rate_name
    found = re.search(rf"(?i:{prefix})[\W_]?(B(?i:ps|[\W_]*(per[\W_]*)?s))", name.written)
    if found is None or found[1] == "BPS":
        return 1
    if found[1] == "Bps" or found[1].isupper():
        raise columns.refusal(
            f"'{name.written}' could be in bits or bytes. Write bit/s or byte/s in the header, as "
            "in Mbit/s."
        )
    tell(f"{columns.table.path}: read '{name.written}' as bytes. For bits, write a small b.")
    return 8
