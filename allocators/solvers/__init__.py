"""Solvers of problems of their own, which are not allocators.

Users import each through the module of its name in `allocators`, which lists its public names.
"""
