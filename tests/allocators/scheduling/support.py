"""Awkward problems, and a plain reading of each rule. They use only public attributes."""

from itertools import permutations
from math import inf, log2

import numpy as np

from allocators import Problem
from tests.allocators.support import random_network


def awkward_problems(count=60):
    """Meshes and pairs in physical units, with ties and with zero gains, weights and budgets."""
    for seed in range(count):
        rng, channels = np.random.default_rng(seed), 1 + seed % 3
        if seed % 2:
            self_gain = rng.choice([0, 3, np.inf])
            problem = random_network(seed, 10, 16, channels, self_gain, decades=8)
        else:
            gain = 10 ** rng.uniform(-2, 5, (channels, 10, 10)) * (1 + 300 * np.eye(10))
            problem = Problem.interference_channel(gain, max_power=rng.uniform(0.5, 2, 10))
        yield problem.replace(
            gain=np.where(rng.random(problem.gain.shape) < 0.1, 0, problem.gain * 1e-13),
            noise=problem.noise * 1e-13,
            max_power=problem.max_power * (rng.random(len(problem.noise)) > 0.1),
            weight=rng.integers(0, 6, len(problem.links)),
            single_transmit=True,
            single_receive=True,
        )


def inr_table(problem, channel):
    """[i][j]: link i's power at link j's receiver, over the noise. SNRs are on the diagonal."""
    gain, power, noise = problem.gain[channel], problem.max_power, problem.noise
    return [
        [float(power[a] and gain[a, b] * power[a] / noise[b]) for _, b in problem.links]
        for a, _ in problem.links
    ]


def candidates(problem, inr):
    return [k for k, weight in enumerate(problem.weight) if weight > 0 and inr[k][k] > 0]


def neighbours(problem, inr, threshold_db=9.0, conflicts=None):
    graph = {link: set() for link in range(len(inr))}
    for i, j in permutations(graph, 2):
        if conflicts is None:
            clash = inr[j][j] < 10 ** (threshold_db / 10) * inr[i][j]
        else:
            clash = (i, j) in conflicts
        if clash or set(problem.links[i]) & set(problem.links[j]):
            graph[i].add(j)
            graph[j].add(i)
    return graph


def flashlinq(inr, i, active, threshold_db=9):
    ratio = 10 ** (threshold_db / 10)
    spares = all(inr[j][j] > ratio * inr[i][j] for j in active)
    return spares and inr[i][i] > ratio * sum(inr[j][i] for j in active)


def itlinq(inr, i, active, margin_db=25, exponent=0.7):
    worst = max((max(inr[i][j], inr[j][i]) for j in active), default=0)
    return worst <= 10 ** (margin_db / 10) * inr[i][i] ** exponent


def itlinq_plus(inr, i, active, exponent=0.9, discount=0.1, test_second=True):
    for j in active if test_second or len(active) > 1 else ():
        into = min((inr[k][j] for k in active if k != j and inr[k][j]), default=1)
        out = min((inr[j][k] for k in active if k != j and inr[j][k]), default=1)
        if inr[i][i] ** exponent < max(inr[i][j] / into**discount, inr[j][i] / out**discount):
            return False
    return True


def plain_schedule(problem, channel, joins):
    inr, active = inr_table(problem, channel), []
    for i in sorted(candidates(problem, inr), key=lambda link: -problem.weight[link]):
        same_end = any((problem.links[i] == problem.links[j]).any() for j in active)
        deaf = any(inf in (inr[i][j], inr[j][i]) for j in active)
        if not same_end and not deaf and joins(inr, i, active):
            active.append(i)
    return active


def rounds(problem, channel, **options):
    inr = inr_table(problem, channel)
    graph, chosen = neighbours(problem, inr, **options), []
    rank = {k: (problem.weight[k] * log2(1 + inr[k][k]), -k) for k in candidates(problem, inr)}
    undecided = set(rank)
    while undecided:
        won = [k for k in undecided if all(rank[k] > rank[j] for j in graph[k] & undecided)]
        undecided = undecided.difference(won, *(graph[k] for k in won))
        chosen += won
    return chosen


def full_power(problem, schedules):
    """The powers for a list of links on each channel."""
    power = np.zeros((len(problem.links), problem.channels))
    for channel, links in enumerate(schedules):
        for link in links:
            node = problem.links[link, 0]
            used = sum(problem.links[k, 0] == node for each in schedules for k in each)
            power[link, channel] = problem.max_power[node] / used
    return power


def sending(allocation):
    return np.flatnonzero(allocation.power.any(axis=1)).tolist()


def pairs_db(gain_db, **extras):
    """Separate links, from INRs in dB with a row for each transmitter."""
    return Problem.interference_channel(10 ** (np.array(gain_db) / 10), **extras)
