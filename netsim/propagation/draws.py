"""Channels that allocators know late, and independent draws of them apart from any run."""

from collections.abc import Callable
from math import ceil
from typing import NamedTuple

from numpy.random import Generator

from allocators import Problem
from allocators.core.allocation import Answer
from allocators.core.problem import problem_of, view_of
from allocators.core.rate_models import RateModel
from allocators.core.referee import judge
from allocators.core.sparse import SparseGains
from allocators.numerics.arrays import Floats
from netsim.propagation.channel import Drawn, Fader, Medium

Frames = Floats | list[SparseGains]
"""Mean gains, [frame, channel or 1, transmitter, receiver]. Sparse ones have a single frame."""


class Margin(NamedTuple):
    """Whether senders choose their rates from the old channel, and by which model.

    Without a margin, rates follow the true channel.
    """

    is_set: bool
    rate: RateModel

    def applied(self, known: Problem) -> Problem:
        """The problem on the old channel, as allocators are given it."""
        return problem_of(view_of(known).with_rate(self.rate)) if self.is_set else known

    def judge(self, known: Problem, true: Problem, answer: Answer, outcome: Floats) -> float:
        """As the referee's `judge`. One who knows the true problem misses nothing."""
        chosen_on = view_of(known) if self.is_set and known is not true else None
        return judge(view_of(true), answer, outcome, chosen_on)


class Case(NamedTuple):
    """A frame of mean gains, the frame that allocators know then, and how often the two meet."""

    true: int
    known: int
    probability: float


class Draw(NamedTuple):
    """A channel as allocators know it and as it is, and a seed for them."""

    known: Drawn
    true: Drawn
    seed: int


class Draws:
    """Each slot has fresh fading, and allocators know the channel of `delay` slots before.

    `frames` of mean gains come in shuffled passes, so that a rare one is neither missed nor counted
    twice. `users_fader` makes a fader in place of the radio's.
    """

    def __init__(
        self,
        medium: Medium,
        frames: Frames,
        slots_per_frame: int,
        delay: int,
        margin: Margin,
        rng: Generator,
        users_fader: Callable[[Generator], Fader] | None,
    ) -> None:
        fading_rng, self._rng = rng.spawn(2)
        fader = users_fader(fading_rng) if users_fader else medium.fader(fading_rng, pair_lag=delay)
        self._channel, self._positions = medium.process(fader), medium.positions
        self._problems, self._margin = medium.problems, margin
        self._frames, self._stale = frames, delay > 0
        self._seed = int(self._rng.integers(2**62))
        self.cases = _cases(len(frames), slots_per_frame, delay)
        self._left: list[int] = []

    def whole_passes(self, slots: float) -> int:
        """Begin a new pass. Return the least number of slots, from `slots` up, that ends one."""
        self._left.clear()
        return ceil(slots / len(self._frames)) * len(self._frames)

    @property
    def between_passes(self) -> bool:
        """Whether every frame has come equally often since `whole_passes`."""
        return not self._left

    def slot(self, case: Case | None = None) -> Draw:
        """The next draw: of that case, or of the pass's next frame."""
        case = case or self._next_case()
        self._seed += 1
        known = self._draw(case.known)
        return Draw(known, self._draw(case.true) if self._stale else known, self._seed)

    def ahead(self, most: int) -> Floats:
        """As `ChannelProcess.ahead`, where there is one frame and allocators know the channel."""
        return self._channel.ahead(most)

    def skip(self, slots: int) -> None:
        """Use up so many of those."""
        self._channel.skip(slots)
        self._seed += slots

    def problems(
        self, slot: Draw, weight: Floats, power_price: Floats | None
    ) -> tuple[Problem, Problem]:
        """The problem that an allocator is given, and the one by which it is judged."""
        known = true = self._problems.problem(*slot.known, weight, power_price, slot.seed)
        if slot.known is not slot.true:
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
            self._channel.change(self._frames[frame], self._positions, frame)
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
