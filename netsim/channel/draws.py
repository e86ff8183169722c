"""Independent draws from a scenario's channel law, apart from those of any run."""

from math import ceil
from typing import NamedTuple

import numpy as np

from allocators import Problem
from allocators.numerics.arrays import Floats
from netsim.channel.fading import Fader, Fading
from netsim.channel.margin import Margin
from netsim.channel.slots import Channel, Drawn
from netsim.channel.users_fading import UsersFading
from netsim.network import Network
from netsim.plug_ins.memory import twin
from netsim.propagation.recording import Recording

_TRIAL_DRAWS = 256


class Case(NamedTuple):
    """A frame of mean gains, the frame that allocators know then, and how often the two meet."""

    true: int
    known: int
    probability: float


class Slot(NamedTuple):
    """A channel as allocators know it and as it is, and a seed for them."""

    known: Drawn
    true: Drawn
    seed: int


def frames_of(network: Network, most: int | None = None) -> Floats:
    """[frame, channel or 1, transmitter, receiver]: the mean gains of a run's first frames."""
    recording = network.propagation
    if not isinstance(recording, Recording):
        return network.gain[None]
    count = min(recording.frames, most or recording.frames)
    return np.fromiter(recording.play(), np.dtype((np.float64, network.gain.shape)), count)


class Draws:
    """Each slot has fresh fading. Without `stale`, allocators know the true channel.

    Frames come in shuffled passes, so that a rare one is neither missed nor counted twice.
    """

    def __init__(
        self, network: Network, frames: Floats, rng: np.random.Generator, stale: bool
    ) -> None:
        radio, self._problems = network.scenario.radio, network.problems
        delay = radio.knowledge_delay if stale else 0
        correlation = radio.time_correlation**delay if delay and radio.time_correlation else None
        radio = radio.model_copy(update={"time_correlation": correlation})
        fading_rng, self._rng = rng.spawn(2)
        ends = self._problems.senders, self._problems.receivers
        fading: Fader = Fading(radio, *ends, fading_rng, paired=True)
        if rule := network.rules.get("fading"):
            own = rule._replace(call=twin(rule.call))
            fading = UsersFading(own, network, fading_rng, "draw")
        self._channel, self._positions = Channel(network, fading), network.positions
        self._frames, self._stale, self._margin = frames, delay > 0, Margin(network)
        self._seed = int(self._rng.integers(2**62))
        replay = network.scenario.gains
        self.cases = _cases(len(frames), replay.slots_per_frame if replay else 1, delay)
        self._left: list[int] = []

    def whole_passes(self, slots: float) -> int:
        """Begin a new pass. Return the least number of slots, from `slots` up, that ends one."""
        self._left.clear()
        return ceil(slots / len(self._frames)) * len(self._frames)

    @property
    def between_passes(self) -> bool:
        """Whether every frame has come equally often since `whole_passes`."""
        return not self._left

    def slot(self, case: Case | None = None) -> Slot:
        """The next draw: of that case, or of the pass's next frame."""
        case = case or self._next_case()
        self._seed += 1
        known = self._draw(case.known)
        return Slot(known, self._draw(case.true) if self._stale else known, self._seed)

    def problems(
        self, slot: Slot, weight: Floats, power_price: Floats | None
    ) -> tuple[Problem, Problem]:
        """The problem that an allocator is given, and the one by which it is judged."""
        known = true = self._problems.problem(*slot.known, weight, power_price, slot.seed)
        if self._stale:
            known = self._margin.applied(known)
            true = self._problems.problem(*slot.true, weight, power_price, slot.seed)
        return known, true

    def _next_case(self) -> Case:
        frames = len(self._frames)
        if frames == 1:
            return self.cases[0]
        self._left = self._left or self._rng.permutation(frames).tolist()
        first = self._left.pop() * (len(self.cases) // frames)
        older = self._rng.random() > self.cases[first].probability * frames
        return self.cases[first + (older and len(self.cases) > frames)]

    def _draw(self, frame: int) -> Drawn:
        if len(self._frames) > 1:
            self._channel.change(self._frames[frame], self._positions)
        return next(self._channel.slots)


def _cases(frames: int, slots_per_frame: int, delay: int) -> list[Case]:
    lag, early_slots = divmod(delay, slots_per_frame)
    older = early_slots / slots_per_frame if frames > 1 else 0.0
    return [
        Case(frame, (frame - lag - back) % frames, part / frames)
        for frame in range(frames)
        for back, part in enumerate((1 - older, older))
        if part > 0
    ]


def fading_has_memory(network: Network) -> bool:
    """Whether a user's fading depends on more than its random numbers.

    Two copies draw from the same seeds in opposite orders.
    """
    if (rule := network.rules.get("fading")) is None:
        return False
    drawn = []
    for seeds in (range(_TRIAL_DRAWS), reversed(range(_TRIAL_DRAWS))):
        own, rng = rule._replace(call=twin(rule.call)), np.random.default_rng(0)
        fading = UsersFading(own, network, rng, "draw")
        fading.follow(network.positions)
        digests = {}
        for seed in seeds:
            rng.bit_generator.state = np.random.default_rng(seed).bit_generator.state
            digests[seed] = hash(fading.draw().tobytes())
        drawn.append(digests)
    return drawn[0] != drawn[1]
