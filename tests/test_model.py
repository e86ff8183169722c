"""The equations of docs/theory/model.md, written out plainly, follow a run slot by slot."""

import numpy as np
import pytest

import netsim
import topologies

V, MAX_ADMIT, CHANNELS = 5, 3, 2
FLOWS = [(1, 3, 1.0), (2, 3, 2.0), (4, 1, 1.0)]  # source, destination, weight
SINKS = [0, 2]  # the destination of each commodity


def rates(problem, power):
    sender, receiver = problem.links.T
    heard = problem.gain[:, sender][:, :, receiver] * power.T[:, :, None]
    signal = np.einsum("cll->cl", heard)
    sinr = signal / (problem.noise[receiver] / CHANNELS + heard.sum(axis=1) - signal)
    return np.log2(1 + sinr).mean(axis=0)


def next_backlog(backlog, problem, power):
    sender, receiver = problem.links.T
    fall = backlog[sender] - backlog[receiver]
    weight, rate = fall.max(axis=1).clip(0), rates(problem, power)
    assert problem.weight == pytest.approx(weight)
    left, arriving = backlog.copy(), np.zeros_like(backlog)
    for link in np.argsort(-weight, kind="stable")[: np.count_nonzero(weight)]:
        commodity = fall[link].argmax()
        sent = min(rate[link], left[sender[link], commodity])
        left[sender[link], commodity] -= sent
        arriving[receiver[link], commodity] += sent
    for source, destination, flow_weight in FLOWS:
        queue = source - 1, SINKS.index(destination - 1)
        arriving[queue] += V * flow_weight / max(backlog[queue], V * flow_weight / MAX_ADMIT)
    arriving[SINKS, range(len(SINKS))] = 0
    return left + arriving


def test_a_run_follows_the_equations():
    settings = {
        "radio": {"snr_db": 20, "channels": CHANNELS, "self_interference": 1e-6},
        "control": {"v": V, "max_admit": MAX_ADMIT},
        **{f"flow.{number}.weight": flow[2] for number, flow in enumerate(FLOWS)},
    }
    graph = topologies.grid(2, 2, reach=np.inf)
    scenario = netsim.Scenario.from_graph(graph, [flow[:2] for flow in FLOWS], settings)
    rng, asked = np.random.default_rng(0), []

    def at_random(problem):
        asked.append((problem, rng.random((len(problem.links), CHANNELS)) ** 4 / 6))
        return asked[-1][1]

    simulation = netsim.Simulation(scenario, at_random)
    for _ in range(100):
        before = simulation.backlog
        simulation.step()
        assert simulation.backlog == pytest.approx(next_backlog(before, *asked[-1]))
    assert simulation.result().slots["delivered"].sum() > 10
