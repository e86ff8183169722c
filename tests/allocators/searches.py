"""What the tests of the published searches share."""

import signal
from functools import cache
from threading import Timer
from time import perf_counter

import numpy as np
import pytest

from tests.allocators.brute_force import brute_force
from tests.allocators.support import coupled_pairs, random_network


def _with_minimum_rates(seed, **layout):
    """About half of the links ask for a part of their capacity, and some have no weight."""
    problem, rng = random_network(seed, **layout), np.random.default_rng(seed)
    sender, receiver = problem.links.T
    snr = problem.link_gain.max(axis=1) * problem.max_power[sender] / problem.noise[receiver]
    part, asks, counts = rng.uniform(size=(3, len(snr)))
    return problem.replace(
        min_rate=np.log2(1 + snr) * part * (asks < 0.5) / 2, weight=problem.weight * (counts < 0.7)
    )


FAMILIES = {
    "pairs": lambda seed: coupled_pairs(seed, pairs=3),
    "half duplex": lambda seed: random_network(seed, links=5),
    "self-interference": lambda seed: random_network(seed, links=4, self_gain=0.1),
    "channels": lambda seed: random_network(seed, nodes=3, links=2, channels=2, self_gain=0.1),
    "single packet": lambda seed: random_network(
        seed, links=5, self_gain=0.0, single_transmit=True, single_receive=True
    ),
    "prices": lambda seed: random_network(seed, links=4, power_price=1.5),
    "twelve decades": lambda seed: random_network(seed, links=4, self_gain=1.0, decades=12),
    "minimum rates": lambda seed: _with_minimum_rates(seed, links=4, self_gain=0.1),
    "minimum rates, channels": lambda seed: _with_minimum_rates(seed, links=2, channels=2),
    "minimum rates, twelve decades": lambda seed: _with_minimum_rates(
        seed, links=3, self_gain=1.0, decades=12
    ),
}


@cache
def solved_cases(family):
    """Problems of one family, each with the best objective that brute force finds, or None."""
    problems = map(FAMILIES[family], range(4))
    return [(problem, brute_force(problem, points=3000, polished=3)[0]) for problem in problems]


def assert_sound(problem, allocation, known):
    """The answer is feasible if it says so, and its bound is above every known feasible value."""
    if known is not None:
        assert allocation.bound >= known
    if allocation.stats["feasible"]:
        assert (problem.rates(allocation) >= problem.min_rate * (1 - 1e-10)).all()
        assert problem.objective(allocation) <= allocation.bound
    else:
        assert not allocation.power.any()


def assert_proven(problem, allocation, known, rtol):
    """The answer is sound, and the search ended by itself."""
    assert_sound(problem, allocation, known)
    if allocation.stats["feasible"]:
        assert allocation.status == "optimal"
        assert allocation.bound <= problem.objective(allocation) * (1 + rtol)
    else:
        assert (allocation.status, allocation.bound) == ("infeasible", None)


def assert_hears_ctrl_c(endless):
    """Ctrl-C ends a search that is under way, within a second."""
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    timer = Timer(0.1, signal.raise_signal, [signal.SIGINT])
    began = perf_counter()
    timer.start()
    try:
        with pytest.raises(KeyboardInterrupt):
            endless()
    finally:
        timer.cancel()
        signal.signal(signal.SIGINT, previous)
    assert perf_counter() - began < timer.interval + 1
