"""A run, to the end or slot by slot."""

import logging
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from functools import partial
from math import ceil
from os import PathLike
from time import perf_counter
from typing import Any

import simpy
from numpy.typing import ArrayLike

from allocators import Allocation, Problem
from allocators.numerics.arrays import Floats
from allocators.numerics.fingerprints import is_ours
from netsim.control.controller import Controller
from netsim.control.guarantees import warn_if_unheeded
from netsim.control.observation import Observation
from netsim.errors import BacklogWarning, Interrupted, ScenarioError, warn
from netsim.interrupts import uninterrupted
from netsim.network import Network
from netsim.plug_ins.allocators import AllocatorSpec, resolve_all
from netsim.plug_ins.rules import KINDS, AnyRule, resolve_rules, scenario_under
from netsim.plug_ins.users_code import Modules
from netsim.progress import duration
from netsim.results.advice import broken_limits, handicaps, overloads
from netsim.results.record import SECONDS, Record
from netsim.results.result import Result
from netsim.scenario.loading import Scenario, load
from netsim.simulation.clock import Clock
from netsim.simulation.engine import controller_of
from netsim.simulation.outcome import Outcome
from netsim.simulation.runner import Runner
from netsim.simulation.world import World

_SECONDS_BETWEEN_REPORTS = 0.05
_SECONDS_OF_EVIDENCE, _LONG_SECONDS, _FEWEST_SAMPLES = 5.0, 300.0, 100


class Simulation:
    """A run that can be stepped. Slot t takes place at time t of the SimPy environment `env`.

    Args:
        scenario: A `Scenario`, a built-in name or a TOML file.
        allocator: The one that steers the network, by default the scenario's. It is a name with
            options as on the command line, or a callable from a `Problem` to an `Allocation` or
            an array of powers. One that names an `observation` is given one. A class is made anew
            for the run. Rules are given in the same ways.
        shadow: Allocators that solve the same problems without steering.
        routing: A rule from an `Observation` to weights of the shape (links, commodities).
        admission: A rule from an `Observation` to the bits that each flow admits.
        fading: A rule from a random generator and a shape to one slot's power factors.
        path_loss: A rule from distances in metres to losses in dB.
        controller: A rule from an `Observation` to a `Decision`, in place of `control.method`.

    Example:
        >>> import netsim
        >>> simulation = netsim.Simulation("tandem4", "single-link")
        >>> problem, observation = simulation.observe()
        >>> simulation.step(0 * problem.weight)
        <Outcome of slot 0: 0 bits delivered>
        >>> simulation.slot, simulation.backlog.shape
        (1, (4, 2))
    """

    def __init__(
        self,
        scenario: Scenario | str | PathLike[str],
        allocator: AllocatorSpec | None = None,
        shadow: Iterable[AllocatorSpec] = (),
        *,
        routing: AnyRule | None = None,
        admission: AnyRule | None = None,
        fading: AnyRule | None = None,
        path_loss: AnyRule | None = None,
        controller: AnyRule | None = None,
    ) -> None:
        rules = {"routing": routing, "admission": admission, "controller": controller}
        rules |= {"fading": fading, "path_loss": path_loss}
        self._set_up(scenario, allocator, shadow, rules)

    def _set_up(
        self,
        scenario: Scenario | str | PathLike[str],
        allocator: AllocatorSpec | None,
        shadow: Iterable[AllocatorSpec],
        given: Mapping[str, AnyRule | None],
        rehearsed: Controller | None = None,
    ) -> Controller | None:
        """Return the controller, if another run of the scenario may copy its rehearsal."""
        if not isinstance(scenario, Scenario):
            scenario = load(scenario)
        shadows = [shadow] if isinstance(shadow, str) or callable(shadow) else shadow or ()
        modules = Modules()
        allocators = resolve_all([allocator, *shadows], scenario.allocator, modules)
        rules = resolve_rules(scenario, given, modules)
        try:
            network = Network(scenario_under(rules, scenario), allocators[0].table, rules)
            controller = rehearsed.copy_for(network) if rehearsed else controller_of(network)
            self._clock = Clock(runner := Runner(controller, allocators))
        except MemoryError as error:
            raise ScenarioError(f"Too many slots, nodes or channels for memory: {error}") from None
        warn_if_unheeded(network)
        self._world = World(network, runner.world, runner.arrivals)
        is_built_in = not rules and all(is_ours(type(e.allocate).__module__) for e in allocators)
        is_named = all(each is None or isinstance(each, str) for each in (allocator, *shadows))
        is_portable = is_built_in and is_named and runner.is_self_contained
        self._inputs = (scenario, allocator, shadows, given) if is_portable else None
        # A rule for the channel need not give the next run the same one.
        return controller if network.scenario.control.traits.rehearses and not rules else None

    @property
    def env(self) -> simpy.Environment:
        """The clock. Events scheduled for time t happen before slot t."""
        return self._clock.env

    @property
    def world(self) -> World:
        """What a process of your own can change: failures, positions and traffic."""
        return self._world

    @property
    def scenario(self) -> Scenario:
        """The scenario, with every default filled in and the allocator that steers."""
        return self._clock.network.scenario

    @property
    def allocator(self) -> str:
        """The label of the allocator that steers: its name and any options."""
        return self._clock.record.labels[0]

    @property
    def slot(self) -> int:
        """The number of slots done, which is also the number of the next."""
        return self._clock.record.done

    @property
    def backlog(self) -> Floats:
        """A copy of the queues in bits, [node, commodity]. Both follow the graph's node order."""
        return self._clock.runner.queues.backlog * self._clock.record.units.bits

    def observe(self) -> tuple[Problem, Observation]:
        """Begin the coming slot, and show it. Asking again draws nothing.

        A change to the `world` after this holds from the slot after.

        Returns:
            The problem that an allocator would be given, and the network's state.
        """
        slot = self._clock.open()
        return slot.known, self._clock.runner.observer.look(slot)

    def step(self, action: Allocation | ArrayLike | None = None) -> Outcome:
        """Run one slot.

        Args:
            action: An `Allocation`, or powers of the shape (links, channels), or (links,) on one
                channel. Without it, the simulation's allocator answers.

        Returns:
            What happened in the slot.

        Raises:
            AllocatorError: A plug-in failed, or the referee refused the action. After a refusal,
                the slot is still open for another action.
        """
        return self._clock.step(action)

    def run(self, progress: Callable[[int], object] | None = None) -> Result:
        """Run the remaining slots.

        Args:
            progress: Hears the number of slots done, several times a second.

        Returns:
            The result of the whole run.

        Raises:
            AllocatorError: A plug-in failed. The error's `result` holds the slots done.
            Interrupted: Ctrl-C was pressed. It has a `result` too.
        """
        clock, slots = self._clock, self.scenario.slots
        shadows = _ShadowCost(clock.record, slots) if len(clock.record.labels) > 1 else None
        stride = slots if progress is None and shadows is None else 1
        try:
            while self.slot < clock.end:
                began, pause = perf_counter(), clock.steadiness.mark if clock.steadiness else slots
                clock.run_until(max(min(self.slot + stride, pause), self.slot + 1))
                if progress is not None:
                    progress(self.slot)
                if shadows:
                    shadows.advise()
                quick = perf_counter() - began < _SECONDS_BETWEEN_REPORTS
                stride = stride * 2 if quick else max(stride // 2, 1)
            result = self.result()
        except KeyboardInterrupt:
            interrupted = Interrupted(f"Interrupted after {self.slot} of {slots} slots")
            with suppress(KeyboardInterrupt), uninterrupted():
                interrupted.result = self.result() if self.slot else None
            raise interrupted from None
        for advice in overloads(result):
            warn(advice, BacklogWarning)
        for doubt in broken_limits(result):
            warn(doubt, RuntimeWarning)
        return result

    def result(self) -> Result:
        """The result of the slots done so far. It is marked as partial until they all are."""
        if self.slot == 0:
            raise RuntimeError("No slot has run yet")
        return self._clock.result()


def side_by_side(
    scenario: Scenario,
    allocators: Iterable[AllocatorSpec | None],
    shadow: Iterable[AllocatorSpec],
    given: Mapping[str, AnyRule | None],
) -> list[Simulation]:
    """A simulation for each allocator, with the `given` rules by kind. They share any rehearsal."""
    simulations, rehearsed, rules = [], None, dict.fromkeys(KINDS) | dict(given)
    for allocator in allocators:
        simulation, rehearsed = _made(scenario, allocator, shadow, rules, rehearsed)
        simulations.append(simulation)
    return simulations


def blueprint(simulation: Simulation) -> Callable[[], Simulation] | None:
    """What sets it up again in another process, before it has run. None if it has a user's code."""
    inputs, controller = simulation._inputs, simulation._clock.runner.controller  # noqa: SLF001 (own)
    rehearsed = controller if simulation.scenario.control.traits.rehearses else None
    return None if inputs is None else partial(_set_up_again, *inputs, rehearsed)


def _set_up_again(*inputs: Any) -> Simulation:
    return _made(*inputs)[0]


def _made(*inputs: Any) -> tuple[Simulation, Controller | None]:
    simulation = Simulation.__new__(Simulation)
    return simulation, simulation._set_up(*inputs)  # noqa: SLF001 (own)


class _ShadowCost:
    """Says if the shadows will take long, or far longer than it said, and how to shorten that."""

    def __init__(self, record: Record, slots: int) -> None:
        self._record, self._slots = record, slots
        self._counted, self._seconds, self._worth_saying = 0, 0.0, _LONG_SECONDS

    def advise(self) -> None:
        record, done = self._record, self._record.done
        self._seconds += record.scores[self._counted : done, 1:, SECONDS].sum()
        self._counted, every = done, record.shadow_every
        each = self._seconds / ceil(done / every)
        left = each * (self._slots - done) / every
        if self._seconds < _SECONDS_OF_EVIDENCE or left < self._worth_saying:
            return
        self._worth_saying = 3 * left  # slots grow harder as the queues fill
        advice = f"At this pace, the shadows will take another {duration(left)}."
        rarer = min(ceil(each * self._slots / _LONG_SECONDS), self._slots // _FEWEST_SAMPLES)
        if rarer >= 2 * every:
            advice += (
                f" With --set shadow_every={rarer} they solve one slot in {rarer}, which takes "
                f"{duration(each * self._slots / rarer)}."
            )
        logging.getLogger("netsim").warning(advice)


def simulate(
    scenario: Scenario | str | PathLike[str],
    allocator: AllocatorSpec | None = None,
    shadow: Iterable[AllocatorSpec] = (),
    *,
    routing: AnyRule | None = None,
    admission: AnyRule | None = None,
    fading: AnyRule | None = None,
    path_loss: AnyRule | None = None,
    controller: AnyRule | None = None,
    progress: Callable[[int], object] | None = None,
) -> Result:
    """Run a scenario to its end: flow control, backpressure and an allocator in every slot.

    Args:
        scenario: A `Scenario`, a built-in name or a TOML file.
        allocator: The one that steers the network, by default the scenario's. It is a name with
            options as on the command line, or a callable from a `Problem` to an `Allocation` or
            an array of powers. One that names an `observation` is given one. A class is made anew
            for the run. Rules are given in the same ways.
        shadow: Allocators that solve the same problems without steering. One that proves bounds
            gives every allocator its `share`.
        routing: A rule from an `Observation` to weights of the shape (links, commodities).
        admission: A rule from an `Observation` to the bits that each flow admits.
        fading: A rule from a random generator and a shape to one slot's power factors.
        path_loss: A rule from distances in metres to losses in dB.
        controller: A rule from an `Observation` to a `Decision`, in place of `control.method`.
        progress: Hears the number of slots done, several times a second.

    Returns:
        The summary and the tables. A `BacklogWarning` says if their means may mislead. The
        logger "netsim" names each allocator that assumed Shannon's rate.

    Raises:
        AllocatorError: A plug-in failed. The error's `result` holds the slots done.
        Interrupted: Ctrl-C was pressed. It has a `result` too.

    Example:
        >>> import netsim
        >>> result = netsim.simulate("two-way", "single-link")
        >>> print(f"{result.summary['throughput']:.1f}", result.units["throughput"])
        1.7 bit/slot
    """
    rules = {"routing": routing, "admission": admission, "controller": controller}
    rules |= {"fading": fading, "path_loss": path_loss}
    result = Simulation(scenario, allocator, shadow, **rules).run(progress)
    for note in handicaps(result):
        logging.getLogger("netsim").warning(note)
    return result
