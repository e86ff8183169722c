"""A search for the objectives and channels that the interference-price bound does not cover.

Source: Matthiesen, Hellings, Jorswieck and Utschick (2020), sections IV-B and IV-E.
"""

from allocators.exact.mixed_bound.solver import best_efficiency, best_rate, least_power

__all__ = ["best_efficiency", "best_rate", "least_power"]
