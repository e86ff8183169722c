"""The names and units that axes give to metrics and to scenario keys."""

import re
from collections.abc import Iterable
from typing import Any

from netsim.results.formatting import Scale

_METRICS = {
    "admitted": "Admitted rate",
    "blocked": "Blocked rate",
    "congestion": "Mean backlog",
    "delay": "Mean delay",
    "delay_end_to_end": "Mean end-to-end delay",
    "delay_end_to_end_p50": "Median end-to-end delay",
    "delay_end_to_end_p95": "95th percentile of end-to-end delay",
    "delay_end_to_end_p99": "99th percentile of end-to-end delay",
    "delay_floor": "Proven floor of the delay",
    "delay_p50": "Median delay",
    "delay_p95": "95th percentile of delay",
    "delay_p99": "99th percentile of delay",
    "delay_tracked": "Mean tracked delay",
    "delivered_utility": "Utility of the delivered rates",
    "dropped": "Dropped rate",
    "error_rate": "Error rate",
    "fairness": "Jain's fairness index",
    "least_power": "Least power for these rates",
    "least_power_bound": "Lower bound on that power",
    "network_share": "Share of the network's optimum",
    "offered": "Offered rate",
    "padding_power": "Power spent on padding",
    "power": "Transmit power",
    "power_asked": "Power before trimming",
    "power_limit_use": "Highest mean power over its limit",
    "power_over_least": "Power over the least",
    "reservoir": "Data waiting for admission",
    "share": "Share of the slot's proven bound",
    "share_of_best": "Share of the slot's best point found",
    "sinr_db_median": "Median SINR",
    "sinr_db_p5": "5th percentile of SINR",
    "solver_seconds": "Solver time a slot",
    "throughput_p5": "5th percentile of user throughput",
    "utility": "Utility of the admitted rates",
}
_KEYS = {
    "control.alpha": "Fairness α",
    "control.bias": "Bias a hop (bit)",
    "control.buffer": "Buffer (bit)",
    "control.max_admit": "Admission cap (bit/s/Hz)",
    "control.method": "Controller",
    "control.min_rate": "Minimum rate ({throughput})",
    "control.reservoir": "Reservoir (bit)",
    "control.v": "V",
    "energy.average_power": "Limit on mean power ({power})",
    "energy.circuit_power": "Circuit power ({power})",
    "energy.penalty": "Penalty on power",
    "flow.traffic.rate": "Offered load ({throughput})",
    "mobility.speed": "Speed (m/{delay})",
    "radio.bandwidth": "Bandwidth (Hz)",
    "radio.carrier_frequency": "Carrier frequency (Hz)",
    "radio.k_factor": "Rician K factor",
    "radio.knowledge_delay": "Age of channel knowledge (slot)",
    "radio.noise_dbm_per_hz": "Noise density (dBm/Hz)",
    "radio.rate": "Rate model",
    "radio.self_interference": "Self-interference gain",
    "radio.slot_length": "Slot length (s)",
    "radio.snr_db": "SNR (dB)",
    "radio.snr_distance": "Distance of the stated SNR (m)",
    "topology.count": "Size of the network",
    "traffic.kind": "Traffic",
    "traffic.load": "Load relative to the edge",
    "traffic.packet_size": "Packet size (bit)",
    "traffic.rate": "Offered load of each flow ({throughput})",
}
_UNITS = {
    r"_db$": "dB",
    r"_dbm$": "dBm",
    r"(spacing|reach|side|radius|distance|height|shortest|longest)$": "m",
    r"(mean_on|mean_off|mean_up|mean_down|pause|interval|warmup|start|end)$": "slot",
}
_OF_QUEUES = ("blocked", "dropped", "reservoir", "congestion", "delay")
_PERCENTAGES = ("error_rate", "network_share", "padding_power")


def metric_name(metric: str) -> str:
    """Such as "Mean delay"."""
    return _METRICS.get(metric) or metric.replace("_", " ").capitalize()


def metric_scale(metric: str, units: dict[str, str], values: Any) -> Scale:
    """The unit in which to show these values of a metric."""
    return Scale(0.01, "%") if metric in _PERCENTAGES else Scale.of(units.get(metric, ""), values)


def is_idle(metric: str, values: Iterable[float | None]) -> bool:
    """Whether it measures waiting or loss, and there is none."""
    return metric.startswith(_OF_QUEUES) and not any(values)


def key_label(key: str, units: dict[str, str]) -> str:
    """Such as "SNR (dB)", or "Flow 2: weight". `units` are those of the metrics."""
    parts = key.split(".")
    general = ".".join(part for part in parts if not part.isdecimal())
    if general in _KEYS:
        known = {metric: units.get(metric, "?") for metric in ("throughput", "power", "delay")}
        label = _KEYS[general].format(**known)
    else:
        label = re.sub(r"_dbm?$", "", parts[-1]).replace("_", " ").capitalize()
        label += "".join(f" ({unit})" for end, unit in _UNITS.items() if re.search(end, key))
    if len(parts) > 2 and parts[1].isdecimal():
        return f"{parts[0].capitalize()} {parts[1]}: {label[0].lower()}{label[1:]}"
    return label


def key_scale(key: str, values: list[Any], units: dict[str, str]) -> tuple[str, Scale]:
    """A key's name, and the unit in which to show these values of it."""
    name, _, unit = key_label(key, units).partition(" (")
    numbers = [value for value in values if type(value) in (int, float)]
    # A list such as [0.1, 2] is shown as it was given, so the unit must stay too.
    return name, Scale.of(unit.removesuffix(")"), numbers if numbers == values else [])


def setting(value: Any, scale: Scale) -> str:
    """A key's value in that unit, with all the digits that tell it from another."""
    if isinstance(value, float) or scale.factor != 1:
        return f"{value / scale.factor:.12g}"
    return str(value)


def setting_label(key: str, value: object, units: dict[str, str]) -> str:
    """Such as "SNR = 16 dB"."""
    name, scale = key_scale(key, [value], units)
    return f"{name} = {setting(value, scale)} {scale.unit}".rstrip()
