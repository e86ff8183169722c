"""`netsim.capacity` beside the package mapc-optimal, on the same Wi-Fi floors and table.

That package generates schedules with integer programs. It needs Python
3.12, and is no dependency of ours: `pip install mapc-optimal==0.2.1`.
"""

import os
from argparse import ArgumentParser
from importlib.util import find_spec
from pathlib import Path
from tempfile import TemporaryDirectory
from time import process_time
from typing import NamedTuple

import networkx as nx
import numpy as np

import netsim
from allocators import rates
from experiments.benchmarks.support import Target, conclude, print_figures
from experiments.support import print_table

FLOORS = ((1, 2, 4), (1, 3, 3), (2, 2, 2))
"""Rows and columns of rooms, each with an access point, and the stations in a room."""
ROOM, WALL_DB, POWER_DBM, NOISE_DBM, MEGAHERTZ = 20.0, 7.0, 20.0, -94.0, 20
TABLE = rates.create("802.11ax")
OBJECTIVES = {
    "MAX_MIN": ("least", np.min, {"traffic": {"kind": "constant", "rate": 1e6}}),
    "PROPORTIONAL": ("geometric mean", lambda rate: np.exp(np.log(rate).mean()), {}),
    "SUM": ("sum", np.sum, {"control.utility": "linear"}),
}
"""By the package's names: what is maximised of the stations' rates, and our keys for that."""
RTOL, CHORDS = 1e-3, 100


class Floor(NamedTuple):
    """The access points come first, and each station is served by that of its room."""

    positions: np.ndarray
    loss_db: np.ndarray
    links: list[tuple[int, int]]


def floor_of(rows: int, columns: int, stations: int, seed: int) -> Floor:
    """Nodes anywhere in their rooms, with the loss of IEEE 802.11's TGax at 5.16 GHz."""
    rooms = np.argwhere(np.ones((rows, columns)))
    room = np.concatenate([rooms, rooms.repeat(stations, axis=0)])
    positions = ROOM * (room + np.random.default_rng(seed).random(room.shape))
    metres = np.maximum(np.linalg.norm(positions[:, None] - positions, axis=2), 1.0)
    near, far = np.minimum(metres, 10), np.maximum(metres / 10, 1)
    loss_db = 40.05 + 20 * np.log10(near * 5.16 / 2.4) + 35 * np.log10(far)
    loss_db += WALL_DB * abs(room[:, None] - room).sum(axis=2)
    links = [(k // stations, len(rooms) + k) for k in range(len(rooms) * stations)]
    return Floor(positions, loss_db, links)


def scenario_of(floor: Floor, objective: str, folder: str) -> netsim.Scenario:
    graph, file = nx.DiGraph(), Path(folder, "loss.npy")
    graph.add_nodes_from((node, {"pos": tuple(at)}) for node, at in enumerate(floor.positions))
    graph.add_edges_from(floor.links)
    np.save(file, floor.loss_db)
    radio = {"max_power_dbm": POWER_DBM, "noise_dbm": NOISE_DBM, "rate": TABLE}
    radio |= {"bandwidth": MEGAHERTZ * 1e6, "slot_length": 1e-3, "single_transmit": True}
    keys = {"gains": {"file": file, "units": "path-loss-db"}, "radio": radio}
    return netsim.Scenario.from_graph(graph, floor.links, keys | OBJECTIVES[objective][2])


def ours(floor: Floor, objective: str) -> tuple[float, float, float]:
    """The plan and the bound in Mbit/s, and the least processor seconds of three runs."""
    goal, taken = "load" if objective == "MAX_MIN" else "utility", []
    with TemporaryDirectory() as folder:
        scenario = scenario_of(floor, objective, folder)
        for _ in range(3):
            began = process_time()
            limit = netsim.capacity(scenario, objective=goal, rtol=RTOL)
            taken.append(process_time() - began)
    plan = OBJECTIVES[objective][1](limit.flows["rate"].to_numpy() / 1e6)
    return plan, plan * (1 + limit.gap), min(taken)


def theirs(
    floor: Floor, objective: str, noise_once: bool, least_dbm: float = -np.inf
) -> tuple[float, float]:
    """The package's optimum in Mbit/s, and its processor seconds with those of CBC.

    Its integer program adds the noise once for each link of the other access points. With
    `noise_once`, that program alone is given a noise that much lower, and so sees the true sum.
    """
    from mapc_optimal import OptimizationType, Solver

    served = {point: [to for at, to in floor.links if at == point] for point, _ in floor.links}

    def solver(noise_dbm: float) -> Solver:
        return Solver(
            [station for _, station in floor.links],
            list(served),
            mcs_data_rates=MEGAHERTZ * np.array(TABLE.rate),
            min_snr=np.array(TABLE.sinr_db),
            max_tx_power=POWER_DBM,
            min_tx_power=least_dbm,
            noise_floor=noise_dbm,
            opt_type=OptimizationType[objective],
            max_iterations=1000,
            log_segments=CHORDS,
        )

    solve = solver(NOISE_DBM)
    if noise_once:
        quieter = solver(NOISE_DBM - 10 * np.log10(len(floor.links) - len(served[0]))).pricing
        quieter.initial_configuration = solve.pricing.initial_configuration
        solve.pricing = quieter
    began = sum(os.times()[:4])
    with np.errstate(divide="ignore"):
        found = solve(floor.loss_db, served)[0]
    taken, rate = sum(os.times()[:4]) - began, np.zeros(len(floor.loss_db))
    for schedule, fraction in found["shares"].items():
        for (_, station), mbit in found["link_rates"][schedule].items():
            rate[int(station.removeprefix("STA_"))] += fraction * mbit
    return OBJECTIVES[objective][1](rate[len(served) :]), taken


def compare(
    sizes: list[tuple[int, ...]], seeds: int, objectives: list[str], least_dbm: float
) -> None:
    rows, ratios, apart, above = [], [], [], []
    for size, objective, seed in np.ndindex(len(sizes), len(objectives), seeds):
        (across, along, stations), name = sizes[size], objectives[objective]
        floor = floor_of(across, along, stations, seed)
        plan, bound, seconds = ours(floor, name)
        mended, slow = theirs(floor, name, noise_once=True)
        released = theirs(floor, name, noise_once=False, least_dbm=least_dbm)[0]
        ratios.append(slow / seconds)
        apart.append(abs(plan / mended - 1))
        above.append(max(mended, released) / bound - 1)
        figures = (f"{each:.3f}" for each in (plan, bound, mended, released, seconds))
        what = f"{across * along} × {stations}", seed, OBJECTIVES[name][0]
        rows.append((*what, *figures, f"{slow:.1f}", f"{ratios[-1]:.0f}"))
    header = ("access points × stations", "seed", "objective", "plan", "bound")
    header += ("theirs, noise once", "theirs, as released", "our seconds", "theirs", "ratio")
    print_table("In Mbit/s, and seconds of processor time", header, rows)
    speed = f"{np.median(ratios):.0f} times as fast, and at least {min(ratios):.0f}"
    listed = [
        Target("`capacity` beside mapc-optimal", speed, "≥ 100", np.median(ratios) >= 100),
        Target("their optima differ by", f"{max(apart):.2%}", "≤ 0.1%", max(apart) <= RTOL),
    ]
    print_figures(listed)
    most = max(above)
    conclude(listed, [Target("their excess over our bound", f"{most:.1e}", "≤ 1e-6", most <= 1e-6)])


if __name__ == "__main__":
    parser = ArgumentParser("python -m experiments.benchmarks.wifi")
    parser.add_argument("--floor", nargs=3, type=int, metavar=("ROWS", "COLUMNS", "STATIONS"))
    parser.add_argument("--seeds", type=int, default=2)
    parser.add_argument("--objective", choices=list(OBJECTIVES))
    parser.add_argument(
        "--least-dbm", type=float, default=-np.inf, help="their least power, as released"
    )
    given = parser.parse_args()
    if find_spec("mapc_optimal") is None:
        print("Skipped this benchmark, which needs Python 3.12 and pip install mapc-optimal==0.2.1")
    else:
        objectives = [given.objective] if given.objective else list(OBJECTIVES)
        compare(
            [given.floor] if given.floor else list(FLOORS), given.seeds, objectives, given.least_dbm
        )
