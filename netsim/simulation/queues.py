"""The network's queues, and the movement of data through them."""

from functools import partial

import numpy as np

from allocators.core.referee import GRANTED, RATE, SPENT, channels_in
from allocators.numerics.arrays import Floats, Ints
from allocators.numerics.compiled import jitable, lean_kernel
from netsim.control.cargo import Cargo, Records, heaviest_first
from netsim.control.controller import Decision
from netsim.network import Network
from netsim.results.reception import Pages, count_link, has_room
from netsim.results.record import (
    ADMITTED,
    BACKLOG,
    DELIVERED,
    DROPPED,
    END_TO_END,
    IN_NETWORK,
    OFFERED,
    POWER,
    RESERVOIR,
    Record,
)
from netsim.simulation.parcels import (
    ELDEST_UNMARKED,
    HEAD,
    IS_SINK,
    NEVER,
    PARCEL,
    ROUNDING,
    UNMARKED,
    detach,
    join,
    mark,
    occupy,
    vacate,
)

_FIRST_IN_FIRST, _LAST_IN_FIRST, _STRAIGHT_THROUGH = range(3)
_SOURCE, _COMMODITY, _SATURATED = range(3)
_TALLY_IS_FULL, _TO_BE_SUMMED = -(2**62), 1.0


class Queues:
    """One queue for each node and commodity.

    With a `cargo`, links carry what it has loaded. Without one, each carries its chosen commodity.
    """

    def __init__(self, network: Network, record: Record, cargo: Cargo | None = None) -> None:
        self.backlog, self._record = np.zeros(network.is_sink.shape), record
        self._ends = np.zeros((*self.backlog.shape, 4), np.int64)
        self._ends[..., IS_SINK] = network.is_sink
        flows = np.stack([network.source, network.commodity, network.saturated])
        control = network.scenario.control
        buffer = (control.buffer or np.inf) / record.units.bits
        service = _LAST_IN_FIRST if control.service == "lifo" else _FIRST_IN_FIRST
        if control.method == "proportional-fair":
            service = _STRAIGHT_THROUGH
        rows = (record.link_totals, record.flows, record.nodes, record.delays, record.padding)
        moving = np.zeros((len(network.links), 2), np.int64)
        # One reservoir's level serves `join` and `detach` as one commodity's backlog does.
        reservoirs = np.zeros((len(network.source), 4), np.int64), np.zeros(len(network.source))
        loaded = (cargo.offers, cargo.holds, cargo.under_way) if cargo else None
        self._advance = partial(
            _advance,
            self.backlog,
            self._ends,
            flows,
            network.links,
            buffer,
            service,
            *rows,
            moving,
            *reservoirs,
            loaded,
            record.reception.pages,
        )
        self._parcels, self._vacant = np.zeros(1, PARCEL), 0
        self._most_new = len(network.links) + 2 * len(network.source)
        if cargo and buffer < np.inf:  # then any commodity can be cut short on any link
            self._most_new += len(network.links) * (self.backlog.shape[1] - 1)

    def advance(self, decision: Decision, outcome: Floats) -> None:
        """Forward each link's commodity, admit data, and fill the record's next row.

        An `outcome` with the referee's details counts in the record's `reception` too.
        """
        if self._vacant < self._most_new:
            self._grow()
        (admitted, choice, weight), record = decision, self._record
        tally = record.reception.tally
        freed = self._advance(tally, self._parcels, choice, admitted, weight, outcome, record.done)
        if freed == _TALLY_IS_FULL:
            record.reception.grow()
            self.advance(decision, outcome)
            return
        self._vacant += freed
        record.done += 1

    def ages(self, slot: int) -> Ints:
        """[node, commodity]: the slots since each queue's oldest bit was admitted, or 0."""
        age, rows = np.zeros(self.backlog.shape, np.int64), self._record.nodes
        _ages(self._parcels, self._ends, rows, self._record.done, slot, age)
        return age

    def wipe(self, node: int) -> None:
        """Drop all that the node holds, and count it in the next slot."""
        parcels, dropped = self._parcels, self._record.flows[self._record.done, DROPPED]
        for head, tail, *_ in self._ends[node]:
            parcel = head
            while parcel:
                dropped[parcels["flow"][parcel]] += parcels["bits"][parcel]
                parcel, self._vacant = parcels["next"][parcel], self._vacant + 1
            if head:
                parcels["next"][tail], parcels["next"][0] = parcels["next"][0], head
        self.backlog[node], self._ends[node, :, HEAD] = 0.0, 0

    def _grow(self) -> None:
        held = len(self._parcels)
        added = np.zeros(max(held // 2, 4 * self._most_new), PARCEL)
        added["next"] = np.append(np.arange(held + 1, held + len(added)), self._parcels["next"][0])
        self._parcels["next"][0] = held
        self._parcels, self._vacant = np.append(self._parcels, added), self._vacant + len(added)


@lean_kernel
def _advance(
    backlog: Floats,
    ends: Ints,
    flows: Ints,
    links: Ints,
    buffer: float,
    service: int,
    link_totals: Floats,
    flow_rows: Floats,
    node_rows: Floats,
    delays: Floats,
    padding: Floats,
    moving: Ints,
    reservoirs: Ints,
    level: Floats,
    cargo: tuple[Records, Records, Floats] | None,
    pages: Pages,
    tally: Floats,
    parcels: Records,
    choice: Ints,
    admitted: Floats,
    weight: Floats,
    outcome: Floats,
    slot: int,
) -> int:
    """Returns the change in the number of vacant parcels, or `_TALLY_IS_FULL` before any move.

    `moving` is room for each link that sends, and its first parcel. A record with fewer rows than
    slots goes round, and its owner clears each row before its turn.
    """
    turn, longest = slot % len(flow_rows), len(delays) - 1
    row, freed, at_head = flow_rows[turn], 0, service == _LAST_IN_FIRST
    count = heaviest_first(links, weight, outcome[SPENT], moving[:, 0])
    channels = channels_in(outcome)
    if channels and not has_room(pages, tally, count, channels):
        return _TALLY_IS_FULL
    for k in range(count if channels else 0):
        count_link(pages, tally, outcome, moving[k, 0], channels)
    sources = ends, backlog, flows, reservoirs, level
    if service == _STRAIGHT_THROUGH:
        freed += _admit(parcels, *sources, admitted, buffer, at_head, row, slot)
    for k in range(count):
        link = moving[k, 0]
        node, served, spent = links[link, 0], choice[link], outcome[SPENT, link]
        link_totals[link, -1] += spent
        moving[k, 1], sent = 0, 0.0
        own = ends[node], backlog[node], link_totals[link], moving[k]
        if cargo is not None:
            offers, holds, _ = cargo
            for item in offers[link, : holds[link].offers]:
                freed -= _send(parcels, *own, item.commodity, item.bits)
            sent = holds[link].moved
        elif served >= 0:
            sent = min(outcome[RATE, link], backlog[node, served])
            freed -= _send(parcels, *own, served, sent)
        granted = outcome[GRANTED if channels else RATE, link]
        padding[turn] += spent * (1 - sent / granted) if granted > sent else 0.0
        waiting = ends[node, served, HEAD] if served >= 0 else 0
        _charge(parcels, moving[k, 1], waiting, spent, sent, row[POWER])
    for k in range(count):
        parcel, node = moving[k, 1], links[moving[k, 0], 1]
        while parcel:
            following, data = parcels[parcel].next, parcels[parcel]
            served = flows[_COMMODITY, data.flow]
            if ends[node, served, IS_SINK]:
                row[DELIVERED, data.flow] += data.bits
                delays[min(slot - data.born, longest), IN_NETWORK, data.flow] += data.bits
                delays[min(slot - data.offered, longest), END_TO_END, data.flow] += data.bits
                freed += vacate(parcels, parcel)
            else:
                queue, held = ends[node, served], backlog[node]
                freed += join(parcels, parcel, queue, held, served, buffer, at_head, row)
                node_rows[turn, node] = _TO_BE_SUMMED
            parcel = following
    if service != _STRAIGHT_THROUGH:
        freed += _admit(parcels, *sources, admitted, buffer, at_head, row, slot)
    _total(backlog, flows[_SOURCE], flow_rows, node_rows, turn, slot)
    if cargo is not None:
        _, _, under_way = cargo
        for flow in range(len(under_way)):
            under_way[flow] = row[BACKLOG, flow]
    return freed


@jitable
def _send(
    parcels: Records,
    ends: Ints,
    backlog: Floats,
    totals: Floats,
    moving: Ints,
    commodity: int,
    bits: float,
) -> int:
    """Put bits from one node's queue in front of a link's parcels. Return 1 if one was split."""
    bits = min(bits, backlog[commodity])
    if not bits > 0:
        return 0
    first, split = detach(parcels, ends[commodity], bits, backlog, commodity)
    if moving[1]:
        last = first
        while parcels[last].next:
            last = parcels[last].next
        parcels[last].next = moving[1]
    moving[1] = first
    totals[commodity] += bits
    return split


@lean_kernel
def _admit(
    parcels: Records,
    ends: Ints,
    backlog: Floats,
    flows: Ints,
    reservoirs: Ints,
    level: Floats,
    admitted: Floats,
    buffer: float,
    at_head: bool,
    row: Floats,
    slot: int,
) -> int:
    """Returns the change in the number of vacant parcels."""
    freed = 0
    for flow in range(len(admitted)):
        node, served = flows[_SOURCE, flow], flows[_COMMODITY, flow]
        row[ADMITTED, flow] = admitted[flow]
        row[OFFERED, flow] += admitted[flow] * flows[_SATURATED, flow]
        arrived = row[RESERVOIR, flow] + admitted[flow] - level[flow]
        if arrived > ROUNDING * level[flow]:
            parcel = occupy(parcels, arrived, slot, slot, flow)
            freed += join(parcels, parcel, reservoirs[flow], level, flow, np.inf, False, row) - 1
        parcel = 0
        if admitted[flow] > 0 and level[flow] > 0:
            bits = admitted[flow] if row[RESERVOIR, flow] > 0 else level[flow]
            parcel, split = detach(parcels, reservoirs[flow], bits, level, flow)
            freed -= split
        while parcel:
            following, parcels[parcel].born = parcels[parcel].next, slot
            queue, held = ends[node, served], backlog[node]
            freed += join(parcels, parcel, queue, held, served, buffer, at_head, row)
            parcel = following
    return freed


@jitable
def _charge(
    parcels: Records, first: int, waiting: int, spent: float, sent: float, power: Floats
) -> None:
    """A link's power goes to the flows that it moved, or else the next in line, or else to all."""
    if not first and waiting:
        power[parcels[waiting].flow] += spent
    for flow in range(0 if first or waiting else len(power)):
        power[flow] += spent / len(power)
    while first:
        power[parcels[first].flow] += spent * min(parcels[first].bits / sent, 1.0)
        first = parcels[first].next


@lean_kernel
def _ages(parcels: Records, ends: Ints, node_rows: Floats, done: int, slot: int, age: Ints) -> None:
    held = node_rows[done % len(node_rows) - 1]
    for node in range(age.shape[0]):
        for commodity in range(age.shape[1] if held[node] > 0 else 0):
            queue = ends[node, commodity]
            if queue[HEAD] and parcels[queue[HEAD]].eldest == UNMARKED:
                mark(parcels, queue[HEAD])
                queue[ELDEST_UNMARKED] = NEVER
            eldest = min(parcels[queue[HEAD]].eldest, queue[ELDEST_UNMARKED])
            age[node, commodity] = slot - eldest if queue[HEAD] else 0


@jitable
def _total(
    backlog: Floats, source: Ints, flow_rows: Floats, node_rows: Floats, turn: int, slot: int
) -> None:
    """The backlog of each flow, and of each node that held data, took some in or is a source.

    In cells, most nodes are users that never hold any, and each has a queue for every other user.
    """
    row = flow_rows[turn]
    for flow in range(row.shape[1]):
        before = flow_rows[turn - 1, BACKLOG, flow] if slot else 0.0
        change = row[ADMITTED, flow] - row[DELIVERED, flow] - row[DROPPED, flow]
        row[BACKLOG, flow] = max(before + change, 0.0)
        node_rows[turn, source[flow]] = _TO_BE_SUMMED
    for node in range(len(backlog)):
        if node_rows[turn, node] > 0 or node_rows[turn - 1, node] > 0:
            total = 0.0
            for commodity in range(backlog.shape[1]):
                total += backlog[node, commodity]
            node_rows[turn, node] = total
