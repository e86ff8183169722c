"""Moved."""

from netsim.simulation.verdicts import Examiner as Consultation  # noqa: F401  # FORWARD
