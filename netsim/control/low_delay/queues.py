"""What the controller knows of each queue, and the prices and weights that follow from it.

docs/controllers.md has the equations. A *way* is a link that a queue's data may take.
"""

from math import inf

import numpy as np

from allocators.core.referee import RATE
from allocators.numerics.arrays import Floats, Ints
from allocators.numerics.compiled import jitable, lean_kernel, record_dtype
from netsim.control.cargo import Records, offer

QUEUE = record_dtype(
    [
        ("price", np.float64),  # of the whole way to the destination, now
        ("delay", np.float64),  # the same in slots
        ("hop_price", np.float64),  # the mean price of the next hop
        ("pressure", np.float64),  # the factor on it now
        ("markup", np.float64),  # the mean price of the hop over its mean delay
        ("drain", np.float64),  # the bits that leave in a slot with data; 0 while unknown
        ("busy", np.float64),  # the slots with data that the mean drain remembers
        ("burst", np.float64),  # the bits that it could send when it is served
        ("rate", np.float64),  # that of the link that serves it
        ("visible", np.float64),  # the backlog of the link that serves it, over its own
        ("unadmitted", np.float64),  # the room in its saturated flows' windows
        ("idle", np.float64),  # the slots since it last held data
        ("batch", np.float64),  # the bits that come at once
        ("kept", np.float64),  # what the last slot left of its backlog
        ("sent", np.float64),  # in this slot
        ("first_way", np.int64),
        ("end_of_ways", np.int64),
    ]
)
LINK = record_dtype(
    [
        ("source", np.int64),
        ("target", np.int64),
        ("airtime", np.float64),  # the slots that a bit takes with the network to itself
        ("burst", np.float64),  # the rate at which it is served
        ("backlog", np.float64),  # its part of its sender's queues, when last asked for
    ]
)
WHOLE = record_dtype(
    [
        ("paid", np.float64),  # recently, for waiting, by the bits that moved
        ("airtime", np.float64),  # what those bits took
        ("depth", np.float64),  # the sum of backlog times depth, in this slot
        ("value", np.float64),  # what a slot's traffic is worth at the prices
        ("v", np.float64),  # the worth of a unit of utility
        ("by_backlog", np.float64),  # 1 if the allocator goes by backlog and not by weight
        ("slot", np.float64),
        *((n, np.float64) for n in "gain step bursts forget gear stock x y z kap prune lb turns".split()),
    ]
)

EMPTY = 1e-12
_MOST_STEP, _MOST_SURPRISE = 0.05, 4.0
_UNTRIED = 0.01
"""The split that a queue's best untried way counts with."""
_MEMORY = 200.0


@lean_kernel
def survey(queues: Records, order: Ints, whole: Records, backlog: Floats) -> None:
    """Compare each queue's delay with its hop's price. That sets its pressure, and it learns."""
    all_, depth_sum = whole[0], 0.0
    all_.slot += 1
    for place in range(len(order)):
        commodity, node = order[place, 0], order[place, 1]
        queue = queues[commodity, node]
        if backlog[node, commodity] <= EMPTY:
            queue.pressure, queue.kept, queue.sent = 1.0, 0.0, 0.0
            queue.idle += 1
            continue
        bits, queue.idle = backlog[node, commodity] + queue.unadmitted, 0.0
        come = backlog[node, commodity] - queue.kept + queue.sent
        queue.kept, queue.sent = backlog[node, commodity], 0.0
        if come > EMPTY:
            queue.batch += (come - queue.batch) * come / (come + 10 * queue.batch)
        if queue.drain == 0:
            queue.drain = min(bits, queue.burst) / queue.hop_price
            queue.busy = all_.prune * queue.hop_price
        depth = max(bits / (queue.burst + all_.lb * max(queue.batch - queue.burst, 0.0)), 1.0)
        depth_sum += bits * depth
        markup, degree = depth, 1.0 + (depth > 1)
        if all_.by_backlog:
            markup, degree = queue.visible * queue.drain, all_.x
        surprise = bits / queue.drain * markup / queue.hop_price
        queue.pressure = 1 + all_.gain / degree * (surprise - 1)
        delay, surprise = queue.hop_price / queue.markup, min(surprise, _MOST_SURPRISE)
        step = min(all_.step * (1 + all_.gear / (1 + all_.slot / 200)) / delay, _MOST_STEP)
        queue.hop_price *= 1 + step * (surprise - 1) / degree
        queue.markup *= (
            1 + step * min(surprise * (1 - queue.markup / markup), 1.0)
            if queue.markup < 2 * markup
            else 1 - step * min(surprise, 1.0)
        )
        queue.busy = min(queue.busy + 1, all_.bursts * (delay + 1))
        queue.drain *= 1 - 1 / queue.busy
    all_.depth = depth_sum


@lean_kernel
def sweep(
    queues: Records, order: Ints, ways: Ints, links: Records, split: Floats, whole: Records
) -> None:
    """Price each queue from those of its next hops, the cheapest queues first."""
    time_price = whole[0].kap * whole[0].paid / whole[0].airtime
    for place in range(len(order)):
        commodity, node = order[place, 0], order[place, 1]
        own = queues[commodity]
        queue, best, least = own[node], ways[own[node].first_way], inf
        forgotten = queue.idle / whole[0].forget ** 2 if queue.drain > 0 else 0.0
        price = delay = total = 0.0
        for way in range(queue.first_way, queue.end_of_ways):
            link = links[ways[way]]
            beyond, part = own[link.target], split[ways[way], commodity]
            if time_price * link.airtime + beyond.price < least:
                best, least = ways[way], time_price * link.airtime + beyond.price
            if part > 0 and beyond.price < inf:
                price, delay = price + part * beyond.price, delay + part * beyond.delay
                total += part
                split[ways[way], commodity] = part * (1 - forgotten)
        guess, beyond = 1 + time_price * links[best].airtime, own[links[best].target]
        if queue.idle > 3 * whole[0].forget:
            queue.drain = 0.0
            for way in range(queue.first_way, queue.end_of_ways if total > 0 else 0):
                split[ways[way], commodity] = 0.0
        if queue.drain == 0:
            queue.hop_price = guess
            queue.burst = queue.rate = links[best].burst
            queue.markup = queue.pressure = queue.visible = 1.0
        queue.hop_price += forgotten * (guess - queue.hop_price)
        hop = queue.hop_price * queue.pressure
        queue.price = hop + (price + _UNTRIED * beyond.price) / (total + _UNTRIED)
        queue.delay = hop / queue.markup + (delay + _UNTRIED * beyond.delay) / (total + _UNTRIED)
        _keep_in_order(own, order, place)


@jitable
def _keep_in_order(queues: Records, order: Ints, place: int) -> None:
    """Move a queue forward, past the dearer ones of its commodity."""
    commodity, node = order[place, 0], order[place, 1]
    while place > 0 and order[place - 1, 0] == commodity:
        if queues[order[place - 1, 1]].price <= queues[node].price:
            break
        order[place, 1] = order[place - 1, 1]
        place -= 1
    order[place, 1] = node


@lean_kernel
def weigh(
    queues: Records,
    order: Ints,
    ways: Ints,
    links: Records,
    offers: Records,
    holds: Records,
    limit: Floats,
    whole: Records,
    backlog: Floats,
    choice: Ints,
    weight: Floats,
) -> None:
    """Offer each queue's data to its downhill ways, and weigh a link by what a burst would gain."""
    for link in range(len(links)):
        holds[link].offers = 0
    for place in range(len(order)):
        commodity, node = order[place, 0], order[place, 1]
        queue = queues[commodity, node]
        for way in range(queue.first_way, queue.end_of_ways if queue.idle == 0 else 0):
            link = ways[way]
            fall = queue.price - queues[commodity, links[link].target].price
            if fall > 0:
                offer(offers[link], holds[link].offers, commodity, fall)
                holds[link].offers += 1
    for link in range(len(links)):
        source, target, left = links[link].source, links[link].target, links[link].burst
        gain, choice[link] = 0.0, -1
        for item in offers[link, : holds[link].offers]:
            room = limit[target, item.commodity] - backlog[target, item.commodity]
            bits = min(left, backlog[source, item.commodity], room)
            if bits > 0 and gain == 0:
                choice[link] = item.commodity
            gain, left = gain + max(bits, 0.0) * item.value, left - bits
        weight[link] = gain / links[link].burst


@lean_kernel
def learn(
    queues: Records,
    ways: Ints,
    links: Records,
    split: Floats,
    whole: Records,
    offers: Records,
    holds: Records,
    senders: Ints,
    backlog: Floats,
    outcome: Floats,
) -> None:
    """Take in the bits that the `senders` have loaded."""
    all_, paid, airtime, value = whole[0], 0.0, 0.0, 0.0
    for link in senders:
        own, hold, rate = links[link], holds[link], outcome[RATE, link]
        if hold.moved <= EMPTY:
            continue
        own.burst += (
            (rate - own.burst)
            * hold.moved
            / (hold.moved + all_.bursts * min(own.burst, hold.waiting))
        )
        for item in offers[link, : hold.offers]:
            queue, held = queues[item.commodity, own.source], backlog[own.source, item.commodity]
            if item.bits <= EMPTY or queue.drain == 0:
                continue
            queue.sent += item.bits
            hops = item.bits * item.value / (queue.hop_price * queue.pressure)
            queue.drain += hops / queue.busy
            news = hops / (queue.drain * queue.busy)
            queue.rate /= 1 + news * (queue.rate / rate - 1)
            queue.burst += news * (queue.rate * held / hold.waiting - queue.burst)
            if all_.by_backlog and own.backlog > 0:
                queue.visible += news * (own.backlog / held - queue.visible)
            for way in range(queue.first_way, queue.end_of_ways):
                part = split[ways[way], item.commodity]
                split[ways[way], item.commodity] += news * ((ways[way] == link) - part)
            paid += item.bits * max(queue.hop_price - 1, 0.05)
            airtime += item.bits * own.airtime
            value += item.bits * queue.hop_price
    all_.value += (value - all_.value) / _MEMORY
    if airtime > 0:
        all_.paid += paid - all_.paid / _MEMORY
        all_.airtime += airtime - all_.airtime / _MEMORY


@lean_kernel
def share_out(
    queues: Records, order: Ints, ways: Ints, links: Records, whole: Records, part: Floats, backlog: Floats
) -> None:
    """Set each link's `backlog`: a queue is split among its good ways by their falls in price."""
    for turn in range(int(whole[0].turns)):
        for place in range(len(order)):
            commodity, node = order[place, 0], order[place, 1]
            own, held = queues[commodity], backlog[node, commodity]
            first, end = own[node].first_way, own[node].end_of_ways if held > 0 else 0
            best = total = 0.0
            for way in range(first, end):
                link = links[ways[way]]
                best = max(best, (own[node].price - own[link.target].price) / link.airtime)
            for way in range(first, end):
                link = links[ways[way]]
                fall = own[node].price - own[link.target].price
                if turn == 0:
                    part[way] = fall if fall / link.airtime > whole[0].y * best else 0.0
                elif part[way] > 0:
                    part[way] *= fall / link.backlog
                total += part[way]
            for way in range(first, end):
                part[way] *= held / total if total > 0 else 0.0
        for link in links:
            link.backlog = 0.0
        for place in range(len(order)):
            queue = queues[order[place, 0], order[place, 1]]
            for way in range(queue.first_way, queue.end_of_ways if backlog[order[place, 1], order[place, 0]] > 0 else 0):
                links[ways[way]].backlog += part[way]
