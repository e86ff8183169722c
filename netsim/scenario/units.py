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

    def names(self) -> dict[str, str]:
        """Each metric's unit, or an empty text for a pure number."""
        energy = "J" if (self.power, self.time) == ("W", "s") else f"({self.power}·{self.time})"
        return {
            **dict.fromkeys(("offered", "blocked", "dropped"), f"bit/{self.time}"),
            **dict.fromkeys(("delay_tracked", "delay_p50", "delay_p95", "delay_p99"), self.time),
            **{f"delay_end_to_end{end}": self.time for end in ("", "_p50", "_p95", "_p99")},
            "delay_floor": self.time,
            "power_asked": self.power,
            "padding_power": "",
            "reservoir": "bit",
            "admitted": f"bit/{self.time}",
            "throughput": f"bit/{self.time}",
            "throughput_p5": f"bit/{self.time}",
            **dict.fromkeys(("sinr_db_p5", "sinr_db_median"), "dB"),
            "error_rate": "",
            "congestion": "bit",
            "delay": self.time,
            "utility": "",
            "delivered_utility": "",
            "fairness": "",
            "power": self.power,
            "consumed_power": self.power,
            "energy_efficiency": f"bit/{energy}",
            "solver_seconds": "s",
        }
