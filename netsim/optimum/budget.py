"""The budget of the optimum that runs are scored against."""

from math import inf
from numbers import Real

from netsim.errors import ScenarioError

Budget = dict[str, float]
"""Those of the arguments `rtol` and `time_limit` of `capacity` that a user gave."""

LEAST_RTOL = 1e-6
_LEAST = {"rtol": LEAST_RTOL, "time_limit": 1e-9}


def check_budget(rtol: object, time_limit: object, prefix: str = "") -> None:
    """Raise unless each is None or a valid number. The user knows them with that `prefix`."""
    for (name, least), value in zip(_LEAST.items(), (rtol, time_limit), strict=True):
        if value is not None and not (isinstance(value, Real) and least <= float(value) < inf):
            raise ScenarioError(f"{prefix}{name} is {value!r}, but must be a number from {least:g}")


def budget_of(capacity: bool, rtol: float | None, time_limit: float | None) -> Budget | None:
    """From the option `capacity` and its two others. It is None if no optimum is wanted."""
    check_budget(rtol, time_limit, "capacity_")
    given = zip(_LEAST, (rtol, time_limit), strict=True)
    budget = {name: float(value) for name, value in given if value is not None}
    for name in () if capacity else budget:
        raise ScenarioError(
            f"{flag_for(name)} needs --capacity (in Python, capacity_{name} needs capacity=True)"
        )
    return budget if capacity else None


def flag_for(name: str) -> str:
    """The option of `run`, `compare` and `sweep` that gives this key of a budget."""
    return f"--capacity-{name.replace('_', '-')}"
