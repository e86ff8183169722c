"""Exact allocators for receivers that cancel interference successively."""
