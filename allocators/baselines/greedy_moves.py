"""A schedule of one channel, in which each node sends on at most one link, and moves that raise it.

Values are in nats. An *option* is a link that would pay on an empty channel. A link's
*interference price* is what one more unit of interference costs it.
"""

from math import inf
from typing import Any, NamedTuple

import numpy as np

from allocators.numerics.arrays import Bools, Floats, Ints
from allocators.numerics.compiled import jitable, record_dtype
from allocators.numerics.simd import WIDTH, lanes, larger, log1p, smaller, total, where

SILENT = -1

_WEAK = 0.02
"""Interference below this part of what a link already hears is charged at its price."""
_BLOCKING = 1e130
"""Stands in for an infinite coupling, so that zero times it is zero."""
_BLOCKED = 1e60
"""A node would block a link if its first unit costs this many times its weight."""
_LEAST_GAIN = 3e-3
"""A node that sends moves only to gain this part of its rate. `climb` takes the smaller steps."""
_DESCENTS, _CLIMBS = 3, 3

# An unsigned index spares the test for a negative one.
_PLACE = [("row", np.uint64), ("column", np.uint64), ("snr", np.float64)]
OPTION = record_dtype([*_PLACE, ("link", np.int64), ("promise", np.float64)])
NODE = record_dtype(
    [
        ("cap", np.float64),
        ("price", np.float64),
        ("place", np.int64),  # among the `sending`, or SILENT
        ("fraction", np.float64),
        ("level", np.float64),  # the fraction at which it compares its options
        ("next_option", np.int64),  # of the move that it weighs, or SILENT if it has no option
        ("next_fraction", np.float64),
        ("gain", np.float64),  # of that move
    ]
)
SENDING = record_dtype(
    [
        *_PLACE,
        ("option", np.int64),
        ("weight", np.float64),
        ("fraction", np.float64),
        ("signal", np.float64),  # over the gap
        ("interference", np.float64),
        ("interference_price", np.float64),
    ]
)
STATE = record_dtype([("options", np.int64), ("sending", np.int64), ("noise", np.float64)])

# The fours of `Schedule.movers`, which tell of the nodes being weighed.
_WEIGHT, _SINR, _FRACTION, _COST, _HELD, _HELD_WEIGHT, _HELD_SINR, _GAIN, _LEVEL = range(9)
MOVER_FOURS = _LEVEL + 1


class Schedule(NamedTuple):
    """Who sends on which link, and working space. S nodes have up to L options."""

    snr: Floats  # (S, R)
    single_receive: Bools  # (R,)
    inverse_gap: float
    state: Any  # (1,) of STATE: how many options and sending links there are, and the noise assumed
    nodes: Any  # (S,) of NODE
    options: Any  # (L,) of OPTION, with those of a node side by side
    weight: Floats  # (L + WIDTH,) of each option
    worth: Floats  # (L + WIDTH,) its weighted rate at its node's level
    sending: Any  # (S,) of SENDING, packed at the front
    heard: Floats  # (R,) noise and every signal
    served: Ints  # (R,) how many links end there
    queue: Ints  # (S,) the rows that wait for their move
    movers: Floats
    near: Ints  # (S,) the places of the links that a mover disturbs more than weakly
    coupling: Floats  # (WIDTH · S,) from each mover to each of those
    undisturbed: Floats  # (WIDTH · S,) their interference without that mover


@jitable
def improve(schedule: Schedule, fixed_row: int) -> None:
    """Let each node that can gain move once, the most promising first.

    Nodes are weighed four at a time: all of them, and then again at the head of the queue.
    """
    nodes, queue = schedule.nodes, schedule.queue
    _choose_options(schedule)
    head, count, is_sorted = 0, _fill_queue(schedule, fixed_row), False
    while head < count:
        first, head = head, min(head + WIDTH, count)
        _weigh(schedule, first, head)
        if is_sorted:
            mover, most = SILENT, 0.0
            for k in range(first, head):
                if nodes[queue[k]].gain > most:
                    mover, most = queue[k], nodes[queue[k]].gain
            for k in range(head - 1, first - 1, -1):
                if nodes[queue[k]].gain > 0 and queue[k] != mover:
                    head -= 1
                    queue[head] = queue[k]
            if mover != SILENT:
                _move(schedule, mover)
        elif head == count:
            head, count, is_sorted = 0, _sort_queue(schedule, count), True


@jitable
def _choose_options(schedule: Schedule) -> None:
    """Give each node the option that is worth most at its level."""
    options, worth, count = schedule.options, schedule.worth, schedule.state[0].options
    for k in range(count):
        worth[k] = _whole_sinr(schedule, options[k]) * schedule.nodes[options[k].row].level
    for four in range((count + WIDTH - 1) // WIDTH):
        worth[lanes(four)] = schedule.weight[lanes(four)] * log1p(worth[lanes(four)])
    best, most = 0, 0.0
    for k in range(count):
        leads = (options[k].row != options[best].row) | (worth[k] > most)
        best, most = (k, worth[k] * (1 + 1e-9)) if leads else (best, most)
        schedule.nodes[options[k].row].next_option = best


@jitable
def _whole_sinr(schedule: Schedule, option: Any) -> float:
    """For a whole budget, or 0 if another link has its single-packet receiver."""
    node, column = schedule.nodes[option.row], option.column
    if schedule.single_receive[column]:
        is_own = node.place != SILENT and schedule.sending[node.place].column == column
        if schedule.served[column] > is_own:
            return 0.0
    interference = max(schedule.heard[column] - option.snr * node.fraction, schedule.state[0].noise)
    return float(option.snr * schedule.inverse_gap / interference)


@jitable
def _fill_queue(schedule: Schedule, fixed_row: int) -> int:
    """Those that send go first, since they take longer to weigh. Return the length."""
    queue, count = schedule.queue, 0
    for k in range(schedule.state[0].sending):
        queue[count] = schedule.sending[k].row
        count += queue[count] != fixed_row
    for row in range(len(queue)):
        node = schedule.nodes[row]
        is_idle = node.place == SILENT and node.next_option != SILENT
        if is_idle and schedule.worth[node.next_option] > 0:
            queue[count] = row
            count += 1
    return count


@jitable
def _sort_queue(schedule: Schedule, count: int) -> int:
    """Keep the nodes that would gain, by falling gain. Return how many. It is Shell's sort."""
    nodes, queue, kept = schedule.nodes, schedule.queue, 0
    for k in range(count):
        queue[kept] = queue[k]
        kept += nodes[queue[k]].gain > 0
    stride = kept
    while stride > 1:
        stride = stride // 5 + 1 if stride > 20 else 1
        for k in range(stride, kept):
            row, place = queue[k], k
            while place >= stride and nodes[queue[place - stride]].gain < nodes[row].gain:
                queue[place] = queue[place - stride]
                place -= stride
            queue[place] = row
    return kept


@jitable
def _weigh(schedule: Schedule, first: int, end: int) -> None:
    """Set the `next_fraction` and the `gain` of up to four nodes of the queue."""
    movers, near = schedule.movers, _gather(schedule, first, end)
    weight, sinr, cost = movers[lanes(_WEIGHT)], movers[lanes(_SINR)], movers[lanes(_COST)]
    fraction, held, floor = movers[lanes(_FRACTION)], movers[lanes(_HELD)], 1 / sinr
    # The victims' rates are convex in the fraction, so no unit costs them more than the first.
    steepest = cost + _marginal_loss(schedule, near, 0 * fraction)
    whisper = smaller(larger(weight / steepest - floor, 0.0), fraction)
    # For the same reason, each step down from the cap is an ascent.
    for _ in range(_DESCENTS):
        marginal = cost + _marginal_loss(schedule, near, fraction)
        fraction = smaller(larger(weight / marginal - floor, 0.0), fraction)
    value = weight * log1p(sinr * fraction) - cost * fraction - _loss(schedule, near, fraction)
    # A very strong link drowns its victims at the cap, and sees no slope there to lead it down.
    assured = weight * log1p(sinr * whisper) - steepest * whisper
    is_better = assured > value
    fraction, value = where(is_better, whisper, fraction), where(is_better, assured, value)
    # A node that can afford little does best on another link than at its cap.
    affordable = larger(where(value > 0, fraction, 0.0), weight / steepest)
    movers[lanes(_LEVEL)] = where(steepest < _BLOCKED * weight, affordable, inf)
    movers[lanes(_FRACTION)], gain = where(value > 0, fraction, 0.0), larger(value, 0.0)
    if total(held) > 0:
        rate = movers[lanes(_HELD_WEIGHT)] * log1p(movers[lanes(_HELD_SINR)])
        gain = gain - (rate - cost * held - _loss(schedule, near, held))
        gain = where(gain > _LEAST_GAIN * rate, gain, 0.0)
    movers[lanes(_GAIN)] = gain
    for lane in range(end - first):
        row = schedule.queue[first + lane]
        schedule.nodes[row].next_fraction = movers[WIDTH * _FRACTION + lane]
        schedule.nodes[row].level = min(movers[WIDTH * _LEVEL + lane], schedule.nodes[row].cap)
        # Rounding must not choose between equal gains.
        schedule.nodes[row].gain = movers[WIDTH * _GAIN + lane] * (1 - 1e-9 * row)


@jitable
def _gather(schedule: Schedule, first: int, end: int) -> int:
    """Fill `movers`, and list their near victims. Return how many. The others add to the cost."""
    snr, queue, sending = schedule.snr, schedule.queue, schedule.sending
    movers, coupling, last = schedule.movers, schedule.coupling, end - 1
    a, b = snr[queue[first]], snr[queue[min(first + 1, last)]]
    c, d = snr[queue[min(first + 2, last)]], snr[queue[last]]
    # In a large network these loads miss the cache. Without a branch between them, they overlap.
    for k in range(schedule.state[0].sending):
        column, at = sending[k].column, WIDTH * k
        coupling[at], coupling[at + 1] = a[column], b[column]
        coupling[at + 2], coupling[at + 3] = c[column], d[column]
    for lane in range(WIDTH):
        node = schedule.nodes[queue[min(first + lane, last)]]
        movers[WIDTH * _WEIGHT + lane] = schedule.weight[node.next_option]
        movers[WIDTH * _SINR + lane] = _whole_sinr(schedule, schedule.options[node.next_option])
        movers[WIDTH * _FRACTION + lane], movers[WIDTH * _COST + lane] = node.cap, node.price
        weight, sinr = 0.0, 0.0
        if node.place != SILENT:
            own, coupling[WIDTH * node.place + lane] = sending[node.place], 0.0
            weight, sinr = own.weight, own.signal / own.interference
        movers[WIDTH * _HELD + lane] = node.fraction
        movers[WIDTH * _HELD_WEIGHT + lane], movers[WIDTH * _HELD_SINR + lane] = weight, sinr
    cost, held, near = movers[lanes(_COST)], movers[lanes(_HELD)], 0
    for k in range(schedule.state[0].sending):
        victim, whole = sending[k], smaller(coupling[lanes(k)], _BLOCKING)
        strong = where(whole > _WEAK * victim.interference, whole, 0.0)
        cost = cost + (whole - strong) * victim.interference_price
        undisturbed = larger(victim.interference - strong * held, schedule.state[0].noise)
        schedule.near[near], schedule.undisturbed[lanes(near)] = k, undisturbed
        coupling[lanes(near)] = strong
        near += total(strong) > 0
    movers[lanes(_COST)] = cost
    return near


@jitable
def _marginal_loss(schedule: Schedule, near: int, fraction: Floats) -> Floats:
    """The slope of `_loss`."""
    slope = 0 * fraction
    for k in range(near):
        victim, coupling = schedule.sending[schedule.near[k]], schedule.coupling[lanes(k)]
        after = schedule.undisturbed[lanes(k)] + coupling * fraction
        lost = victim.signal * coupling / (after * (after + victim.signal))
        slope = slope + victim.weight * lost
    return slope


@jitable
def _loss(schedule: Schedule, near: int, fraction: Floats) -> Floats:
    """What the near victims lose to each mover's fraction."""
    loss = 0 * fraction
    for k in range(near):
        victim, before = schedule.sending[schedule.near[k]], schedule.undisturbed[lanes(k)]
        rise = schedule.coupling[lanes(k)] * fraction
        growth = victim.signal * rise / (before * (before + rise + victim.signal))
        loss = loss + victim.weight * log1p(growth)
    return loss


@jitable
def _move(schedule: Schedule, row: int) -> None:
    """Make the node's next move, and silence the links that it then blocks."""
    sending, state = schedule.sending, schedule.state[0]
    option, fraction = schedule.nodes[row].next_option, schedule.nodes[row].next_fraction
    while row != SILENT:
        node = schedule.nodes[row]
        change, place = fraction - node.fraction, node.place
        if place != SILENT:
            schedule.served[sending[place].column] -= 1
            state.sending -= 1
            sending[place] = sending[state.sending]
            schedule.nodes[sending[place].row].place = place
        node.place, node.fraction = SILENT, 0.0
        if fraction > 0:
            _enlist(schedule, option, fraction)
        _radiate(schedule, row, change)
        row, fraction = SILENT, 0.0
        for k in range(state.sending):
            if schedule.heard[sending[k].column] == inf:
                row = int(np.int64(sending[k].row))
    _listen(schedule)


@jitable
def _enlist(schedule: Schedule, option: int, fraction: float) -> None:
    link, place = schedule.options[option], schedule.state[0].sending
    node, entry = schedule.nodes[link.row], schedule.sending[place]
    entry.row, entry.column, entry.snr = link.row, link.column, link.snr
    entry.option, entry.weight, entry.fraction = option, schedule.weight[option], fraction
    node.place, node.fraction = place, fraction
    schedule.served[link.column] += 1
    schedule.state[0].sending += 1


@jitable
def _radiate(schedule: Schedule, row: int, change: float) -> None:
    """Let every receiver hear of a change in the node's fraction."""
    heard, snr, sending = schedule.heard, schedule.snr[row], schedule.sending
    if change > 0:
        for column in range(len(heard)):
            heard[column] += change * snr[column]
    elif change < 0:
        for column in range(len(heard)):
            rest = heard[column] + change * snr[column]
            # Subtracting a term that dwarfs the rest, or an infinite one, would lose the rest.
            # Infinite self-interference from a node that still sends stays infinite.
            if not rest >= 1e-4 * heard[column]:
                rest = schedule.state[0].noise
                for k in range(schedule.state[0].sending):
                    rest += sending[k].fraction * schedule.snr[sending[k].row, column]
            heard[column] = rest


@jitable
def _listen(schedule: Schedule) -> None:
    for k in range(schedule.state[0].sending):
        link = schedule.sending[k]
        others = schedule.heard[link.column] - link.snr * link.fraction
        _hear(link, max(others, schedule.state[0].noise), schedule.inverse_gap)


@jitable
def _hear(link: Any, interference: float, inverse_gap: float) -> None:
    link.signal, link.interference = link.snr * link.fraction * inverse_gap, interference
    saturation = link.signal / (interference + link.signal)
    link.interference_price = link.weight * saturation / interference


@jitable
def climb(schedule: Schedule) -> None:
    """Move all fractions in `sending` at once, under the true noise. `settle` must follow.

    Each goes to where its own slope, in log power, equals the harm that it does.
    """
    snr, sending, count = schedule.snr, schedule.sending, schedule.state[0].sending
    for step in range(_CLIMBS):
        for k in range(count if step else 0):
            interference = 1.0
            for other in range(count):
                heard = sending[other].fraction * snr[sending[other].row, sending[k].column]
                interference += heard if other != k else 0.0
            _hear(sending[k], interference, schedule.inverse_gap)
        for k in range(count):
            link, node = sending[k], schedule.nodes[sending[k].row]
            cost = node.price
            for other in range(count):
                harm = snr[link.row, sending[other].column] * sending[other].interference_price
                cost += harm if other != k else 0.0
            pull = link.interference_price * link.interference
            # The steps would take for ever to silence a link whose first watt does not pay.
            first_slope = link.weight * link.snr * schedule.inverse_gap / link.interference
            link.fraction = min(pull / cost, node.cap) if first_slope > cost and pull > 0 else 0.0


@jitable
def settle(schedule: Schedule, noise: float) -> None:
    """Work out the rest of the schedule from the options and fractions in `sending`."""
    state, count = schedule.state[0], schedule.state[0].sending
    state.sending, state.noise = 0, noise
    for row in range(len(schedule.nodes)):
        schedule.nodes[row].place, schedule.nodes[row].fraction = SILENT, 0.0
    for column in range(len(schedule.heard)):
        schedule.heard[column], schedule.served[column] = noise, 0
    for k in range(count):
        option, fraction = schedule.sending[k].option, schedule.sending[k].fraction
        if fraction > 0:
            _enlist(schedule, option, fraction)
            _radiate(schedule, int(np.int64(schedule.options[option].row)), fraction)
    _listen(schedule)
