"""Many slots in one compiled call, where no Python needs to run between them.

The engine takes a single slot whose `call` adds each kernel to a `Loop`, and does not run it. So
a stretch calls the very kernels of an ordinary slot, in the same order, and gives the same numbers.
"""

from typing import NamedTuple

import numpy as np

from allocators.base import step_of
from allocators.core.allocation import Status, adopt, answer_of
from allocators.core.compact import to_powers
from allocators.core.problem import view_of
from allocators.core.referee import detailed_rows, judge_in
from allocators.numerics import loops
from allocators.numerics.compiled import work_clock
from netsim.control.slot import Slot
from netsim.network import Network
from netsim.plug_ins.allocators import LabelledAllocator
from netsim.propagation.channel import ChannelProcess
from netsim.results.record import BOUND, SCORE_FIELDS, SECONDS, STATUS, STATUS_CODES, VALUE, Record
from netsim.simulation.engine import Engine
from netsim.simulation.queues import Queues
from netsim.simulation.traffic import Arrivals
from netsim.simulation.verdicts import Examiner

SHORTEST, SHORTEST_RUN = 32, 2000
"""In slots. A stretch earns back its set-up, and a run the machine code of its loop."""

_SECONDS_A_CALL = 0.05
"""Ctrl-C waits for a call, so those that take this long grow no longer."""

_GUARD = 0
"""The place of the call that halts the loop between slots."""


def is_all_kernels(network: Network, allocate: object) -> bool:
    """Whether a loop can take the radio's part of a slot, with that allocator."""
    radio, template = network.scenario.radio, view_of(network.template)
    return (
        radio.array_gain == 1
        and not radio.knowledge_delay
        and step_of(allocate, template, np.zeros((len(network.links), radio.channels))) is not None
        and loops.is_available()
    )


def can_loop(network: Network, allocate: object) -> bool:
    """The same for a run, which must also be long enough, and without files."""
    has_files = any(each.file_size for each in network.traffic)
    is_long = network.scenario.slots >= SHORTEST_RUN
    return is_long and not has_files and is_all_kernels(network, allocate)


def add_radio(loop: loops.Loop, slot: Slot, network: Network, allocate: object, rows: int) -> None:
    """Add the allocator and the referee, for an outcome of so many `rows`.

    The loop gets two rows of its own: the slot's SNRs, and its score as a record has it.
    """
    problems, links, unread = network.problems, len(network.links), np.empty(0)
    snr, score = loop.row(problems.mean_gain.shape), loop.row(len(SCORE_FIELDS))
    slot.known = slot.true = problems.problem(unread, snr, None, unread, slot.weight, None, 0)
    view, (fraction, power) = view_of(slot.true), np.zeros((2, links, len(snr)))
    step = step_of(allocate, view, fraction)
    assert step is not None
    loop.add(step.func, *step.args, into=score[STATUS:], seconds=score[SECONDS:])
    loop.add(to_powers, fraction, view.limits.link_budget, power)
    slot.answer, slot.outcome = answer_of(adopt(power)), np.empty((rows, links))
    judge_in(loop, view, power, slot.outcome, score[VALUE:])


class Stretches(NamedTuple):
    """The parts of a run that `can_loop`."""

    engine: Engine
    queues: Queues
    record: Record
    channel: ChannelProcess
    arrivals: Arrivals | None
    allocator: LabelledAllocator

    def run_until(self, end: int, network: Network) -> None:
        """Run whole slots up to that one, or until the queues need more room."""
        record, arrivals, start = self.record, self.arrivals, self.record.done
        loop, halted, most = loops.Loop(), None, SHORTEST
        slot = self._add_slot(loop, network)
        while halted is None and record.done < end:
            began = work_clock()
            first, offered = record.done, [arrivals.ahead()] if arrivals else []
            snr = self.channel.ahead(min([end - first, most, *map(len, offered)]))
            scores = record.scores[first : first + len(snr), 0]
            scores[:, BOUND], scores[:, STATUS] = np.nan, STATUS_CODES[Status.CONVERGED]
            try:
                halted = loop.run(first, *(each[: len(snr)] for each in offered), snr, scores)
            finally:  # Ctrl-C waits for the loop, whose slots must then count
                record.done = start + loop.done
            self.channel.skip(record.done - first)
            if arrivals:
                arrivals.skip(record.done - first)
            if work_clock() - began < _SECONDS_A_CALL:
                most = max(most, 2 * len(snr))
        if halted not in (None, _GUARD):  # so the referee objects, and will say why
            refused = adopt(slot.answer.power), slot.true, slot.true, record.done, 0.0
            Examiner(network, "slot").judge(self.allocator, *refused)

    def _add_slot(self, loop: loops.Loop, network: Network) -> Slot:
        channels = network.scenario.radio.channels
        self.queues.guard(loop, channels)
        offered = loop.row(len(network.source)) if self.arrivals else None
        slot = self.engine.begin(loop.number, offered, loop.add)
        add_radio(loop, slot, network, self.allocator.allocate, detailed_rows(channels))
        self.engine.finish(slot)
        return slot
