"""One slot's resource allocation: a `Problem` goes in and an `Allocation` comes out."""

from importlib import import_module
from types import ModuleType

from allocators.base import Allocator
from allocators.core.allocation import Allocation, Status
from allocators.core.compact import Feature
from allocators.core.many import Allocations
from allocators.core.problem import Problem
from allocators.errors import InputError, Violation
from allocators.registry import create, names

__all__ = [
    "Allocation",
    "Allocations",
    "Allocator",
    "Feature",
    "InputError",
    "Problem",
    "Status",
    "Violation",
    "create",
    "names",
]

_MODULES = (
    *("aloha", "layouts", "mmp", "multicast", "rates", "regions"),
    *("relay", "separable", "sharing", "simo", "sit"),
)


def __getattr__(name: str) -> ModuleType:
    """The public modules, imported on first use."""
    if name in _MODULES:
        return import_module(f"allocators.{name}")
    raise AttributeError(f"module 'allocators' has no attribute '{name}'")
