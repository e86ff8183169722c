"""Random problems under rate models, and their optima by methods that share no code with ours."""

from itertools import product

import numpy as np

from allocators import Problem, rates

KINDS = ("plain", "half-duplex", "single-packet", "prices", "min-rates", "everything")


def random_table(rng, steps):
    """With thresholds low enough for one node to serve several links, and uneven rates."""
    return rates.Table(
        np.cumsum(rng.uniform(1, 9, steps)) + rng.uniform(-14, -2),
        np.cumsum(rng.uniform(0.1, 1.5, steps)),
    )


def random_formula(rng):
    floor, cap = rng.uniform(-12, 3), rng.uniform(3, 20)
    floor, cap = [(floor, cap), (None, cap), (floor, None), (None, None)][rng.integers(4)]
    return rates.Shannon(rng.choice([0, rng.uniform(0, 8)]), rng.uniform(0.3, 2), floor, cap)


def random_problem(rng, model, links, channels, kind):
    """Few nodes, so that links share budgets and receivers."""
    nodes = int(rng.integers(3 + (links > 6), 2 * links + 1))
    pairs = np.argwhere(~np.eye(nodes, dtype=bool))
    chosen = pairs[rng.choice(len(pairs), links, replace=False)]
    gain = 10 ** rng.uniform(-2, 1.5, (channels, nodes, nodes))
    gain[:, *chosen.T] *= 10 ** rng.uniform(0, 1.5)
    has = {each: kind in (each, "everything") for each in KINDS}
    gain[:, np.arange(nodes), np.arange(nodes)] = np.inf if has["half-duplex"] else 0.05
    return Problem(
        gain,
        chosen,
        weight=rng.uniform(0.3, 2, links) * (rng.random(links) > 0.1),
        noise=rng.uniform(0.5, 2, nodes),
        max_power=rng.uniform(0.5, 2, nodes),
        min_rate=has["min-rates"] * rng.uniform(0, 1, links) * (rng.random(links) < 0.4),
        power_price=has["prices"] * rng.uniform(0, 4, nodes),
        single_transmit=has["single-packet"] & (rng.random(nodes) < 0.6),
        single_receive=has["single-packet"] & (rng.random(nodes) < 0.6),
        rate=model,
    )


def sinr_at(problem, power):
    """[..., link, channel], from the definition. An infinite gain counts only if its node sends."""
    source, target = problem.links.T
    gain = np.minimum(problem.gain, 1e200)[:, source[:, None], target]
    own = np.einsum("cll->lc", gain)
    heard = np.einsum("...kc,ckl->...lc", power, gain * (1 - np.eye(len(source))))
    return power * own / (problem.noise[target, None] / problem.channels + heard)


def rates_at(model, sinr):
    if isinstance(model, rates.Table):
        reached = (sinr[..., None] >= 10 ** (np.array(model.sinr_db) / 10)).sum(axis=-1)
        return np.array([0, *model.rate])[reached].mean(axis=-1)
    floor = 0 if model.min_sinr_db is None else 10 ** (model.min_sinr_db / 10)
    cap = np.inf if model.max_sinr_db is None else 10 ** (model.max_sinr_db / 10)
    rate = model.efficiency * np.log2(1 + np.minimum(sinr, cap) / 10 ** (model.gap_db / 10))
    return (rate * (sinr >= floor)).mean(axis=-1)


def objectives(problem, power, rate):
    """For a stack of powers and their rates, with -inf where a constraint fails."""
    source, target = problem.links.T
    nodes = np.arange(len(problem.noise))[:, None]
    sends, receives = nodes == source, nodes == target
    spent, on = power.sum(axis=2) @ sends.T, (power > 0).astype(float)
    fine = (spent <= problem.max_power * (1 + 1e-12)).all(axis=1) & (power >= 0).all(axis=(1, 2))
    fine &= (rate >= problem.min_rate * (1 - 1e-10)).all(axis=1)
    for ends, single in ((sends, problem.single_transmit), (receives, problem.single_receive)):
        fine &= (np.einsum("nl,plc->pnc", ends[single], on) <= 1).all(axis=(1, 2))
    return np.where(fine, rate @ problem.weight - spent @ problem.power_price, -np.inf)


def least_powers(problem, sinr):
    """For a stack of targets. Some power is negative or huge where they cannot be met."""
    source, target = problem.links.T
    power, identity = np.empty(sinr.shape), np.eye(len(source))
    finite = np.nan_to_num(problem.gain, posinf=0)  # half duplex shows in the SINRs reached
    for channel, gain in enumerate(finite[:, source[:, None], target]):
        wanted = sinr[..., channel] / np.diag(gain)
        matrix = identity * (1 + 1e-13) - wanted[..., None] * (gain.T * (1 - identity))
        noise = wanted * problem.noise[target] / problem.channels
        power[..., channel] = np.linalg.solve(matrix, noise[..., None])[..., 0] * (wanted > 0)
    return power


def enumerated(problem, levels_db=None):
    """The best choice of a step for each link on each channel, or -inf."""
    levels = [0, *10 ** (np.array(problem.rate.sinr_db if levels_db is None else levels_db) / 10)]
    shape = (len(problem.links), problem.channels)
    sinr = np.array(list(product(levels, repeat=shape[0] * shape[1]))).reshape(-1, *shape)
    power = least_powers(problem, sinr)
    meets = (sinr_at(problem, np.abs(power)) >= sinr * (1 - 1e-7)).all(axis=(1, 2))
    return objectives(problem, power, rates_at(problem.rate, sinr))[meets].max()


def gridded(problem, points):
    """The best of a grid of powers and one of SINRs, each of about so many points, or -inf."""
    shape, model = (len(problem.links), problem.channels), problem.rate
    each = int(points ** (1 / (shape[0] * shape[1])))
    levels = [0, *np.geomspace(1e-3, 1, each - 1)]
    share = np.array(list(product(levels, repeat=shape[0] * shape[1]))).reshape(-1, *shape)
    power = share * problem.max_power[problem.links[:, :1]]
    best = objectives(problem, power, rates_at(model, sinr_at(problem, power))).max()
    low = -15 if model.min_sinr_db is None else model.min_sinr_db + 1e-9
    return max(best, enumerated(problem, np.linspace(low, model.max_sinr_db or 25, each - 1)))


def value_of(problem, allocation):
    """Without the referee, and without its tolerance on thresholds."""
    power = allocation.power[None]
    rate = rates_at(problem.rate, sinr_at(problem, power))
    return objectives(problem, power, rate)[0]
