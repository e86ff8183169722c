"""Proportional fairness beside round robin in the macro cells, and the 3GPP's calibration."""

from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import NDArray
from scipy.stats import t as student

import netsim
from experiments.support import print_table, save

DROPS = range(1, 6)
CALIBRATION_DROPS = range(1, 21)
SCHEDULERS = {"proportional fairness": "best-user", "round robin": "round-robin"}
PERCENTILES = (5, 25, 50, 75, 95)
Floats = NDArray[np.float64]

OFFICE = {
    "topology": {"kind": "floor", "rows": 2, "columns": 6, "length": 120, "width": 50},
    "topology.sectors": 3,
    "topology.users": 15,
    "radio.path_loss": "3gpp-inh",
    "radio.office": "open",
    "radio.mobile_height": 1,
    "radio.max_power_dbm": 24,
    "radio.sector_antenna.tilt": 20,
}


class Calibration(NamedTuple):
    """The mean of the companies in 3GPP R1-165974 at 6 GHz, in dB at `PERCENTILES`.

    The figures are those that HandoverLab tabulates. `changes` turn macro-cell into the case.
    """

    changes: dict[str, Any]
    published: dict[str, tuple[float, ...]]


CALIBRATIONS = {
    "indoor office": Calibration(
        OFFICE,
        {
            "coupling gain": (-71.08, -66.19, -59.30, -52.15, -45.01),
            "SINR": (-4.39, -1.32, 3.02, 10.03, 17.92),
        },
    ),
    # Of these users 80% are indoors, on up to eight floors. Ours are not, but a wall weakens signal
    # and interference alike, so the ratio of those two can still be compared.
    "urban macro": Calibration({}, {"SIR": (-0.97, 2.93, 8.55, 16.50, 25.55)}),
    "urban micro": Calibration(
        {"radio.path_loss": "3gpp-umi", "topology.spacing": 200, "topology.min_distance": 10},
        {"SIR": (-1.69, 2.09, 7.34, 14.93, 24.85)},
    ),
}


def user_throughputs(allocator: str, seed: int) -> Floats:
    """In Mbit/s."""
    scenario = netsim.load("macro-cell", {"seed": seed, "slots": 4000, "warmup": 1000})
    return netsim.simulate(scenario, allocator).flows["throughput"].to_numpy() / 1e6


def with_interval(drops: Floats) -> str:
    """The mean over drops, and its 95% interval."""
    half = student.ppf(0.975, len(drops) - 1) * drops.std(ddof=1) / np.sqrt(len(drops))
    return f"{drops.mean():.2f} ± {half:.2f}"


def compare_schedulers() -> None:
    figure, rows = Figure((4.5, 3), layout="constrained"), []
    axes = figure.subplots()
    for label, allocator in SCHEDULERS.items():
        drops = np.array([user_throughputs(allocator, seed) for seed in DROPS])
        figures = drops.mean(axis=1), *np.percentile(drops, (5, 50), axis=1)
        rows.append((label, f"`{allocator}`", *map(with_interval, figures)))
        axes.ecdf(drops.ravel(), label=label)
    axes.set(xlim=0, xlabel="User throughput (Mbit/s)", ylabel="Share of users")
    axes.legend(loc="lower right")
    title = f"macro-cell, {len(DROPS)} drops: a user's throughput in Mbit/s"
    print_table(title, ("scheduler", "allocator", "mean", "fifth percentile", "median"), rows)
    save(figure, "macro_cells_throughput")


def geometry(changes: dict[str, Any], seed: int) -> dict[str, Floats]:
    """Each user's wideband figures in dB, without fading and with all stations at full power."""
    drop = {"radio.carrier_frequency": 6e9, "radio.fading": "none", "topology.balanced": False}
    scenario = netsim.load("macro-cell", changes | drop | {"seed": seed})
    problem, _ = netsim.Simulation(scenario).observe()
    station, user = problem.links.T
    senders = np.unique(station)
    signal = problem.link_gain[:, 0] * problem.max_power[station]
    interference = problem.max_power[senders] @ problem.gain[0][senders[:, None], user] - signal
    ratios = {
        "coupling gain": problem.link_gain[:, 0],
        "SIR": signal / interference,
        "SINR": signal / (interference + problem.noise[user]),
    }
    return {name: 10 * np.log10(ratio) for name, ratio in ratios.items()}


def calibrate() -> None:
    figure, rows = Figure((4.5, 3), layout="constrained"), []
    axes = figure.subplots()
    for case, (changes, published) in CALIBRATIONS.items():
        drops = [geometry(changes, seed) for seed in CALIBRATION_DROPS]
        for name, theirs in published.items():
            users = np.concatenate([drop[name] for drop in drops])
            pairs = zip(np.percentile(users, PERCENTILES), theirs, strict=True)
            rows.append((case, name, *(f"{ours:.1f} ({other:.1f})" for ours, other in pairs)))
            if name != "coupling gain":
                colour = axes.ecdf(users, label=f"{case}, {name}").get_color()
                axes.plot(theirs, np.divide(PERCENTILES, 100), "o", color=colour, markersize=4)
    axes.plot([], [], "o", color="0.3", markersize=4, label="3GPP R1-165974")
    axes.set(xlabel="Geometry (dB)", ylabel="Share of users")
    axes.legend(loc="lower right", fontsize="small")
    title = f"Geometry at 6 GHz in dB, {len(CALIBRATION_DROPS)} drops: ours (3GPP R1-165974)"
    print_table(title, ("case", "figure", *(f"{each}%" for each in PERCENTILES)), rows)
    save(figure, "macro_cells_geometry")


if __name__ == "__main__":
    compare_schedulers()
    calibrate()
