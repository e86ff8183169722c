"""The errors and warnings of a simulation."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from netsim.result import Result


class ScenarioError(ValueError):
    """A scenario, an override or the choice of allocator is invalid."""


class ResultError(ValueError):
    """A result cannot be saved, read or plotted."""


class AllocatorError(RuntimeError):
    """An allocator raised or broke a limit. `result` holds the slots before that, if any."""

    result: "Result | None" = None


class Interrupted(KeyboardInterrupt):
    """Ctrl-C stopped a run, or `capacity`. `result` holds the work done, if any."""

    result: Any = None


class BacklogWarning(UserWarning):
    """The queues show that the means may mislead: they climb, say, or a flow starves."""
