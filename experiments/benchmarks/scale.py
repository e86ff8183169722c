"""Whole slots on 1,000 and 10,000 nodes under `radio.near_radius`, and that key's error in rate.

Give `growth` or `error` as an argument for only that part.
"""

import resource
import sys
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from statistics import median
from time import process_time
from typing import NamedTuple

import networkx as nx
import numpy as np

import netsim
import topologies
from allocators import create
from experiments.benchmarks.support import Target, conclude, in_plain_slots, print_figures
from experiments.support import print_table

REACH, DEGREE, COMMODITIES, NODES_A_FLOW = 100.0, 8.4, 20, 50
FILLING, TIMED, ROUNDS = 200, 20, 5
NEAR = {"radio.near_radius": 4 * REACH}
FULL = {"radio.near_radius": None}
SNR = {"radio.snr_db": 16, "radio.snr_distance": REACH}
WATTS = {"radio.max_power_dbm": 20, "radio.noise_dbm": -95, "radio.reference_loss_db": 40}
DRAWS = 20


def scenario(nodes, seed, settings):
    """Nodes and sources have the same density at every size, and so the same part is busy."""
    side = REACH * np.sqrt(np.pi * nodes / DEGREE)
    graph = topologies.random_geometric(nodes, side, REACH, seed)
    connected = sorted(max(nx.connected_components(graph), key=len))
    count = COMMODITIES + nodes // NODES_A_FLOW
    ends = np.random.default_rng(seed).choice(connected, count, replace=False)
    flows = [(source, ends[k % COMMODITIES]) for k, source in enumerate(ends[COMMODITIES:])]
    run = {"slots": FILLING + TIMED * ROUNDS, "seed": seed}
    return netsim.Scenario.from_graph(graph, flows, run | settings)


class Run(NamedTuple):
    """Seconds are of processor time, and memory is in MB."""

    links: int
    busy: float
    set_up: float
    slot: float
    plain_slots: float
    whole: float
    own_memory: float
    memory: float


def peak_megabytes():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3


def measure(nodes, seed, settings):
    """Slots are timed once data has spread, since an idle link costs little."""
    # This loads all the code, with enough busy nodes for several windows of `greedy`.
    first = netsim.Simulation(scenario(450, seed, SNR | settings), "greedy")
    create("greedy")(first.observe()[0].replace(weight=1.0))
    first.step()
    first.result()
    del first
    before, began = peak_megabytes(), process_time()
    simulation = netsim.Simulation(scenario(nodes, seed, SNR | settings), "greedy")
    env, set_up, seconds = simulation.env, process_time() - began, []

    def seconds_each():
        began = process_time()
        env.run(until=env.now + TIMED)
        seconds.append(process_time() - began)
        return seconds[-1] / TIMED

    env.run(until=FILLING)
    seconds.append(process_time() - began)
    cost, began = in_plain_slots(seconds_each, ROUNDS), process_time()
    result = simulation.result()
    whole, peak = sum(seconds) + process_time() - began, peak_megabytes()
    busy = np.mean(simulation.backlog.any(axis=1))
    return Run(
        len(result.links),
        busy,
        set_up,
        median(seconds[1:]) / TIMED,
        cost,
        whole,
        peak - before,
        peak,
    )


def growth(seed):
    cases = [(1000, {}), (1000, NEAR), (10_000, NEAR)]
    # A fresh process for each, so that its peak memory is its own. The first two may compile.
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
        jobs = [pool.submit(measure, n, seed, key) for n, key in [(100, {}), (100, NEAR), *cases]]
        runs = [job.result() for job in jobs][2:]
    rows = [
        (
            *(f"{nodes:,}", "400 m" if key else "none", f"{run.links:,}", f"{run.busy:.0%}"),
            *(f"{run.set_up:.2f} s", f"{run.plain_slots:,.0f}", f"{run.whole:.1f} s"),
            *(f"{run.own_memory:.0f} MB", f"{run.memory:.0f} MB"),
        )
        for (nodes, key), run in zip(cases, runs, strict=True)
    ]
    sizes = ("nodes", "`near_radius`", "links", "nodes with data")
    times = ("set-up", "a slot, in plain slots", "the whole run")
    print_table("", (*sizes, *times, "its memory", "with Python's"), rows)
    _, small, large = runs
    measures = {
        "a slot's time": "slot",
        "the whole run's time, with set-up and tables": "whole",
        "its memory": "own_memory",
        "its memory with Python's": "memory",
    }
    ratios = {what: getattr(large, key) / getattr(small, key) for what, key in measures.items()}
    targets = [Target(what, f"{x:.1f} times", "≤ 15", x <= 15) for what, x in ratios.items()]
    print_figures(targets, "for ten times the nodes", "measured")
    return targets


def first_problem(scenario, changes):
    return netsim.Simulation(scenario.replace(changes), "greedy").observe()[0]


def errors(scenario, weights):
    """For each of the `weights`: the key's error for the same powers, and for `greedy`'s own.

    The full model has the same fades on near pairs, and its own gains and fresh fades on far ones.
    """
    still = {"radio.fading": "none"}
    grouped, mean = (first_problem(scenario, still | key).gain for key in ({}, FULL))
    simulation, greedy = netsim.Simulation(scenario, "greedy"), create("greedy")
    rng, totals = np.random.default_rng(scenario.seed), np.zeros((len(weights), 3))
    for _ in range(DRAWS):
        problem = simulation.observe()[0]
        simulation.step()
        is_far = (problem.gain == grouped) & np.isfinite(mean)
        gain = np.where(is_far, mean * rng.standard_exponential(mean.shape), problem.gain)
        for total, weight in zip(totals, weights, strict=True):
            brief, full = problem.replace(weight=weight), problem.replace(gain=gain, weight=weight)
            answer = greedy(brief)
            total += brief.value(answer), full.value(answer), full.value(greedy(full))
    return (totals[:, :1] / totals[:, 1:] - 1).ravel()


def error(seed):
    simulation, weights = netsim.Simulation(scenario(1000, seed, SNR | NEAR), "greedy"), []
    for slot in (1, FILLING):
        simulation.env.run(until=slot)
        weights.insert(0, simulation.observe()[0].weight)
        simulation.step()
    sender = simulation.observe()[0].links[:, 0]
    weights.append(weights[1] * np.isin(sender, np.unique(sender[weights[1] > 0])[:5]))
    wide, exponent = {"radio.near_radius": 6 * REACH}, "radio.path_loss_exponent"
    shadowed = WATTS | {exponent: 3, "radio.shadowing_db": 8}
    cases = {
        "exponent 4, 16 dB": SNR | NEAR,
        "exponent 2.5, 16 dB": SNR | NEAR | {exponent: 2.5},
        "exponent 4, 50 dB": SNR | NEAR | {"radio.snr_db": 50},
        "exponent 2.5, 50 dB": SNR | NEAR | {"radio.snr_db": 50, exponent: 2.5},
        "exponent 3, 20 dBm": WATTS | NEAR | {exponent: 3},
        "exponent 3, 20 dBm, 8 dB of shadowing, 600 m": shadowed | wide,
    }
    targets = []
    for what, settings in cases.items():
        found = errors(scenario(1000, seed, settings), weights)
        cells = tuple(f"{each:+.1%}" for each in found)
        # Few senders have few interferers, whose shadowing does not average out.
        met = abs(found[[0] if "shadowing" in what else [0, 2]]).max() < 0.01
        targets.append(Target(what, cells, "within 1% for the same powers", met))
    loads = ("busy", "20 senders", "5 senders")
    print_figures(targets, "radio", *(each for load in loads for each in (load, "own powers")))
    return targets


if __name__ == "__main__":
    seed, parts = int(np.random.default_rng().integers(2**31)), {"growth": growth, "error": error}
    print(f"Seed {seed}")
    conclude([target for name in sys.argv[1:] or parts for target in parts[name](seed)])
