"""How groups of variables share weights, prices and interference under Shannon's rate.

A rate is convex in what its receiver hears. So each group may hear a sender, or the noise, at a
*volume* of its own, as long as the mean volume, weighed by the link's portions, is at most 1. The
groups that hold a sender then make up for those that are deaf to it. The bound is convex in the
portions and in portion times volume, and mirror descent lowers a smoothed copy of it.
"""

from math import exp, log1p
from typing import Any, NamedTuple

import numpy as np

from allocators.exact.optimal.powers.model import BIG_M, OptionIndex, PowerModel
from allocators.exact.optimal.powers.parts import Parts, own_model, padded_model, parts_of
from allocators.exact.optimal.powers.points import Incumbent, Point
from allocators.exact.optimal.powers.pools import (
    DRAWS,
    POOL,
    Pools,
    heard_at,
    pool_of,
    pools_from,
    refresh,
)
from allocators.exact.optimal.powers.restarts import Ascent, ascent_in, kick_work
from allocators.exact.optimal.powers.search import PowerSearch
from allocators.exact.optimal.search import TINY
from allocators.numerics.arrays import Floats, Ints
from allocators.numerics.compiled import jitable, kernel, lean_kernel
from allocators.numerics.threads import in_threads

_STEPS_A_ROUND, _TRIES, _FIRST_TRIES = 5, 3, 10
_STEP, _VOLUME_STEP, _INERTIA = 0.06, 0.1, 0.7
_SMOOTHING = (0.03, 0.004)
"""The part of a group's value within which points count as near its best, at first and at last."""
_LEAST_PORTION = 1e-4
"""A portion moves by factors, so it would not come back from 0."""
_VOLUMES, _LEAST_NOISE = (0.2, 100.0), 0.5
_SLIGHT = 0.3
"""A volume moves slowly where less than this part of the link's weight is at stake."""
_A_TASK = 1_000_000
"""The least work that is worth a thread."""
_TALLY = np.dtype([("value", np.float64)])


class _Shares(NamedTuple):
    """Indexed [group, option], [group, variable] or [group, source, option].

    The *sources* are the members, and last the noise.
    """

    # The whole model's.
    gain: Floats
    signal: Floats
    weight: Floats
    price: Floats
    pair: Ints  # a number for each source and option of the whole model, or 0 if its volume stays 1
    # The split.
    portion: Floats
    price_portion: Floats
    volume: Floats
    # Means over each pool's mixture.
    earned: Floats  # at the whole weight
    sent: Floats
    harm: Floats  # what more volume would take from `earned`
    # Of the descent.
    portion_drift: Floats
    price_drift: Floats
    volume_drift: Floats


def round_work(size: int, options: int) -> int:
    """The work of one `balance` for each group of that many variables and options."""
    return _STEPS_A_ROUND * (_TRIES * kick_work(size, options) + size * (12 * options + 600))


class VolumeSplit:
    """A `Split` of one channel's variables. Each option has portions of its own."""

    def __init__(self, whole: PowerModel, index: OptionIndex, portion: Floats, best: Point) -> None:
        self._parts = parts = parts_of(whole, index, portion > 0)
        term = np.zeros(len(whole.signal), np.int64)
        term[index.place] = np.arange(len(index.place))
        self._is_held, self._shape = parts.option >= 0, portion.shape
        self._held = self._is_held.nonzero()[0], term[parts.option[self._is_held]]
        own = np.ones(parts.option.shape)
        own[self._is_held] = portion[self._held]
        self._shares, self._pools = _first_shares(whole, parts, own), pools_from(parts, best)
        self._pairs = int(self._shares.pair.max()) + 1
        self._rng, (groups, size, options) = np.random.default_rng(0), parts.coupling.shape
        self._work = groups * round_work(size, options)
        tasks = int(np.clip(self._work // (_STEPS_A_ROUND * _A_TASK), 1, groups))
        self._tasks = np.array_split(np.arange(groups), tasks)
        self._respond(_SMOOTHING[0], _FIRST_TRIES)

    @property
    def values(self) -> Floats:
        values: Floats = self._pools.value.max(axis=1)
        return values

    @property
    def portion(self) -> Floats:
        portion = np.zeros(self._shape)
        portion[self._held] = self._shares.portion[self._is_held]
        return portion

    @property
    def earned(self) -> Floats:
        earned = (self._shares.portion * self._shares.earned)[self._is_held]
        return np.bincount(self._held[1], earned).astype(float)

    def balance(self, done: float, effort: float) -> float:
        pace, smoothing = 1 - 0.85 * done, _SMOOTHING[0] ** (1 - done) * _SMOOTHING[1] ** done
        for _ in range(_STEPS_A_ROUND):
            _descend(self._shares, self._parts.option, self._parts.member, self._pairs, pace)
            self._respond(smoothing, _TRIES)
        return float(self._work)

    def search(self, group: int, atol: float) -> PowerSearch:
        known = float(self._pools.value[group].max())
        return PowerSearch(own_model(self._parts, group), atol, 0.0, known)

    def _respond(self, smoothing: float, tries: int) -> None:
        """Bring the groups' models, their pools and the means up to date with the split."""
        groups, size, options = self._parts.coupling.shape
        state = (self._parts, self._shares, self._pools, self._rng.random((groups, tries, *DRAWS)))

        def respond(task: Ints) -> None:
            table, tallies = np.zeros((len(Ascent._fields), options)), np.zeros(1, _TALLY)
            option, trial = np.zeros((2, size), np.int64)
            _respond(task, *state, smoothing, table, np.zeros(size), option, trial, tallies)

        in_threads(respond, self._tasks)


def _first_shares(whole: PowerModel, parts: Parts, portion: Floats) -> _Shares:
    """Every volume is 1, and a price is shared as its variable's heaviest options are."""
    groups, size, options = parts.coupling.shape
    gain = np.concatenate((parts.coupling, np.ones((groups, 1, options))), axis=1)
    source = np.column_stack((parts.member[:, :size], np.full(groups, whole.variables)))
    # A minimum rate has to hold in every group, so its link hears what it truly does.
    is_free = (np.take_along_axis(parts.may_fall, parts.owner, axis=1) > 0) & (parts.option >= 0)
    may_vary = (gain > 0) & (gain < BIG_M) & is_free[:, None]
    pair, key = np.zeros(gain.shape, np.int64), source[:, :, None] * len(whole.signal)
    pair[may_vary] = np.unique((key + parts.option[:, None])[may_vary], return_inverse=True)[1] + 1
    by_variable, owner = (
        np.full(parts.member.shape, TINY),
        (np.arange(groups)[:, None], parts.owner),
    )
    np.maximum.at(by_variable, owner, portion * (parts.option >= 0))
    by_variable /= np.bincount(parts.member.ravel() + 1, by_variable.ravel())[parts.member + 1]
    split = (portion, by_variable, np.ones(gain.shape))
    zeros = (np.zeros(each.shape) for each in 2 * split)
    whole_terms = (parts.signal.copy(), parts.weight.copy(), parts.price.copy())
    return _Shares(gain, *whole_terms, pair, *split, *zeros)


@lean_kernel
def _respond(
    groups: Ints,
    parts: Parts,
    shares: _Shares,
    pools: Pools,
    draws: Floats,
    smoothing: float,
    table: Floats,
    fraction: Floats,
    option: Ints,
    trial: Ints,
    tallies: Any,
) -> None:
    end = Incumbent(fraction, option, trial, tallies[0])
    for group in groups:
        model, pool = padded_model(parts, group), pool_of(pools, group)
        _apply(shares, group, model)
        refresh(model, pool, draws[group], smoothing, ascent_in(model, table), end)
        _average(shares, group, model, pool)


@jitable
def _apply(shares: _Shares, group: int, model: PowerModel) -> None:
    """Write the group's share into its model, whose unit is the noise as the group hears it."""
    gain, volume = shares.gain[group], shares.volume[group]
    noise = volume[len(volume) - 1]
    for option in range(len(noise)):
        model.weight[option] = shares.weight[group, option] * shares.portion[group, option]
        model.signal[option] = shares.signal[group, option] / noise[option]
    for variable in range(model.variables):
        model.price[variable] = (
            shares.price[group, variable] * shares.price_portion[group, variable]
        )
        for option in range(len(noise)):
            heard = min(gain[variable, option] * volume[variable, option] / noise[option], BIG_M)
            model.coupling[variable, option] = heard if gain[variable, option] < BIG_M else BIG_M


@jitable
def _average(shares: _Shares, group: int, model: PowerModel, pool: Pools) -> None:
    earned, sent, harm = shares.earned[group], shares.sent[group], shares.harm[group]
    gain, noise = shares.gain[group], len(harm) - 1
    earned[:], sent[:], harm[:] = 0.0, 0.0, 0.0
    for point in range(POOL):
        odds, fraction = pool.odds[point], pool.fraction[point]
        for variable in range(model.variables if odds > 0 else 0):
            option = pool.option[point, variable]
            if option >= 0:
                weight, heard = (
                    odds * shares.weight[group, option],
                    heard_at(model, fraction, option),
                )
                signal = model.signal[option] * fraction[variable]
                earned[option] += weight * log1p(signal / heard)
                sent[variable] += odds * fraction[variable]
                slope = weight * signal / (signal + heard) / heard
                slope /= shares.volume[group, noise, option]
                harm[noise, option] += slope
                for source in range(model.variables):
                    harm[source, option] += slope * fraction[source] * gain[source, option]


@kernel
def _descend(shares: _Shares, option: Ints, member: Ints, pairs: int, pace: float) -> None:
    """Move portions to where they earn least, and prices and volumes to where they cost most."""
    pair, volume, harm, portion = shares.pair, shares.volume, shares.harm, shares.portion
    groups, sources, options = pair.shape
    mean, total, slope = np.zeros(pairs), np.zeros(pairs), shares.earned.copy()
    for group in range(groups):
        for source in range(sources):
            for place in range(options):
                at = group, source, place
                mean[pair[at]] += portion[group, place] * volume[at] * harm[at]
    mean[0] = 0.0
    # At fixed volumes, a greater portion also takes interference from the other groups.
    for group in range(groups):
        for source in range(sources):
            for place in range(options):
                at = group, source, place
                slope[group, place] += volume[at] * mean[pair[at]]
    _shift(portion, option, slope, shares.portion_drift, -_STEP * pace)
    _shift(shares.price_portion, member, shares.sent, shares.price_drift, _STEP * pace)
    for group in range(groups):
        for source in range(sources):
            least = _VOLUMES[0] if source < sources - 1 else _LEAST_NOISE
            for place in range(options):
                at = group, source, place
                scale = harm[at] + mean[pair[at]] + _SLIGHT * shares.weight[group, place] + TINY
                drift = _INERTIA * shares.volume_drift[at] + (harm[at] - mean[pair[at]]) / scale
                shares.volume_drift[at], move = drift, _VOLUME_STEP * pace * drift
                volume[at] = min(max(volume[at] * (1 + move * (1 + move / 2)), least), _VOLUMES[1])
                total[pair[at]] += portion[group, place] * volume[at]
    for group in range(groups):
        for source in range(sources):
            for place in range(options):
                at = group, source, place
                volume[at] = volume[at] / total[pair[at]] if pair[at] else 1.0


@kernel
def _shift(portion: Floats, key: Ints, slope: Floats, drift: Floats, step: float) -> None:
    """Move portions towards the greater slopes. Those of one key, which may be -1, sum to 1."""
    groups, places = key.shape
    mean, total = np.zeros(key.max() + 2), np.zeros(key.max() + 2)
    for group in range(groups):
        for place in range(places):
            mean[key[group, place]] += portion[group, place] * slope[group, place]
    for group in range(groups):
        for place in range(places):
            at = group, place
            excess = 2 * (slope[at] - mean[key[at]]) / (slope[at] + mean[key[at]] + TINY)
            drift[at] = _INERTIA * drift[at] + excess
            portion[at] = max(portion[at] * exp(step * drift[at]), _LEAST_PORTION)
            total[key[at]] += portion[at]
    for group in range(groups):
        for place in range(places):
            portion[group, place] /= total[key[group, place]]
