"""Runs against the network's optimum, and the optimum in words. Both work on summaries alone."""

from math import hypot, inf
from typing import Any

from netsim.results.formatting import quantity
from netsim.results.metrics import rate_factor
from netsim.storage.strict_json import finite

Summary = dict[str, Any]

_LOOSE = 0.1
_FIGURES = {
    "utility": ("utility", "utility", "bound"),
    "net-utility": ("net utility", "utility", "bound"),
    **{name: (name, name, f"{name}_bound") for name in ("load", "power", "efficiency")},
}
"""For each objective: its name in words, and the keys of the plan's value and of the bound."""


def scores(optimum: Summary, run: Summary) -> dict[str, float | None]:
    """The run's `network_share`, and the half-width of its interval.

    That covers the run's own noise and the plan's. A utility of None stands for minus infinity.
    """
    if optimum["utility"] is None:
        return {"network_share": None, "network_share_ci": None}
    utility, spread = run["delivered_utility"], run.get("delivered_utility_ci")
    planned, penalty = optimum["utility"], optimum.get("penalty")
    if penalty and utility is not None:
        # Both sides are brought to the plan's power, at which only the rates differ.
        planned += penalty * optimum["consumed_power"]
        utility -= penalty * (run["consumed_power"] - optimum["consumed_power"])
        utility = max(utility, 0.0) if optimum["alpha"] < 1 else utility
        if spread is not None:
            spread = hypot(spread, penalty * (run.get("consumed_power_ci") or 0.0))
    shape = planned, optimum["alpha"], optimum["total_weight"]
    share = rate_factor(-inf if utility is None else utility, *shape)
    half_width = None
    if utility is not None and spread is not None:
        # The slope of the share in the utility.
        size = optimum["total_weight"] if shape[1] == 1 else abs((1 - shape[1]) * utility)
        half_width = (
            share * ((spread / (size or inf)) ** 2 + (optimum["precision"] or 0) ** 2) ** 0.5
        )
    return dict(finite({"network_share": share, "network_share_ci": half_width}))


def basis(optimum: Summary) -> str:
    """On what grounds the bound holds."""
    level = optimum["confidence"]
    return "proven" if level is None else f"at {level:.0%} confidence"


def describe(optimum: Summary) -> str:
    """The plan's value and the bound, with its grounds."""
    name, value, bound = _FIGURES[optimum["objective"]]
    value, bound, unit = optimum[value], optimum[bound], optimum.get("unit")

    def text(figure: float) -> str:
        return quantity(figure, unit) if unit else f"{figure:.4g}"

    missing = "no plan that carries the traffic" if name == "power" else f"{name} -inf"
    plan = missing if value is None else f"{name} {text(value)}"
    if bound is None:
        return f"{plan}, with no bound"
    gap = "" if optimum["gap"] is None else f", a gap of {optimum['gap']:.1%}"
    return f"{plan}, bound {text(bound)} ({basis(optimum)}){gap}"


def headline(optimum: Summary) -> str:
    """Whose limit it is, and its figures."""
    if optimum["allocator"] is not None:
        return f"The limit of '{optimum['allocator']}': {describe(optimum)}."
    return f"The network's optimum, with interference as noise: {describe(optimum)}."


def reference_note(optimum: Summary) -> str:
    """What a table's `network_share` is a share of."""
    loose = " Shares are of this plan, and so loose a bound cannot rule out a better one."
    return headline(optimum) + loose * (optimum["gap"] is None or optimum["gap"] > _LOOSE)
