"""`greedy`'s search on one channel: where it starts, and for how long it follows each start.

Values are in nats. `greedy_moves.py` has the schedule and its moves.
"""

from math import inf, log, log1p
from typing import Any, NamedTuple

import numpy as np

from allocators.baselines.greedy_moves import (
    MOVER_FOURS,
    NODE,
    OPTION,
    SENDING,
    SILENT,
    STATE,
    Schedule,
    climb,
    improve,
    settle,
)
from allocators.core.compact import Scaled
from allocators.numerics.arrays import Bools, Floats, Ints
from allocators.numerics.compiled import jitable, kernel, template
from allocators.numerics.simd import WIDTH
from allocators.numerics.waterfill import best_fraction

STARTS = 14
_FRESH_STARTS = 6
"""These begin with one link alone. The later ones force a link into the best schedule so far."""
_QUIET_START, _QUIET_SNR = 1, 300.0
"""This start's first round assumes so much noise that its link has at most this SNR.

Far above the noise, any second link costs the first more than it brings, though many would pay.
"""
_LEAST_SIR = 10.0
"""A link that is forced in silences each node that would hold it under this."""
_REPEAT = 0.7
"""A start's sender and receiver each leave their other links this part of their promise."""
_WORK = 300_000
"""No further start is made once about this many pairs of nodes have been weighed."""
_ROUNDS = 8
_SETTLED, _HOPELESS = 3e-3, 0.9
"""A start ends with a round that adds less than the one part, or reaches less than the other."""


class ChannelTerms(NamedTuple):
    """One channel, and the terms on which each node may use it."""

    snr: Floats  # (S, R)
    sender: Ints
    receiver: Ints
    weight: Floats
    single_receive: Bools
    cap: Floats  # (S,) the largest fraction
    price: Floats  # (S,) nats for a whole budget
    inverse_gap: float  # the factor on each SINR


@kernel
def fill_channel(
    scaled: Scaled,
    single_receive: Bools,
    price: Floats,
    inverse_gap: float,
    starts: int,
    fraction: Floats,
) -> None:
    """Fill `fraction[link, 0]` for a problem with one channel."""
    rows = len(price)
    cap, nats, link, sent = np.empty(rows), np.empty(rows), np.empty(rows, np.int64), np.empty(rows)
    for row in range(rows):
        cap[row], nats[row] = 1.0, price[row] * log(2.0)
    snr, sender, receiver, _, weight = scaled
    terms = ChannelTerms(snr[0], sender, receiver, weight, single_receive, cap, nats, inverse_gap)
    schedule_channel(terms, starts, link, sent)
    for row in range(rows):
        if link[row] != SILENT:
            fraction[link[row], 0] = sent[row]


@template
def schedule_channel(terms: ChannelTerms, starts: int, link: Ints, fraction: Floats) -> None:
    """Fill each node's `link` and `fraction` with the best schedule found from several starts."""
    (rows, columns), links = terms.snr.shape, len(terms.weight)
    schedule = Schedule(
        terms.snr,
        terms.single_receive,
        terms.inverse_gap,
        np.empty(1, STATE),
        np.empty(rows, NODE),
        np.empty(links, OPTION),
        np.empty(links + WIDTH),
        np.empty(links + WIDTH),
        np.empty(rows, SENDING),
        np.empty(columns),
        np.empty(columns, np.int64),
        np.empty(rows, np.int64),
        np.empty(WIDTH * MOVER_FOURS),
        np.empty(rows, np.int64),
        np.empty(WIDTH * rows),
        np.empty(WIDTH * rows),
    )
    _list_options(terms, schedule)
    _try_starts(schedule, starts, link, fraction)


@jitable
def _list_options(terms: ChannelTerms, schedule: Schedule) -> None:
    """A link's promise is its value on an empty channel."""
    snr, sender, receiver, weight, _, cap, price, inverse_gap = terms
    place, count = schedule.queue, 0
    for row in range(len(place)):
        node, place[row] = schedule.nodes[row], 0
        node.cap, node.price, node.next_option = cap[row], price[row], SILENT
    for link in range(len(weight)):
        row = sender[link]
        place[row] += weight[link] * (snr[row, receiver[link]] * inverse_gap) > price[row]
    for row in range(len(place)):
        place[row], count = count, count + place[row]
    for link in range(len(weight)):
        row = sender[link]
        sinr = snr[row, receiver[link]] * inverse_gap
        if weight[link] * sinr > price[row]:
            option, schedule.weight[place[row]] = schedule.options[place[row]], weight[link]
            option.link, option.row, option.column = link, row, receiver[link]
            option.snr = snr[row, receiver[link]]
            fraction = best_fraction(weight[link], sinr, price[row], 0.0, cap[row])
            option.promise = weight[link] * log1p(sinr * fraction) - price[row] * fraction
            place[row] += 1
    for padding in range(count, count + WIDTH):
        schedule.weight[padding] = schedule.worth[padding] = 0.0
    schedule.state[0].options = count


@jitable
def _try_starts(schedule: Schedule, starts: int, link: Ints, fraction: Floats) -> None:
    """Until the end, `link` holds options."""
    for row in range(len(link)):
        link[row], fraction[row] = SILENT, 0.0
    best, work = 0.0, 0
    for number in range(starts):
        start = _take_start(schedule, link)
        if start == SILENT or work > _WORK:
            break
        is_forced = number >= _FRESH_STARTS
        signal = _begin(schedule, start, link, fraction, len(link) * is_forced)
        noise = max(signal / _QUIET_SNR, 1.0) if number == _QUIET_START else 1.0
        fixed_row = int(np.int64(schedule.options[start].row)) if is_forced else SILENT
        # A second round frees a forced node, and lets the others choose links at their levels.
        value, before, least_steps = 0.0, 0.0, 4 if is_forced or number == 0 else 2
        for step in range(2 * _ROUNDS + 1):
            if step % 2:
                improve(schedule, fixed_row if step == 1 else SILENT)
                work += len(link) * (schedule.state[0].sending + 8)
            else:
                if step:
                    climb(schedule)
                settle(schedule, 1.0 if step else noise)
            # Each step is scored, since a climb can lose. Rounding must not choose between equals.
            value = _value(schedule)
            if value > best * (1 + 1e-9):
                best = value
                _keep(schedule, link, fraction)
            if step % 2 == 0:
                is_settled = value - before <= _SETTLED * value and step >= least_steps
                if step and (is_settled or value < _HOPELESS * best):
                    break
                before = value
    for row in range(len(link)):
        if link[row] != SILENT:
            link[row] = schedule.options[link[row]].link


@jitable
def _take_start(schedule: Schedule, kept: Ints) -> int:
    """The most promising option that is neither tried nor in the best schedule, or SILENT."""
    options, start, most = schedule.options, SILENT, 0.0
    for k in range(schedule.state[0].options):
        if options[k].promise > most and kept[options[k].row] != k:
            start, most = k, options[k].promise * (1 + 1e-9)
    for k in range(schedule.state[0].options if start != SILENT else 0):
        options[k].promise *= _REPEAT if options[k].row == options[start].row else 1.0
        options[k].promise *= _REPEAT if options[k].column == options[start].column else 1.0
        options[k].promise *= k != start
    return start


@jitable
def _begin(schedule: Schedule, start: int, kept: Ints, fraction: Floats, rows: int) -> float:
    """List the start, and what it bears of so many rows of the best schedule. Return its SNR."""
    first: Any = schedule.options[start]
    snr, sending, node, count = schedule.snr, schedule.sending, schedule.nodes[first.row], 1
    sinr = first.snr * schedule.inverse_gap
    sent = best_fraction(schedule.weight[start], sinr, node.price, 0.0, node.cap)
    sending[0].option, sending[0].fraction = start, sent
    for row in range(rows):
        if kept[row] != SILENT and schedule.options[kept[row]].row != first.row:
            column = schedule.options[kept[row]].column
            is_loud = _LEAST_SIR * fraction[row] * snr[row, first.column] > sent * first.snr
            is_taken = column == first.column and schedule.single_receive[column]
            if not (is_loud or is_taken or snr[first.row, column] == inf):
                sending[count].option, sending[count].fraction = kept[row], fraction[row]
                count += 1
    schedule.state[0].sending = count
    for row in range(len(schedule.nodes)):
        schedule.nodes[row].level = schedule.nodes[row].cap
    return float(sinr * sent)


@jitable
def _value(schedule: Schedule) -> float:
    value = 0.0
    for k in range(schedule.state[0].sending):
        link = schedule.sending[k]
        value += link.weight * log1p(link.signal / link.interference)
        value -= schedule.nodes[link.row].price * link.fraction
    return value


@jitable
def _keep(schedule: Schedule, kept: Ints, fraction: Floats) -> None:
    for row in range(len(kept)):
        node = schedule.nodes[row]
        kept[row] = schedule.sending[node.place].option if node.place != SILENT else SILENT
        fraction[row] = node.fraction
