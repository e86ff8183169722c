"""Moved."""

from netsim.simulation.rehearsal import SETTLING_SLOTS as SETTLING_SLOTS  # FORWARD
from netsim.simulation.rehearsal import Rehearsal as Rehearsal  # FORWARD
