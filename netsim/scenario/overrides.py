"""Changing a scenario's tables by dotted key, and reading `key=value` text."""

import json
import re
import tomllib
from collections.abc import Mapping
from os import PathLike, fspath
from typing import Any

from allocators.core.rate_models import RateModel
from netsim.errors import ScenarioError
from netsim.scenario.rates import as_table
from topologies.io.limits import NESTING

_QUOTED = r"""(?:"(?:[^"\\]|\\.)*"|'[^']*')"""
_TOKEN = re.compile(f"{_QUOTED}|.", re.DOTALL)
_BARE_POINT = re.compile(
    rf"{_QUOTED}|(?P<before>(?<![\w.])\.(?=\d))|(?<=\d)\.(?=[eE][-+]?\d|[^\w.]|$)"
)
"""A decimal point that lacks the digit which TOML wants on each side, unless it is quoted."""
_NEXT_OPTION = re.compile(r"[,:](?=\s*\w+\s*=)")
_TOO_DEEP = f"Too many levels of nesting in a key or its value: the limit is {NESTING}"


class PerhapsThousands(float):
    """Written as in 20.000, which is twenty thousand to many, and so never a whole number."""


def read_float(text: str) -> float:
    """For the TOML parser."""
    return PerhapsThousands(text) if re.fullmatch(r"\+?\d{1,3}\.000", text) else float(text)


def parse_assignment(text: str) -> tuple[str, Any]:
    """Split `key=value`. The value is read as TOML, or else as text. No value gives None."""
    key, equals, value = (part.strip() for part in text.partition("="))
    if not key or not equals:
        raise ScenarioError(f"Expected KEY=VALUE, not '{text}'")
    return key, _parse_value(value)


def parse_values(text: str) -> tuple[str, list[Any]]:
    """Split `key=first,second`. A comma in quotes, brackets or braces belongs to its value."""
    key, _, listed = (part.strip() for part in text.partition("="))
    values, depth = [""], 0
    for token in _TOKEN.findall(listed):
        depth += (token in "[{") - (token in "]}")
        if token == "," and depth == 0:
            values.append("")
        else:
            values[-1] += token
    if not key or not all(map(str.strip, values)):
        raise ScenarioError(f"Expected KEY=V1,V2,... with no empty value, not '{text}'")
    return key, [_parse_value(value.strip()) for value in values]


def parse_options(text: str) -> dict[str, Any]:
    """Split `key=value,key=value`. A comma in quotes, brackets or braces belongs to its value."""
    cuts = [*(found.start() for found in _NEXT_OPTION.finditer(text)), len(text)]
    options, start = {}, 0
    while start < len(text):
        ends = [cut for cut in cuts if cut > start]
        whole = (end for end in ends if _as_toml(text[start:end].partition("=")[2]) is not None)
        end = next(whole, ends[0])
        key, value = parse_assignment(text[start:end])
        options[key], start = value, end + 1
    return options


def _parse_value(text: str) -> Any:
    value = _as_toml(text)
    return plain(value) if value is not None else text or None


def _as_toml(text: str) -> Any:
    """None unless the text is one value."""
    if re.search(r"\S#", re.sub(_QUOTED, "s", text)):
        return None  # TOML would cut it there
    mended = _BARE_POINT.sub(
        lambda found: found[0] if found[0] != "." else "0." if found["before"] else ".0", text
    )
    try:
        table = tomllib.loads(f"value = {mended}", parse_float=read_float)
    except RecursionError:
        raise ScenarioError(_TOO_DEEP) from None
    except ValueError:
        return None
    return table["value"] if len(table) == 1 else None


def spell(value: Any) -> str:
    """A value as the command line takes it."""
    bare = isinstance(value, str) and re.fullmatch(r"[\w./-]+", value)
    return value if bare and _parse_value(value) == value else _inline_toml(value)


def _inline_toml(value: Any) -> str:
    if isinstance(value, dict):
        entries = (f"{_inline_toml(key)}={_inline_toml(item)}" for key, item in value.items())
        return f"{{{','.join(entries)}}}"
    if isinstance(value, list):
        return f"[{','.join(map(_inline_toml, value))}]"
    return json.dumps(value, ensure_ascii=False) if isinstance(value, str | bool) else str(value)


def overridden(tables: Mapping[str, Any], overrides: Mapping[str, Any]) -> dict[str, Any]:
    """A copy of `tables` with each dotted key set. None removes a key, and lists count from 0."""
    result: dict[str, Any] = plain(tables)
    for key, value in overrides.items():
        *path, last = str(key).split(".")
        if len(path) >= NESTING:
            raise ScenarioError(_TOO_DEEP)
        radio, table = result.get("radio"), result
        if path == ["radio", "rate"] and isinstance(radio, dict) and "rate" in radio:
            radio["rate"] = as_table(radio["rate"])  # so that a named model's options can be set
        for part in path:
            step = _step(table, part, key)
            table = table.setdefault(step, {}) if isinstance(table, dict) else table[step]
        step = _step(table, last, key)
        if value is not None:
            table[step] = plain(value, len(path))
        elif isinstance(table, list) or step in table:
            del table[step]
        else:
            raise ScenarioError(f"Cannot remove {key}: the scenario does not set it")
    return result


def _step(table: Any, part: str, key: str) -> Any:
    if isinstance(table, dict):
        return part
    if not isinstance(table, list):
        raise ScenarioError(f"Cannot set {key}: '{part}' is under a value, not a table")
    if not part.isdecimal() or int(part) >= len(table):
        raise ScenarioError(f"Cannot set {key}: '{part}' must be a number below {len(table)}")
    return int(part)


def plain(value: Any, depth: int = 0) -> Any:
    """A deep copy in the types that TOML gives, so that NumPy numbers and paths will do."""
    if depth > NESTING + 1:
        raise ScenarioError(_TOO_DEEP)
    if type(value) in (int, float, str):  # nearly all of a large topology
        return value
    if isinstance(value, Mapping):
        return {key: plain(item, depth + 1) for key, item in value.items() if item is not None}
    if isinstance(value, list | tuple):
        return [plain(item, depth + 1) for item in value]
    if isinstance(value, RateModel):
        return plain(as_table(value), depth)
    if isinstance(value, PathLike):
        return fspath(value)
    return value.tolist() if hasattr(value, "tolist") else value
