"""What the report says under each plot: a title, and how to read it."""

from netsim.plots.labels import metric_name
from netsim.storage.outputs import UTILITY_BACKLOG
from netsim.sweeps.findings import POWER_DELAY

OF_RUNS = {
    "comparison": ("The main figures", "Each bar is a mean, with its 95% interval."),
    "user_throughput": (
        "Throughput of the users",
        "The share of the users whose mean throughput is at most this. A dot marks the 5th "
        "percentile, which stands for the cell's edge.",
    ),
    "sinr": (
        "SINR",
        "The share of the transmissions that were received at this SINR or below. Each link counts "
        "once for each slot and channel in which it sent.",
    ),
    "steps": ("Steps of the rate table", "How often each step of modulation and coding was used."),
    "cells": ("Who serves whom", "Each user has the colour of its station, and a line to it."),
    "share": (
        "Share of each slot's optimum",
        "The weighted sum rate over the proven bound: slot by slot on the left, and sorted on the "
        "right. Hatching reaches up to the share of the best point found.",
    ),
    "value_ratio": (
        "Shadows against the allocator that steers",
        "The ratio of their weighted sum rates on the same slots. Above 1, the shadow did better.",
    ),
    "backlog": ("Total backlog", "All queued data. In a steady state it levels off."),
    "delay": ("Delay", "The share of the delivered bits that arrived within each delay."),
    "tradeoff": ("Throughput against power and delay", "Up and to the left is better."),
    "congestion": ("Where data waits", "Each row is a queue over time. Darker is longer."),
    "network": (
        "The network",
        "An arrow's width is the net load on its link. Where there are queues, a node's colour is "
        "its mean backlog.",
    ),
}
"""In the order of the page."""

_MEANINGS = {
    "throughput": "What all flows together deliver.",
    "throughput_p5": "One user in twenty gets less than this.",
    "fairness": "It is 1 when all flows get the same.",
    "sinr_db_median": "Half of the transmissions are received below this.",
    "sinr_db_p5": "One transmission in twenty is received below this.",
    "error_rate": "The transmissions whose true SINR missed the rate that was chosen.",
    "share": "Hatching reaches up to the share of the best point found.",
    "network_share": "The delivered rates against those of the best plan.",
    "congestion": "All data that waits in the network.",
    "delay": "The backlog over the throughput, by Little's law.",
    "delay_end_to_end": "It includes the wait for admission.",
    "delay_tracked": "Of the bits that arrived.",
    "power": "What all nodes together send.",
    "padding_power": "The part of the transmit power whose rate carried no data.",
    "consumed_power": "What amplifiers and circuits draw.",
    "energy_efficiency": "Throughput over consumed power.",
}


def of_sweep(name: str, baseline: str | None = None) -> tuple[str, str]:
    """For the curves of a metric, or for their differences from the allocator `baseline`."""
    if name == UTILITY_BACKLOG:
        return (
            "Utility against backlog",
            "Each point is a value of V. Up and to the left is better.",
        )
    if name == POWER_DELAY:
        return (
            "Power against delay",
            "Each point is a penalty on power. Down and to the left is better.",
        )
    if baseline is None:
        return metric_name(name), f"{_MEANINGS.get(name, '')} Means, with 95% intervals.".lstrip()
    return (
        f"{metric_name(name)}, less that of {baseline}",
        "Differences on the same seeds, which cancels the luck that both share.",
    )
