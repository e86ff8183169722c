"""Changing a scenario's tables by dotted key, and reading `key=value` text."""

import tomllib
from collections.abc import Mapping
from os import PathLike, fspath
from typing import Any

from netsim.errors import ScenarioError


def parse_assignment(text: str) -> tuple[str, Any]:
    """Split `key=value`. The value is read as TOML, or else as text. No value gives None."""
    key, equals, value = (part.strip() for part in text.partition("="))
    if not key or not equals:
        raise ScenarioError(f"Expected KEY=VALUE, not '{text}'")
    try:
        return key, tomllib.loads(f"value = {value}")["value"]
    except tomllib.TOMLDecodeError:
        return key, value or None


def overridden(tables: Mapping[str, Any], overrides: Mapping[str, Any]) -> dict[str, Any]:
    """A copy of `tables` with each dotted key set. None removes a key, and lists count from 0."""
    result: dict[str, Any] = _plain(tables)
    for key, value in overrides.items():
        *path, last = str(key).split(".")
        table = result
        for part in path:
            step = _step(table, part, key)
            table = table.setdefault(step, {}) if isinstance(table, dict) else table[step]
        step = _step(table, last, key)
        if value is not None:
            table[step] = _plain(value)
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


def _plain(value: Any) -> Any:
    """A deep copy in the types that TOML gives, so that NumPy numbers and paths will do."""
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items() if item is not None}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, PathLike):
        return fspath(value)
    return value.tolist() if hasattr(value, "tolist") else value
