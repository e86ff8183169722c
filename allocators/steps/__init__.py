"""Rates with steps, a floor or a cap, which are best handled by each link's target SINR.

A *stream* is one link on one channel. Targets are feasible exactly when the least powers that meet
them, the solution of one linear system, keep to the budgets.
"""
