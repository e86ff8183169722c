import numpy as np

from allocators import Problem
from netsim import Observation


class Scheduler:
    """Serve one link at a time, and favour those that have been served least of late.

    netsim makes a new object for each run, so its memory starts fresh.
    """

    def __init__(self, smoothing: float = 0.9) -> None:
        self.smoothing = smoothing
        self.mean_rate = np.zeros(1)

    def __call__(self, problem: Problem, observation: Observation) -> np.ndarray:
        last_rate = observation.last_rate
        self.mean_rate = self.smoothing * self.mean_rate + (1 - self.smoothing) * last_rate
        priority = problem.weight * problem.rate(observation.snr) / (1 + self.mean_rate)
        best = np.argmax(priority)
        power = np.zeros((len(problem.links), problem.channels))
        power[best] = problem.max_power[problem.links[best, 0]] / problem.channels
        return power
