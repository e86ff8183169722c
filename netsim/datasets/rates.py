"""A rate model, as users give one outside a scenario."""

import re
from collections.abc import Mapping
from os import PathLike, fspath
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from allocators import rates
from allocators.base import ASSUMES_SHANNON
from allocators.core.rate_models import RateModel
from netsim.datasets.stacks import tell
from netsim.errors import ScenarioError
from netsim.scenario.messages import explain
from netsim.scenario.overrides import parse_options, plain
from netsim.scenario.rates import Rate, as_table, rate_notes, with_steps_read
from topologies import TopologyError

RateSpec = RateModel | str | PathLike[str] | Mapping[str, Any]

_OPTIONS = re.compile(r"(?:^|:)(?=\w+=)")


def model_of(given: RateSpec) -> RateModel:
    """From a model, the keys of `radio.rate`, or a name or a file with any options after it."""
    keys = _keys_of(given) if isinstance(given, str | PathLike) else plain(given)
    if not isinstance(keys, Mapping):
        raise ScenarioError(f"rate is a rate model, its name or a file, not {given!r:.60}")
    try:
        if "file" in keys:
            options = {key: value for key, value in keys.items() if key != "bandwidth"}
            keys = with_steps_read(options, Path(), keys.get("bandwidth"))
        model: RateModel = Rate.model_validate(keys).model()
    except ValidationError as error:
        raise ScenarioError(f"rate: {explain(error, Rate)}") from None
    except (ScenarioError, TopologyError) as error:
        advice = " Write it after the file: mcs.csv:bandwidth=20e6" * ("bandwidth." in str(error))
        raise ScenarioError(str(error).replace("radio.rate.", "rate: ") + advice) from None
    for note in rate_notes([{"rate": keys, "bandwidth": keys.get("bandwidth")}]):
        tell(note.replace("radio.rate.", "the option "))
    return model


def describe(model: RateModel) -> str:
    """Its name if it has one, or else its settings."""
    for name in rates.names():
        if model == rates.create(name):
            return name
    if isinstance(model, rates.Table):
        return f"a table of {len(model.rate)} step(s)"
    usual = as_table(rates.Shannon())
    return ",".join(f"{k}={value:g}" for k, value in as_table(model).items() if value != usual[k])


def warn_of_shannon(label: str) -> None:
    """Say that an allocator does not optimise the rate model."""
    tell(f"'{label}' {ASSUMES_SHANNON}. The rate model scores its powers.")


def _keys_of(given: str | PathLike[str]) -> dict[str, Any]:
    if not isinstance(given, str):
        return {"file": fspath(given)}
    name, *rest = _OPTIONS.split(given, maxsplit=1)
    options = parse_options(rest[0]) if rest else {}
    if rest and not name:
        return options
    is_file = name not in rates.names() and (
        Path(name).suffix[1:2].isalpha() or Path(name).is_file()
    )
    return {"file" if is_file else "name": name} | options
