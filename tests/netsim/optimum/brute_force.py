"""A tiny network's optimum over a grid of powers, which shares no code with the product's."""

from itertools import product

import cvxpy as cp
import numpy as np


def schedules(snr, links, levels, model=lambda sinr: np.log2(1 + sinr)):
    """Each link's rate and each node's power, for every node on one link at one level or silent."""
    nodes = len(snr)
    choices = [
        [None, *product([k for k, link in enumerate(links) if link[0] == node], levels)]
        for node in range(nodes)
    ]
    for chosen in product(*choices):
        power, rate = np.array([each[1] if each else 0 for each in chosen]), np.zeros(len(links))
        for link, level in filter(None, chosen):
            source, target = links[link]
            others = [node for node in range(nodes) if node != source and power[node]]
            if target not in others:  # half duplex
                noise = 1 + power[others] @ snr[others, target]
                rate[link] = model(level * snr[source, target] / noise)
        yield rate, power


def steps(snr, links, sinr_db, rates):
    """The same for every choice of a step for each link, at the least powers that reach them."""
    (source, target), nodes = np.array(links).T, len(snr)
    heard = snr[np.ix_(source, target)].T
    for chosen in product(range(len(rates) + 1), repeat=len(links)):
        on = np.flatnonzero(chosen)
        if set(source[on]) & set(target[on]):  # half duplex
            continue
        wanted = 10 ** (np.array(sinr_db)[np.array(chosen)[on] - 1] / 10)
        system = -heard[np.ix_(on, on)]
        np.fill_diagonal(system, -system.diagonal() / wanted)
        least = np.linalg.solve(system, np.ones(len(on)))
        power = np.bincount(source[on], least, nodes)
        if (least > 0).all() and power.max() <= 1:
            yield np.append(0, rates)[list(chosen)], power


def best(
    frames,
    links,
    flows,
    goal,
    levels=(0.1, 0.3, 1.0),
    most=None,
    cap=None,
    power=None,
    listed=None,
    penalty=0,
    least=0,
):
    """The greatest `goal(rates)` less `penalty` times the power, for rates from `least` to `most`.

    `frames` hold SNRs, and a flow is a source and destinations. `listed` gives a frame's schedules,
    in place of those on the `levels` of power.
    """
    rate, capacity, spent, constraints = cp.Variable(len(flows), nonneg=True), 0, 0, []
    for snr in frames:
        found = listed(snr) if listed else schedules(snr, links, levels)
        rates, powers = map(np.array, zip(*found, strict=True))
        time = cp.Variable(len(rates), nonneg=True)
        constraints.append(cp.sum(time) <= 1 / len(frames))
        capacity, spent = capacity + time @ rates, spent + time @ powers
    load = cp.Variable((len(flows), len(links)), nonneg=True)
    constraints.append(cp.sum(load, axis=0) <= capacity)
    for (flow, (source, sinks)), node in product(enumerate(flows), range(len(frames[0]))):
        if node not in sinks:
            leaves = np.array([(a == node) - (b == node) for a, b in links], float)
            constraints.append(load[flow] @ leaves == rate[flow] * (node == source))
        if cap is not None:
            constraints.append(np.array([each[0] == node for each in flows], float) @ rate <= cap)
    constraints += [] if most is None else [rate <= most]
    constraints += [] if power is None else [spent <= power]
    objective = cp.Maximize(goal(rate) - penalty * cp.sum(spent))
    problem = cp.Problem(objective, [*constraints, rate >= least])
    problem.solve(solver="HIGHS")
    assert problem.status == "optimal"
    return problem.value


def fair(weight, alpha):
    """The α-fair utility as a goal, by short chords, which never lie above it."""
    knots = np.geomspace(1e-3 if alpha < 1 else 0.05, 10, 300)
    value = np.log(knots) if alpha == 1 else knots ** (1 - alpha) / (1 - alpha)
    slope = np.diff(value) / np.diff(knots)
    return lambda rate: sum(
        each * cp.min(value[:-1] + cp.multiply(slope, rate[flow] - knots[:-1]))
        for flow, each in enumerate(weight)
    )
