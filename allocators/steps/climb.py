"""Local search over each stream's rung on a ladder.

A move favours one stream, or holds one back. The others then keep as much of their rungs as they
can, and whatever is left of the budgets is handed out.
"""

from typing import Any, NamedTuple

import numpy as np

from allocators.numerics.arrays import Floats, Ints
from allocators.numerics.compiled import jitable, kernel, lean_kernel
from allocators.steps.ladders import RATE, SINR, rung_at
from allocators.steps.tableau import (
    RISES,
    SPENDERS,
    StreamSystem,
    Tableau,
    approach,
    clear,
    empty_tableau,
    growth,
    headroom,
    load_of,
    raise_target,
)

_NOBODY = -1
_THRIFT = 0.3
"""A rise counts with its gain over the sum of this and the part of the slack that it takes."""


class _RungSearch(NamedTuple):
    system: StreamSystem
    ladder: Floats
    least: Floats
    least_rung: Ints
    trial: Tableau
    rung: Ints  # of the trial
    load: Floats
    best_rung: Ints
    order: Ints  # the streams that the best point raises, the heaviest first
    tally: Floats


_BEST, _RAISED, _WORK = range(3)


@kernel
def climb(
    system: StreamSystem, ladder: Floats, least: Floats, target: Floats, work: float
) -> float:
    """Improve `target`, which need not be feasible, and return the work done.

    The `least` targets are met first, as far as they can be. Work is in about nanoseconds.
    """
    count = len(target)
    trial, tally = empty_tableau(system, 3 * count + 16), np.zeros(3)
    rungs = np.empty((5, count), np.int64)
    state = _RungSearch(
        system, ladder, least, rungs[0], trial, rungs[1], np.empty(count), rungs[2], rungs[3], tally
    )
    _start(state, target, rungs[4])
    stream, idle = 0, 0
    while idle < count and tally[_WORK] < work:
        if _move(state, stream, rungs[4, stream]):
            idle = 0
        else:
            stream, idle = (stream + 1) % count, idle + 1
    for stream in range(count):
        target[stream] = max(ladder[SINR, state.best_rung[stream]], least[stream])
    return float(tally[_WORK])


@jitable
def _start(state: _RungSearch, target: Floats, top: Ints) -> None:
    """Make `target` the best point, and fill `top` with the rung that each stream reaches alone."""
    system, trial = state.system, state.trial
    _restart(state)
    for stream in range(len(target)):
        room = headroom(trial, stream, load_of(system, trial, stream))
        reach = trial.target[stream] + (0.0 if trial.blocked[stream] else room)
        top[stream] = rung_at(state.ladder, reach, 0)
        state.least_rung[stream] = rung_at(state.ladder, trial.target[stream], 0)
        state.best_rung[stream] = rung_at(state.ladder, target[stream], 0)
    _rank(state)
    state.tally[_BEST] = -np.inf
    _try(state, np.int64(_NOBODY), np.int64(0))  # for literals, Numba would compile it again


@jitable
def _restart(state: _RungSearch) -> None:
    clear(state.system, state.trial)
    for stream in range(len(state.rung)):
        approach(state.system, state.trial, stream, state.least[stream])
        state.rung[stream] = state.least_rung[stream]
    state.tally[_WORK] += len(state.rung) * (3 + state.trial.used[RISES] ** 2 / 2)


@jitable
def _move(state: _RungSearch, stream: int, top: int) -> bool:
    held, least = state.best_rung[stream], state.least_rung[stream]
    if held == least:
        rung = top
        while rung > least:
            if _try(state, stream, rung):
                return True
            rung -= max(2, top // 3)
        return False
    for rise in (1, 3):
        if held + rise <= top and _try(state, stream, held + rise):
            return True
    for fall in (1, 2, 4):
        if held - fall > least and _try(state, stream, held - fall):
            return True
    return _try(state, stream, least)


@lean_kernel
def _try(state: _RungSearch, chosen: Any, rung: Any) -> bool:
    """Put the chosen stream first, at that rung. Keep the outcome if it is the best so far."""
    _restart(state)
    if chosen != _NOBODY:
        _seat(state, chosen, rung)
    for place in range(int(state.tally[_RAISED])):
        if state.order[place] != chosen:
            _seat(state, state.order[place], state.best_rung[state.order[place]])
    held = chosen if chosen != _NOBODY and rung < state.best_rung[chosen] else _NOBODY
    while state.trial.used[RISES] < len(state.trial.answers) and _hand_out(state, held):
        pass
    value = -state.trial.cost[-1]
    for stream in range(len(state.rung)):
        value += state.system.weight[stream] * state.ladder[RATE, state.rung[stream]]
    if value <= state.tally[_BEST] + 1e-9 * abs(value):
        return False
    state.tally[_BEST] = value
    for stream in range(len(state.rung)):
        state.best_rung[stream] = state.rung[stream]
    _rank(state)
    return True


@jitable
def _seat(state: _RungSearch, stream: int, wanted: int) -> None:
    """Give the stream that rung, or the highest below it that is still feasible."""
    trial, rung = state.trial, wanted
    if not trial.blocked[stream]:
        load = load_of(state.system, trial, stream)
        reach = trial.target[stream] + headroom(trial, stream, load)
        while state.ladder[SINR, rung] > reach:
            rung -= 1
        if rung > state.rung[stream]:
            _raise(state, stream, rung, load)


@jitable
def _raise(state: _RungSearch, stream: int, rung: int, load: float) -> None:
    raise_target(state.system, state.trial, stream, state.ladder[SINR, rung], load)
    state.rung[stream] = rung
    state.tally[_WORK] += 60 + len(state.rung) * (4 + state.trial.used[RISES] * 0.7)


@jitable
def _hand_out(state: _RungSearch, held: int) -> bool:
    """Make the one rise that pays best, if any does. The held stream comes last."""
    trial, ladder = state.trial, state.ladder
    _fill_loads(state)
    best, best_rung, best_score = _NOBODY, 0, 0.0
    for stream in range(len(state.rung)):
        now = state.rung[stream]
        if trial.blocked[stream] or now + 1 == ladder.shape[1]:
            continue
        reach = trial.target[stream] + headroom(trial, stream, state.load[stream])
        if ladder[SINR, now + 1] <= reach:
            rung, score = _best_rise(state, stream, now + 1 if now else rung_at(ladder, reach, 1))
            score *= 1e-100 if stream == held else 1.0
            if score > best_score:
                best, best_rung, best_score = stream, rung, score
    if best != _NOBODY:
        _raise(state, best, best_rung, state.load[best])
    return best != _NOBODY


@jitable
def _best_rise(state: _RungSearch, stream: int, top: int) -> tuple[int, float]:
    """The rung up to `top` that gains most, and its score."""
    trial, ladder, now = state.trial, state.ladder, state.rung[stream]
    heard, cost, load = trial.heard[stream], trial.cost[stream], state.load[stream]
    best, best_gain, score = now, 0.0, 0.0
    for rung in range(top, now if cost > 0 else top - 1, -1):
        rise = ladder[SINR, rung] - trial.target[stream]
        power = heard * growth(rise, trial.echo[stream], heard, load)
        gain = state.system.weight[stream] * (ladder[RATE, rung] - ladder[RATE, now]) - cost * power
        if gain > best_gain:
            best, best_gain, score = rung, gain, gain / (_THRIFT + load * power)
    return best, score


@jitable
def _fill_loads(state: _RungSearch) -> None:
    """`load_of` for all streams at once, which vectorises."""
    trial, load = state.trial, state.load
    for stream in range(len(load)):
        load[stream] = 1 / state.system.budget[state.system.sender[stream]]
    for row in range(trial.used[SPENDERS]):
        spending, scale = trial.spending[row], 1 / trial.slack[row]
        for stream in range(len(load)):
            load[stream] = max(load[stream], spending[stream] * scale)
    state.tally[_WORK] += len(load) * (6 + trial.used[SPENDERS] / 3)


@jitable
def _rank(state: _RungSearch) -> None:
    """Fill `order` by insertion, since the list is short."""
    order, weight, raised = state.order, state.system.weight, 0
    for stream in range(len(order)):
        if state.best_rung[stream] > state.least_rung[stream]:
            place = raised
            while place and weight[order[place - 1]] < weight[stream]:
                order[place], place = order[place - 1], place - 1
            order[place], raised = stream, raised + 1
    state.tally[_RAISED] = raised
