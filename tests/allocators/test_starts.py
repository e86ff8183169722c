"""An iterative method that does not improve on its start says so."""

import numpy as np
import pytest

from allocators import Problem, Status, create
from tests.allocators.miso.test_pricing import macro_cells

FROM_FULL_POWER = [
    *((name, {}) for name in ("wmmse", "fplinq", "cgp", "partition", "waterfilling")),
    ("homotopy", {"start": "uniform"}),
    ("waterfilling", {"keep_start": False}),
]
FROM_ONE_LINK = [("homotopy", {}), ("cgp", {"start": "single-link"})]


def device_pairs(pairs, side, watts):
    rng = np.random.default_rng(pairs)
    sender = rng.uniform(0, side, (pairs, 2)) @ [1, 1j]
    receiver = sender + rng.uniform(5, 30, pairs) * np.exp(7j * rng.random(pairs))
    gain = 1e-4 * np.maximum(abs(sender[:, None] - receiver), 1) ** -3.5
    return Problem.interference_channel(gain, noise=1e-13, max_power=watts)


@pytest.mark.parametrize(("name", "options"), FROM_FULL_POWER + FROM_ONE_LINK)
def test_the_status_says_whether_the_referee_finds_a_gain(name, options):
    start = create("full-power" if (name, options) in FROM_FULL_POWER else "single-link")
    crowded, apart = device_pairs(3, 1, 10.0), device_pairs(5, 1e5, 0.1)
    seen = set()
    for problem in (crowded, apart, device_pairs(100, 500, 0.1), device_pairs(8, 50, 100.0)):
        allocation = create(name, **options)(problem)
        improved = problem.value(allocation) > 1.0001 * problem.value(start(problem))
        assert (allocation.status == Status.UNIMPROVED) != improved
        seen.add(improved)
    # On one channel, a node that water-fills for one link always sends at full power.
    assert seen == ({False} if name == "waterfilling" else {False, True})


@pytest.mark.parametrize("name", ["wmmse", "cgp"])
def test_saving_priced_power_is_an_improvement(name):
    problem = Problem.interference_channel([[10.0]])
    assert create(name)(problem).status == Status.UNIMPROVED
    assert create(name)(problem.replace(power_price=5.0)).status == Status.CONVERGED


@pytest.mark.parametrize("name", ["miso-distributed", "miso-central", "miso-wmmse"])
def test_so_does_beamforming(name):
    alone = create(name)(Problem.downlink([[[1, 2j]]], 0))
    assert alone.status == Status.UNIMPROVED
    assert "nothing better than its start" in alone.message
    assert create(name)(macro_cells(0, side=2)).status != Status.UNIMPROVED
