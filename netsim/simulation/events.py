"""The SimPy processes of a scenario's outages, mobility and replayed gains."""

from collections.abc import Callable, Generator, Hashable, Iterator
from functools import partial
from itertools import islice
from math import inf

import numpy as np
import simpy

from allocators.numerics.arrays import Floats
from netsim.network import Network
from netsim.propagation.mean_gains import Recording
from netsim.scenario.tables import Mobility, Outage
from netsim.seeds import Stream
from netsim.simulation.world import WorldState

Process = Generator[simpy.Event, None, None]


def processes(env: simpy.Environment, network: Network, world: WorldState) -> Iterator[Process]:
    """One for each thing that fails, one for all that moves, and one for the gains."""
    scenario = network.scenario
    for number, outage in enumerate(scenario.outage):
        for part, ends in enumerate(_targets(outage, network)):
            rng = Stream.OUTAGES.generator(scenario.seed, number, part)
            fail = partial(world.fail, *ends, wipe=bool(outage.wipe))
            yield _fail(env, outage, fail, partial(world.repair, *ends), rng, scenario.slots)
    if scenario.mobility is not None and scenario.mobility.speed:
        yield _roam(env, scenario.mobility, network, world)
    recording = network.propagation
    if scenario.gains is not None and isinstance(recording, Recording) and recording.frames > 1:
        yield _replay(env, recording, scenario.gains.slots_per_frame, world, scenario.slots)


def _replay(
    env: simpy.Environment,
    recording: Recording,
    slots_per_frame: int,
    world: WorldState,
    slots: int,
) -> Process:
    later_frames = islice(recording.play(), 1, None)
    while env.now + slots_per_frame < slots:
        yield env.timeout(slots_per_frame)
        world.show(next(later_frames))


def _targets(outage: Outage, network: Network) -> list[tuple[Hashable, ...]]:
    """Each node, or each pair of linked nodes, that the outage is about."""
    if outage.each == "node":
        return [(node,) for node in network.nodes]
    if outage.each == "link":
        pairs = np.unique(np.sort(network.links, axis=1), axis=0)
        return [(network.nodes[one], network.nodes[other]) for one, other in pairs]
    return [outage.link or (outage.node,)]


def _fail(
    env: simpy.Environment,
    outage: Outage,
    fail: Callable[[], None],
    repair: Callable[[], None],
    rng: np.random.Generator,
    slots: int,
) -> Process:
    """Random spells are geometric, and the first is up or down as in the long run."""
    end, up, down = min(outage.end or slots, slots), outage.mean_up, outage.mean_down
    failed = not (up and down) or rng.random() < down / (up + down)
    yield env.timeout(min(outage.start, slots))
    while env.now < end:
        mean = down if failed else up
        if failed:
            fail()
        yield env.timeout(min(rng.geometric(1 / mean) if mean else inf, end - env.now))
        if failed:
            repair()
        failed = not failed


def _roam(
    env: simpy.Environment, mobility: Mobility, network: Network, world: WorldState
) -> Process:
    named = network.nodes if mobility.nodes is None else mobility.nodes
    movers, start = sorted({*map(network.number, named)}), network.positions
    corners = np.reshape(mobility.area or (start.min(axis=0), start.max(axis=0)), (2, 2))
    speeds = np.broadcast_to(mobility.speed, 2) * network.units.slot
    trips = [
        _trips(
            start[node],
            corners,
            speeds,
            mobility.pause,
            Stream.MOBILITY.generator(network.scenario.seed, node),
        )
        for node in movers
    ]
    legs = np.array([next(each) for each in trips]).reshape(-1, 2, 3)
    while movers and env.now + mobility.interval < network.scenario.slots:
        yield env.timeout(mobility.interval)
        for mover in np.flatnonzero(legs[:, 1, 2] < env.now):
            legs[mover] = next(leg for leg in trips[mover] if leg[1, 2] >= env.now)
        way = legs[:, 1] - legs[:, 0]
        part = (env.now - legs[:, 0, 2:]) / way[:, 2:]
        world.place(movers, (legs[:, 0] + part * way)[:, :2])


def _trips(
    start: Floats, corners: Floats, speeds: Floats, pause: float, rng: np.random.Generator
) -> Iterator[Floats]:
    """Straight legs without end, from one (x, y, time) to the next. A trip takes a slot or more."""
    here = np.append(start, 0.0)
    while True:
        goal, speed = rng.uniform(*corners), rng.uniform(*speeds)
        there = np.append(goal, here[2] + max(np.hypot(*(goal - here[:2])) / speed, 1.0))
        yield np.array((here, there))
        here = np.append(goal, there[2] + pause)
        if here[2] > there[2]:
            yield np.array((there, here))
