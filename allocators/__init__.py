"""One slot's resource allocation: a `Problem` goes in and an `Allocation` comes out."""

from importlib import import_module
from types import ModuleType

from allocators.allocation import Allocation, Status
from allocators.errors import InputError, Violation
from allocators.problem import Problem
from allocators.registry import create, names

__all__ = ["Allocation", "InputError", "Problem", "Status", "Violation", "create", "names"]


def __getattr__(name: str) -> ModuleType:
    """The public modules, imported on first use."""
    if name in ("mmp", "multicast", "regions", "separable"):
        return import_module(f"allocators.{name}")
    raise AttributeError(f"module 'allocators' has no attribute '{name}'")
