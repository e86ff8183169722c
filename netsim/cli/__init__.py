"""The `netsim` command. Each command imports what it needs, so that `--help` is instant."""

import os
import sys
from typing import Annotated

import typer

from netsim.cli.capacity import capacity
from netsim.cli.console import guarded
from netsim.cli.datasets import label, score
from netsim.cli.runs import compare, run
from netsim.cli.saved import export, plot, report
from netsim.cli.solve import solve
from netsim.cli.start import init, list_names
from netsim.cli.sweep import sweep

app = typer.Typer(
    name="netsim", no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False
)
app.command("run")(guarded(run))
app.command("compare")(guarded(compare))
app.command("sweep")(guarded(sweep))
app.command("capacity")(guarded(capacity))
app.command("solve")(guarded(solve))
app.command("label")(guarded(label))
app.command("score")(guarded(score))
app.command("plot")(guarded(plot))
app.command("report")(guarded(report))
app.command("export")(guarded(export))
app.command("list")(guarded(list_names))
app.command("init")(guarded(init))


def _print_version(asked: bool) -> None:
    if asked:
        from netsim.versions import version

        print(version())
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Simulate flow control, backpressure and resource allocation in a wireless network."""


def main() -> None:
    """The command's entry point."""
    # Its threads would spin on the cores that runs need, and round otherwise than a worker does.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    for stream in (sys.stdout, sys.stderr):
        # A Windows pipe may have no code for a unit's symbol or a node's name.
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")
    app(prog_name="netsim")
