"""One slot's resource allocation: a `Problem` goes in and an `Allocation` comes out."""

from allocators.allocation import Allocation, Status
from allocators.errors import InputError, Violation
from allocators.problem import Problem
from allocators.registry import create, names

__all__ = ["Allocation", "InputError", "Problem", "Status", "Violation", "create", "names"]
