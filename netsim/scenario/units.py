"""Decibels, and the units of a scenario's results."""

from typing import NamedTuple

from netsim.scenario.radio import Radio


def from_db(decibels: float) -> float:
    """The linear ratio."""
    return float(10 ** (decibels / 10))


def watts(dbm: float) -> float:
    """The power in watts."""
    return from_db(dbm - 30)


class Units(NamedTuple):
    """The controller counts data in bit/s/Hz for one slot. These factors make it bits and time."""

    bits: float
    slot: float
    time: str
    power: str

    @classmethod
    def of(cls, radio: Radio) -> "Units":
        """The units that a radio's keys imply."""
        power = "budget" if radio.max_power_dbm is None else "W"
        if radio.bandwidth is None or radio.slot_length is None:
            return cls(1.0, 1.0, "slot", power)
        return cls(radio.bandwidth * radio.slot_length, radio.slot_length, "s", power)
