"""Moved."""

from allocators.base import assumes_shannon as assumes_shannon  # FORWARD
from netsim.control.routing import lone_rates as lone_rates  # FORWARD
