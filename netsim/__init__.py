"""Cross-layer simulation: flow control, backpressure and a resource allocator, slot by slot."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from netsim.errors import AllocatorError, BacklogWarning, Interrupted, ResultError, ScenarioError

if TYPE_CHECKING:
    from netsim import plots
    from netsim.engine import Simulation, simulate
    from netsim.gains.reader import read_gains
    from netsim.optimum.computing import capacity
    from netsim.optimum.outcome import Capacity
    from netsim.result import Result, load_result
    from netsim.scenario import Scenario, load
    from netsim.sweeps.outcome import Sweep
    from netsim.sweeps.running import sweep
    from netsim.sweeps.store import load_sweep

__all__ = [
    "AllocatorError",
    "BacklogWarning",
    "Capacity",
    "Interrupted",
    "Result",
    "ResultError",
    "Scenario",
    "ScenarioError",
    "Simulation",
    "Sweep",
    "capacity",
    "load",
    "load_result",
    "load_sweep",
    "plots",
    "read_gains",
    "simulate",
    "sweep",
]

# Imported on first use, so that `netsim --help` loads no numerical library.
_MODULE_OF = {
    "Capacity": "optimum.outcome",
    "Result": "result",
    "Scenario": "scenario",
    "Simulation": "engine",
    "Sweep": "sweeps.outcome",
    "capacity": "optimum.computing",
    "load": "scenario",
    "load_result": "result",
    "load_sweep": "sweeps.store",
    "read_gains": "gains.reader",
    "simulate": "engine",
    "sweep": "sweeps.running",
}


def __getattr__(name: str) -> Any:
    if name == "plots":
        return import_module("netsim.plots")
    if name in _MODULE_OF:
        return getattr(import_module(f"netsim.{_MODULE_OF[name]}"), name)
    raise AttributeError(f"module 'netsim' has no attribute '{name}'")


def __dir__() -> list[str]:
    return __all__
