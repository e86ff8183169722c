"""The data that arrives at the sources which are not saturated."""

from collections.abc import Iterator, Sequence
from itertools import count, islice, repeat
from typing import Any

import numpy as np

from allocators.numerics.arrays import Floats
from netsim.errors import ScenarioError
from netsim.network import Network
from netsim.scenario.tables import Traffic
from netsim.scenario.units import Units
from netsim.seeds import Stream

_BLOCK = 256
_MOST_PACKETS, _MOST_FILES = 1e18, 1e7


class Arrivals:
    """Each slot's data for a copy of the network for each seed. A flow has a stream of its own."""

    def __init__(self, network: Network, seeds: Sequence[int]) -> None:
        self._network, self._seeds, self._drawn = network, seeds, 0
        self._left: Floats = np.empty(0)
        self._added: list[tuple[int, float]] = []
        rate = sum((each.rate or 0.0) / (each.file_size or np.inf) for each in network.traffic)
        _check_files(rate * network.units.slot * network.scenario.slots)
        self._start()

    def add(self, flow: int, bits: float) -> None:
        """Bring more to a flow in the next slot."""
        _check_files(bits / (self._network.traffic[flow].file_size or np.inf))
        self._added.append((flow, bits / self._network.units.bits))

    def ahead(self) -> Floats:
        """[slot, flow of each copy]: what comes in the next few slots, in bit/s/Hz for one slot."""
        if len(self._left) == 0:
            self._left, self._drawn = next(self._blocks), self._drawn + 1
        while self._added:
            flow, data = self._added.pop()
            self._left[0, flow] += data
        return self._left

    def skip(self, slots: int) -> None:
        """Use up so many of those."""
        self._left = self._left[slots:]

    def draw(self) -> Floats:
        """Use up the first of them, and return it."""
        offered: Floats = self.ahead()[0]
        self.skip(1)
        return offered

    def __getstate__(self) -> dict[str, Any]:
        """Generators can be neither copied nor pickled, so a copy draws again as far as this."""
        return vars(self) | {"_blocks": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._start()

    def _start(self) -> None:
        units = self._network.units
        flows = [
            _blocks(traffic, units, Stream.TRAFFIC.generator(seed, number))
            for seed in self._seeds
            for number, traffic in enumerate(self._network.traffic)
        ]
        blocks = (np.stack(each, axis=1) / units.bits for each in zip(*flows, strict=True))
        self._blocks = islice(blocks, self._drawn, None)


def _check_files(count: float) -> None:
    if count > _MOST_FILES:
        raise ScenarioError(
            f"traffic: about {count:.3g} files would arrive, and a run can follow "
            f"{_MOST_FILES:.3g}. Raise file_size, which is in bits, or use the kind 'poisson'."
        )


def _packet_size(traffic: Traffic, units: Units) -> float | None:
    """In bits, for the kinds that are a Poisson process."""
    is_poisson = traffic.kind in ("poisson", "files")
    return (traffic.file_size or traffic.packet_size or units.bits) if is_poisson else None


def update_size(traffic: Traffic, units: Units) -> float:
    """How much of a slot's arrivals must be delivered to renew the age of information.

    That is a packet, a file, or all that a trace brings. In a steady stream, any bit does.
    """
    if size := _packet_size(traffic, units):
        return size / units.bits
    return np.inf if traffic.kind == "trace" else 0.0


def _blocks(traffic: Traffic, units: Units, rng: np.random.Generator) -> Iterator[Floats]:
    """The bits of each slot, a block at a time."""
    mean = (traffic.rate or 0.0) * units.slot
    if size := _packet_size(traffic, units):
        if mean / size > _MOST_PACKETS:
            raise ScenarioError(f"traffic: {mean / size:.3g} packets a slot are too many to draw")
        return (size * rng.poisson(mean / size, _BLOCK).astype(np.float64) for _ in count())
    if traffic.mean_on and traffic.mean_off:
        return _bursts(mean, traffic.mean_on, traffic.mean_off, rng)
    if traffic.trace:
        trace = np.array(traffic.trace)
        if traffic.rate is not None:
            trace *= mean / (trace.mean() or 1.0)
        return (trace[np.arange(first, first + _BLOCK) % len(trace)] for first in count(0, _BLOCK))
    return repeat(np.full(_BLOCK, mean))


def _bursts(mean: float, on: float, off: float, rng: np.random.Generator) -> Iterator[Floats]:
    """A two-state Markov chain, started in its long-run distribution."""
    duty = on / (on + off)
    sending = bool(rng.random() < duty)
    while True:
        block = np.zeros(_BLOCK)
        for slot, draw in enumerate(rng.random(_BLOCK).tolist()):
            block[slot] = sending * mean / duty
            sending ^= draw < 1 / (on if sending else off)
        yield block
