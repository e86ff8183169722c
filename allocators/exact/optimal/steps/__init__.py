"""`optimal` under a table, a floor or a cap: a search over target SINRs. See docs/steps.md."""

from allocators.exact.optimal.steps.solver import best_under_model

__all__ = ["best_under_model"]
