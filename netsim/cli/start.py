"""The commands `list` and `init`, which a new user starts with."""

import inspect
import os
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

from netsim.cli.console import say, users_code
from netsim.errors import ScenarioError
from netsim.report.shells import for_cmd, for_posix

_TEMPLATES = Path(__file__).parents[1] / "templates"
_STARTERS = ("scenario.toml", "my_allocator.py", "my_scheduler.py", "my_routing.py")


def list_names() -> None:
    """List the built-in scenarios, allocators, rules, controllers and models of the radio."""
    from allocators import rates
    from allocators.registry import definition, names
    from netsim.cli.tables import print_table
    from netsim.plug_ins import rules
    from netsim.propagation.fading import FADINGS
    from netsim.propagation.path_loss import PATH_LOSSES
    from netsim.scenario.loading import built_in_names, load
    from netsim.scenario.tables import METHODS

    scenarios = [[name, load(name).description] for name in built_in_names()]
    print_table("Scenarios", ["name", "network"], scenarios, left=2)
    with users_code():
        allocators = [[name, _describe(definition, name)] for name in names()]
        named = [
            [f"{rules.flag_of(kind)} {name}", _describe(partial(rules.definition, kind), name)]
            for kind in rules.KINDS
            for name in rules.names(kind)
        ]
    print_table("Allocators", ["name", "method and options"], allocators, left=2)
    print_table("Rules", ["option", "rule"], named, left=2)
    rows = [
        ["control.method", ", ".join(METHODS)],
        ["radio.fading", ", ".join(FADINGS)],
        ["radio.path_loss", ", ".join(PATH_LOSSES)],
        ["radio.rate", ", ".join(rates.names())],
    ]
    print_table("Choices in a scenario", ["key", "names"], rows, left=2)


def _describe(definition: Callable[[str], Any], name: str) -> str:
    from allocators import InputError

    try:
        plug_in = definition(name)
    except (InputError, ScenarioError) as error:
        return str(error)
    summary = (inspect.getdoc(plug_in) or "").partition("\n")[0]
    fields = getattr(plug_in, "model_fields", {})
    options = ", ".join(
        key if field.default is None else f"{key}={field.default}" for key, field in fields.items()
    )
    return f"{summary}\n({options})" if options else summary


def init(
    folder: Annotated[Path, typer.Argument(metavar="[DIR]", help="Where to write them.")] = Path(),
) -> None:
    """Write a commented scenario, two short allocators and a routing rule to start from."""
    targets = [folder / name for name in _STARTERS]
    for target in targets:
        if target.exists() or target.is_symlink():
            raise ScenarioError(f"{target} already exists. Name another folder.")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for target in targets:
            target.write_bytes((_TEMPLATES / target.name).read_bytes())
    except OSError as error:
        raise ScenarioError(f"Cannot write to {folder}: {error.strerror}") from None
    scenario, allocator, scheduler, routing = (target.as_posix() for target in targets)
    tries = {
        "Score an allocator against the optimum": [
            *("-a", f"{allocator}:allocate", "--shadow", "optimal", "--capacity")
        ],
        "Run one with memory": ["-a", f"{scheduler}:Scheduler"],
        "Route in your own way": ["--routing", f"{routing}:route"],
    }
    say(f"Wrote {', '.join(map(str, targets))}.")
    line = for_cmd if os.name == "nt" else for_posix
    for purpose, options in tries.items():
        say(f"{purpose}:\n  {line(['netsim', 'run', scenario, *options])}")
