"""Random problems and a plain NumPy referee, independent of the compiled code."""

from pathlib import Path

import numpy as np
import pytest

from allocators import Problem

SHARED = Path(__file__).parents[3] / "shared"


def shared_file(name):
    """The path of a third-party data file. Skips the test where it is absent."""
    path = SHARED / "data" / name
    if not path.exists():
        pytest.skip(f"needs the third-party file ../shared/data/{name}")
    return path


def reference_rates(problem, power):
    """Rates from the definition, link by link. `power` is (..., links, channels)."""
    sender, receiver = problem.links.T
    gain, channels = problem.gain, problem.channels
    rates = np.zeros(power.shape[:-1])
    for link, node in enumerate(receiver):
        coupling = gain[:, sender, node].T
        heard = np.where(power > 0, coupling, 0.0) * power
        interference = np.delete(heard, link, axis=-2).sum(axis=-2)
        sinr = heard[..., link, :] / (problem.noise[node] / channels + interference)
        rates[..., link] = np.log1p(sinr).mean(axis=-1) / np.log(2)
    return rates


def random_network(seed, nodes=4, links=6, channels=1, self_gain=np.inf, decades=2, **extras):
    """Random links among a few nodes, which share budgets and both send and receive."""
    rng = np.random.default_rng(seed)
    gain = 10 * 10 ** rng.uniform(-decades / 2, decades / 2, (channels, nodes, nodes))
    gain[:, range(nodes), range(nodes)] = self_gain
    pairs = np.argwhere(~np.eye(nodes, dtype=bool))
    chosen = rng.permutation(pairs)[:links]
    weight = rng.uniform(0.2, 2, len(chosen))
    noise, max_power = rng.uniform(0.5, 2, (2, nodes))
    return Problem(gain, chosen, weight, noise, max_power, **extras)


def coupled_pairs(seed, pairs=4, channels=1, coupling=0.3, snr_db=16, **extras):
    """Separate links under Rayleigh fading, with the coupling-index model."""
    index = np.arange(pairs)
    mean = 10 ** (snr_db / 10) * coupling ** abs(index[:, None] - index)
    fading = np.random.default_rng(seed).exponential(size=(channels, pairs, pairs))
    return Problem.interference_channel(mean * fading, **extras)
