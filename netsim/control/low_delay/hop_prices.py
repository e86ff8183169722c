"""How each queue learns the price of its next hop from its own backlog and service."""

from allocators.core.referee import RATE
from allocators.numerics.arrays import Floats, Ints
from allocators.numerics.compiled import jitable
from netsim.control.cargo import EMPTY, Entry, Records

_GAIN = 0.1
"""The part of a surprise that reaches the weights at once. More keeps links from waiting for good
fades, and less lets routes swing."""
_FIRST_DELAYS, _DELAYS_REMEMBERED = 3.0, 60.0
"""A queue's means cover this many of its own delays, which keeps their feedback stable."""
_STUCK_DELAYS = 5.0
"""A queue that waits so long has learnt wrong, and must not take as long to forget."""
_MOST_STEP, _MOST_SURPRISE, _MOST_EXCESS = 0.05, 4.0, 1.5
_OF_THE_BATCH = 0.25
"""A queue that is fed in batches larger than its bursts needs more data, not to run dry."""
_BURSTS_REMEMBERED, _SLOTS_REMEMBERED = 30.0, 200.0
_LEAST_WAIT = 0.05
"""In slots. Even where nothing waits, it makes a strong link cheaper than a weak one."""


@jitable
def survey(queues: Records, order: Ints, common: Records, backlog: Floats) -> None:
    """Compare each queue's backlog with its hop's price, which sets its pressure and teaches it."""
    for place in range(len(order)):
        commodity, node = order[place, 0], order[place, 1]
        queue, held = queues[commodity, node], backlog[node, commodity]
        come, queue.held, queue.sent = held - queue.held + queue.sent, held, 0.0
        queue.pressure, queue.idle = 1.0, 0.0 if held > EMPTY else queue.idle + 1
        if held <= EMPTY:
            continue
        bits = held + queue.unadmitted
        if queue.drain == 0:
            queue.mean_held = min(bits, queue.burst)
            queue.drain = queue.mean_held / queue.hop_delay
            queue.memory = _FIRST_DELAYS * queue.hop_delay
        if come > EMPTY:
            queue.batch += (come - queue.batch) * _news(come, queue.batch)
        if not common[0].by_backlog:
            _adjust(queue, bits, common[0].most_burst)


@jitable
def _adjust(queue: Entry, bits: float, most_burst: float) -> None:
    """Move the hop's price towards the queue's delay times its depth."""
    burst = queue.burst + _OF_THE_BATCH * max(queue.batch - queue.burst, 0.0)
    depth = 1 + bits / min(burst, most_burst)
    delay = bits / queue.drain
    # Dividing by the power of the backlog in that product gives all queues the same feedback.
    surprise, power = delay * depth / queue.hop_price, 2 - 1 / depth
    queue.pressure = 1 + _GAIN * (surprise - 1) / power
    queue.memory = min(queue.memory + 1, _DELAYS_REMEMBERED * (queue.hop_delay + 1))
    queue.unserved += 1
    if queue.unserved > _STUCK_DELAYS * (queue.hop_delay + 1):
        queue.memory = min(queue.memory, _FIRST_DELAYS * (queue.hop_delay + 1))
    step = min(1 / queue.memory, _MOST_STEP) / power
    queue.hop_price *= 1 + step * (min(surprise, _MOST_SURPRISE) - 1)
    queue.hop_delay *= 1 + step * (min(delay / queue.hop_delay, _MOST_SURPRISE) - 1)
    queue.drain *= 1 - 1 / queue.memory
    queue.mean_held += (bits - queue.mean_held) / queue.memory
    news = min(bits / queue.mean_held, _MOST_SURPRISE) / min(
        queue.memory + _SLOTS_REMEMBERED / 10, _SLOTS_REMEMBERED
    )
    queue.depth += news * (depth - queue.depth)
    # Those steps are slow, so a price whose delay is far from the measured one jumps.
    ratio = queue.mean_held / (queue.drain * queue.hop_delay)
    jump = min(max(1.0, ratio / _MOST_EXCESS), ratio * _MOST_EXCESS)
    queue.hop_price, queue.hop_delay = jump * queue.hop_price, jump * queue.hop_delay


@jitable
def _news(bits: float, usual: float) -> float:
    """The weight of these bits in a mean over the last few dozen times that `usual` bits came."""
    return bits / (bits + _BURSTS_REMEMBERED * usual)


@jitable
def count_service(
    queues: Records,
    ways: Ints,
    links: Records,
    split: Floats,
    common: Records,
    offers: Records,
    holds: Records,
    senders: Ints,
    outcome: Floats,
) -> None:
    """Take in the cargo that the `senders` have loaded."""
    paid = airtime = value = granted = unused = 0.0
    for number in senders:
        link, hold, rate = links[number], holds[number], outcome[RATE, number]
        granted += rate
        if hold.moved <= EMPTY:
            unused += rate
            continue
        link.burst += (rate - link.burst) * _news(hold.moved, min(link.burst, hold.waiting))
        for item in offers[number, : hold.offers]:
            queue, own_split = queues[item.commodity, link.source], split[:, item.commodity]
            if item.bits <= EMPTY or queue.drain == 0:
                continue
            queue.sent, queue.unserved = queue.sent + item.bits, 0.0
            paid += item.bits * max(queue.hop_price - 1, _LEAST_WAIT)
            airtime += item.bits * link.airtime
            value += item.bits * queue.hop_price
            if common[0].by_backlog:
                continue
            # Bits count by their fall in price, or cheap moves to and fro would drown the rest.
            fall = item.value / (queue.hop_price * queue.pressure * queue.priority)
            progress = item.bits * min(fall, _MOST_SURPRISE)
            queue.drain += progress / queue.memory
            news = progress / (queue.drain * queue.memory)
            queue.rate += news * (rate - queue.rate)
            queue.burst += news * (queue.rate * queue.held / hold.waiting - queue.burst)
            for way in ways[queue.first_way : queue.end_of_ways]:
                own_split[way] += news * ((way == number) - own_split[way])
    whole = common[0]
    whole.value += (value - whole.value) / _SLOTS_REMEMBERED
    if granted > 0:
        whole.blind += (unused / granted - whole.blind) / _SLOTS_REMEMBERED
    if airtime > 0:
        whole.airtime += airtime - whole.airtime / _SLOTS_REMEMBERED
        whole.time_price += (paid - whole.time_price * airtime) / whole.airtime
