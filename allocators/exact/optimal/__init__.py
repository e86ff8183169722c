"""Our own branch and bound over node powers. docs/optimal.md proves each rule that it uses."""

from allocators.exact.optimal.allocator import Optimal

__all__ = ["Optimal"]
