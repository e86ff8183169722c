"""The options that name rules: a controller, routing, admission, fading and path loss."""

from typing import Annotated, Any

import typer


def _option(flag: str, what: str) -> Any:
    return typer.Option(
        flag, metavar="NAME", help=f"{what}, as NAME or FILE.py:FUNCTION.", rich_help_panel="Rules"
    )


Routing = Annotated[str | None, _option("--routing", "Link weights in place of backpressure")]
Admission = Annotated[str | None, _option("--admission", "In place of flow control")]
Fading = Annotated[str | None, _option("--fading", "In place of the scenario's fading")]
PathLoss = Annotated[str | None, _option("--path-loss", "In place of the scenario's path loss")]
Controller = Annotated[str | None, _option("--controller", "In place of control.method")]

RuleSpecs = dict[str, str | None]
"""What those options hold, by the kind of rule."""


def rule_specs(
    routing: str | None,
    admission: str | None,
    fading: str | None,
    path_loss: str | None,
    controller: str | None,
) -> RuleSpecs:
    """As the arguments of `simulate`."""
    rules = {"routing": routing, "admission": admission, "controller": controller}
    return rules | {"fading": fading, "path_loss": path_loss}
