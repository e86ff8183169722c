import cvxpy as cp
import numpy as np
import pytest

import netsim
from netsim.control.published import Published
from netsim.control.slot import Conditions, Slot
from netsim.network import Network
from tests.netsim.support import chain

UTILITIES = {
    "log": ({"utility": "log"}, cp.log),
    "linear": ({"utility": "linear"}, lambda x: x),
    "alpha 0.5": ({"utility": "alpha-fair", "alpha": 0.5}, lambda x: 2 * cp.sqrt(x)),
    "alpha 3": ({"utility": "alpha-fair", "alpha": 3}, lambda x: -cp.power(x, -2) / 2),
}


def decided(network, backlog):
    slope, flows = np.zeros((len(network.links), backlog.shape[1])), len(network.source)
    slot = Slot(0, Conditions(network, slope), backlog, np.zeros(flows), np.full(flows, np.inf))
    for part in Published(network).parts():
        part(slot)
    return slot


@pytest.mark.parametrize("name", UTILITIES)
def test_flow_control_matches_cvxpy(name):
    control, utility = UTILITIES[name]
    ends, weight = [(1, 2), (3, 1), (1, 4), (1, 3), (3, 4)], np.array([1, 2, 0.5, 3, 1])
    flow = [
        {"source": s, "destination": d, "weight": w} for (s, d), w in zip(ends, weight, strict=True)
    ]
    scenario = chain(
        4, flow=flow, control=control | {"v": 7, "max_admit": 4}, node=[{"id": 3, "max_admit": 1.5}]
    )
    network, (source, destination) = Network(scenario), np.array(ends).T - 1
    rng, rate, queue = np.random.default_rng(0), cp.Variable(5, nonneg=True), cp.Parameter(5)
    caps = [cp.sum(rate[source == 0]) <= 4, cp.sum(rate[source == 2]) <= 1.5]
    program = cp.Problem(cp.Maximize(7 * weight @ utility(rate) - queue @ rate), caps)
    for scale in (0, 0.1, 3, 10, 100):
        backlog = scale * rng.exponential(size=(4, 4))
        queue.value = backlog[source, destination]
        program.solve(solver="CLARABEL")
        assert decided(network, backlog).admitted == pytest.approx(rate.value, abs=2e-3)


def test_backpressure_picks_the_steepest_commodity():
    network = Network(netsim.load("grid9"))
    backlog = np.random.default_rng(0).uniform(size=(9, 3))
    fall = backlog[network.links[:, 0]] - backlog[network.links[:, 1]]
    slot = decided(network, backlog)
    np.testing.assert_array_equal(slot.weight, fall.max(axis=1).clip(0))
    np.testing.assert_array_equal(
        slot.commodity, np.where(fall.max(axis=1) > 0, fall.argmax(axis=1), -1)
    )


@pytest.mark.parametrize(
    ("name", "ratio"), [("log", 3), ("alpha 0.5", 9), ("alpha 3", 3 ** (1 / 3))]
)
def test_weights_divide_a_link_as_the_utility_says(name, ratio):
    flow = [{"source": 1, "destination": 2, "weight": weight} for weight in (3, 1)]
    result = netsim.simulate(
        chain(flow=flow, control=UTILITIES[name][0], slots=3000), "single-link"
    )
    assert list(result.flows["throughput"]) == pytest.approx(
        4 * np.array([ratio, 1]) / (ratio + 1), rel=1e-3
    )
