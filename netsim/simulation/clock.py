"""The SimPy clock of a run: one slot for each tick, with a pause in the middle on request."""

import simpy
from numpy.typing import ArrayLike

from allocators import Allocation
from allocators.numerics.arrays import Floats
from netsim.errors import AllocatorError
from netsim.network import Network
from netsim.plug_ins.allocators import LabelledAllocator
from netsim.results.record import Record, Verdict
from netsim.results.result import Result
from netsim.results.tabulate import tabulate
from netsim.simulation import events, traffic
from netsim.simulation.engine import Engine, OpenSlot
from netsim.simulation.outcome import Outcome
from netsim.simulation.state import State
from netsim.simulation.steady import Steadiness


class Clock:
    """Slot t takes place at time t of `env`. The run ends after `end` slots."""

    def __init__(self, network: Network, allocators: list[LabelledAllocator]) -> None:
        scenario = network.scenario
        self.network, self.end, self.env = network, scenario.slots, simpy.Environment()
        self.record = record = Record(network, {each.label: each.spec for each in allocators})
        self.engine = Engine(network, record, allocators)
        precision = scenario.until_steady
        self.steadiness = Steadiness(scenario, record, precision) if precision else None
        self._stopped = self._pausing = False
        self._open: OpenSlot | None = None
        self._verdict: Verdict | None = None
        self._start_events(self.engine.state)
        self.env.process(self._tick())

    def resume(self) -> None:
        """Give a new `env` to a copy that was made without one, in the middle of a slot.

        SimPy's processes cannot be copied. The scenario's own follow from its seed alone, so they
        run again up to this slot, on a state that is thrown away.
        """
        self.env, replayed, slot = simpy.Environment(), State(self.network), self.record.done
        self._start_events(replayed)
        self.env.timeout(slot)
        while self.env.peek() <= slot:
            self.env.step()
        replayed.__dict__ = vars(self.engine.state)  # from here on they change the real one
        self.env.process(self._tick())

    def open(self) -> OpenSlot:
        """Run the first half of the coming slot, unless that is done."""
        if self._open is None:
            self._check_running()
            self._stopped = self._pausing = True
            try:
                while self._open is None:
                    self.env.step()
            except AllocatorError as error:
                raise self._with_result(error) from _original(error).__cause__
            self._stopped = self._pausing = False
        return self._open

    def step(self, action: Allocation | ArrayLike | None) -> Outcome:
        """Run the rest of the coming slot. An action that is refused leaves it open."""
        slot = self.record.done
        self._check_running()
        if action is not None:
            opened = self.open()
            try:
                self._verdict = self.engine.judge(slot, opened, action)
            except AllocatorError as error:
                self._with_result(error)
                raise
        before = self._carried()
        self.run_until(slot + 1)
        if slot == self.record.warmup and not self.steadiness:
            before[:] = 0.0  # the totals started afresh in this slot
        self.record.actions += action is not None
        return Outcome(slot, self.engine.feedback[-1], self.record, self._carried() - before)

    def run_until(self, slot: int) -> None:
        """Run up to the start of that slot."""
        self._check_running()
        self._stopped = True
        try:
            self.env.run(until=slot)
        except AllocatorError as error:
            raise self._with_result(error) from _original(error).__cause__
        self._stopped = False

    def result(self) -> Result:
        """The result of the slots done, of which there must be some."""
        state = self.engine.state
        return tabulate(self.network, self.record, state.positions, state.scripted)

    def _start_events(self, state: State) -> None:
        for process in events.processes(self.env, self.network, state):
            self.env.process(process)
        if not self.network.saturated.all():
            self.env.process(traffic.arrivals(self.env, self.network, state))

    def _carried(self) -> Floats:
        """[link, commodity]: a copy of the record's running totals."""
        return self.record.link_totals[:, : self.network.is_sink.shape[1]].copy()

    def _check_running(self) -> None:
        if self._stopped:
            raise RuntimeError("An error stopped this simulation. Its result() is still there.")
        if self.record.done == self.end:
            raise RuntimeError(f"All {self.end} slots of the scenario are done")

    def _with_result(self, error: AllocatorError) -> AllocatorError:
        error = _original(error)
        error.result = self.result() if self.record.done else None
        return error

    def _tick(self) -> events.Process:
        engine, steadiness = self.engine, self.steadiness
        peek, timeout = self.env.peek, self.env.timeout
        if steadiness and steadiness.mark == 0:
            steadiness.look()
        for slot in range(self.record.done, self.end):
            while peek() == slot:
                yield timeout(0)  # lets the other events of this instant go first
            opened, verdict = self._open or engine.observe(slot), None
            if self._pausing or self._open:
                self._open = opened
                yield timeout(0)
                verdict, self._open, self._verdict = self._verdict, None, None
            engine.apply(slot, opened[2], engine.allocate(slot, opened, verdict))
            if steadiness and slot + 1 == steadiness.mark and steadiness.look():
                self.end = slot + 1
                return
            yield timeout(1)


def _original(error: AllocatorError) -> AllocatorError:
    """SimPy raises a copy, whose cause is the original."""
    return error.__cause__ if isinstance(error.__cause__, AllocatorError) else error
