import numpy as np

from allocators import Problem


def allocate(problem: Problem) -> np.ndarray:
    """Give the link of the highest weighted rate its sender's whole budget, on every channel."""
    sender, receiver = problem.links.T
    snr = problem.link_gain * (problem.max_power[sender] / problem.noise[receiver])[:, None]
    best = np.argmax(problem.weight * problem.rate(snr).mean(axis=1))
    power = np.zeros((len(problem.links), problem.channels))
    power[best] = problem.max_power[sender[best]] / problem.channels
    return power
