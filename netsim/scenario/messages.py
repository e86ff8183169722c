"""One plain message for a scenario that fails validation, or for a file that it names."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError

from allocators.errors import suggest
from netsim.errors import ScenarioError
from netsim.scenario.overrides import PerhapsThousands
from netsim.scenario.topology import FORMS
from topologies.errors import TopologyError

_Checked = TypeVar("_Checked", bound=BaseModel)


@contextmanager
def scenario_errors(prefix: str = "") -> Iterator[None]:
    """Turn a reader's error into a scenario's, and start the message of either with `prefix`."""
    try:
        yield
    except (ScenarioError, TopologyError) as error:
        raise ScenarioError(f"{prefix}{error}") from None


def checked(kind: type[_Checked], table: Any, name: str = "") -> _Checked:
    """A table that stands alone, or else an error that calls it `name`."""
    try:
        return kind.model_validate(table)
    except ValidationError as error:
        raise ScenarioError(f"{name}: {explain(error, kind).strip()}".removeprefix(": ")) from None


def explain(error: ValidationError, root: type[BaseModel]) -> str:
    """Name the key at fault and what is wrong with it."""
    errors = error.errors()
    # A misspelt key also shows up as a missing one, and the spelling is the cause.
    first = next((each for each in errors if each["type"] == "extra_forbidden"), errors[0])
    key, table = _locate(first["loc"], root)
    match first["type"]:
        case "extra_forbidden":
            return f"Unknown key {key}. {_nearest(str(first['loc'][-1]), table, root)}"
        case "missing":
            return f"{key} is missing"
        case "union_tag_invalid":
            kind = first["ctx"]["tag"]
            return f"Unknown topology.kind '{kind}'. {suggest(kind, list(FORMS)[:-1])}"
        case "value_error":
            return f"{key}: {first['ctx']['error']}".removeprefix(": ")
        case "model_type":
            return f"{key} must be a table, not {first['input']!r:.60}"
        case "int_type" if isinstance(first["input"], PerhapsThousands):
            number = int(first["input"])
            return f"{key} is {number}.000. Write {number} or {number}000."
        case "tuple_type":
            hint = "" if "." in key else f" Use [[{key}]] for each entry."
            return f"{key} must be a list, not {first['input']!r:.60}.{hint}"
    # A value that fits no member of a union has one complaint for each.
    complaints = [each["msg"] for each in errors if _locate(each["loc"], root)[0] == key]
    wanted = ", or ".join(complaint.removeprefix("Input should be ") for complaint in complaints)
    return f"{key} is {first['input']!r:.60}, but must be {wanted}"


def whole_numbers(error: ValidationError, root: type[BaseModel]) -> dict[str, int]:
    """The keys that want a whole number and were given one as a float, such as 2e2."""
    return {
        _locate(each["loc"], root)[0]: int(each["input"])
        for each in error.errors()
        if each["type"] == "int_type" and type(each["input"]) is float and each["input"] % 1 == 0
    }


def _locate(location: tuple[Any, ...], root: type[BaseModel]) -> tuple[str, type[BaseModel]]:
    """The dotted key, without Pydantic's names for union members, and the table that holds it."""
    parts: list[str] = []
    table, at_value = root, False
    for depth, part in enumerate(location):
        if parts == ["topology"] and depth == 1:
            table = FORMS[part]
        elif isinstance(part, int):
            parts.append(str(part))
        elif not at_value:
            parts.append(part)
            inner = _table_in(
                table.model_fields[part].annotation if part in table.model_fields else None
            )
            table, at_value = inner or table, inner is None
    return ".".join(parts), table


def _table_in(annotation: Any) -> type[BaseModel] | None:
    """The table that a key of this type holds, alone or in a list."""
    if inner := get_args(annotation):
        return next(filter(None, map(_table_in, inner)), None)
    return (
        annotation if isinstance(annotation, type) and issubclass(annotation, BaseModel) else None
    )


def _nearest(key: str, table: type[BaseModel], root: type[BaseModel]) -> str:
    if "topology" not in root.model_fields:
        return suggest(key, table.model_fields)
    if key in root.model_fields:
        return f"'{key}' belongs at the top, before any table."
    for name in ("radio", "control", "energy", "traffic"):
        if key in _locate((name,), root)[1].model_fields:
            return f"Did you mean '{name}.{key}'?"
    return suggest(key, table.model_fields)
