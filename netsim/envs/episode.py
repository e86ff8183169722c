"""One run on the simulator's own clock, with an agent in place of the allocator."""

from copy import copy
from math import isfinite
from numbers import Real
from typing import Any, NoReturn

import numpy as np

from allocators import InputError, Problem, reference
from allocators.core.constraints import Feature
from allocators.core.problem import problem_of, view_of
from allocators.core.referee import SPENT
from allocators.core.slots import ignoring
from netsim.control.link_rates import assumes_shannon
from netsim.envs.features import Singles
from netsim.envs.rewards import FIGURES, REWARDS
from netsim.envs.task import Task
from netsim.errors import AllocatorError, ScenarioError
from netsim.plug_ins.allocators import LabelledAllocator
from netsim.plug_ins.memory import is_maker, made, restart
from netsim.plug_ins.naming import describe_failure, name_of
from netsim.simulation.clock import Clock
from netsim.simulation.outcome import Outcome

_BOUND_RTOL, _BOUND_EFFORT = 1e-3, 1.0
_NEEDS_PROVER = "bound=True needs an allocator that proves one."


class Episode:
    """It stands in the middle of a slot, of which the agent has `seen` the features."""

    def __init__(self, task: Task, seed: int, chosen: bool) -> None:
        network = task.episode(seed, chosen)
        self._task, self._clock = task, Clock(network, [LabelledAllocator("agent", _unasked, {})])
        self._reward: Any = made(task.reward) if is_maker(task.reward) else task.reward
        if callable(task.reward) and self._reward is task.reward:
            restart(self._reward)
        self._field = None if callable(self._reward) else REWARDS.index(self._reward)
        self._trims, self.over = network.scenario.control.trims_power, False
        self.seen = self._open()
        if task.bound:
            _prover(self._true)  # so that a refusal comes before any training

    def step(self, action: Any) -> tuple[float, dict[str, Any]]:
        """Finish the slot and begin the next. An action that is refused changes nothing."""
        task, clock, known = self._task, self._clock, self._known
        allocation = task.mapping.allocation(action, known)
        outcome = clock.step(allocation)
        judged, flows = clock.engine.feedback[-1][2], clock.record.flows[outcome.slot]
        terms = known.scaled.weight, known.nodes.power_price
        asked = allocation.power.sum(axis=1) if self._trims else judged[SPENT]
        scores = task.scores.of_copies(*terms, judged, asked, flows).ravel().tolist()
        info = dict(zip(FIGURES, scores[len(REWARDS) :], strict=True))
        if task.bound:
            info["bound"] = _bound(self._true)
        self.over = True  # an error from here on leaves no slot to act in
        reward = self._own_reward(outcome) if self._field is None else scores[self._field]
        self.seen = self._open()
        self.over = outcome.slot + 1 == task.slots
        return reward, info

    def __getstate__(self) -> dict[str, Any]:
        """Without SimPy's processes, which can be neither copied nor pickled."""
        clock = copy(self._clock)
        del clock.env
        return vars(self) | {"_clock": clock}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._clock.resume()

    def _open(self) -> Singles:
        clock = self._clock
        opened = clock.open()
        self._known, self._true = view_of(opened[0]), opened[1]
        self._observation = clock.engine.observation(clock.record.done, opened)
        return self._task.features.of_slot(self._known, self._observation)

    def _own_reward(self, outcome: Outcome) -> float:
        failed = f"The reward '{name_of(self._reward)}' failed in slot {outcome.slot}"
        try:
            reward = self._reward(self._observation, outcome)
        except Exception as error:
            raise AllocatorError(f"{failed}: {describe_failure(error)}") from error
        if isinstance(reward, np.ndarray | np.generic) and reward.ndim == 0:
            reward = reward.item()
        if not isinstance(reward, Real) or not isfinite(reward):
            raise AllocatorError(f"{failed}: it must give one finite number, not {reward!r:.60}")
        return float(reward)


def _unasked(problem: Problem) -> NoReturn:
    raise AssertionError("Every slot of an episode has an action")


def _prover(true: Problem) -> Any:
    try:
        prover = reference.prover(_free(true), _BOUND_RTOL, _BOUND_EFFORT, None)
    except InputError as error:
        raise ScenarioError(f"{_NEEDS_PROVER} {error}.") from None
    if assumes_shannon(prover, true):
        raise ScenarioError(f"{_NEEDS_PROVER} With several antennas, none does under radio.rate.")
    return prover


def _bound(true: Problem) -> float:
    return float(_prover(true)(_free(true)).bound) if true.weight.any() else 0.0


def _free(true: Problem) -> Problem:
    """Nothing holds an agent to minimum rates, so its bound must not count on them."""
    if Feature.MIN_RATE not in view_of(true).features:
        return true
    view = view_of(ignoring(true, {Feature.MIN_RATE}))
    limits = view.limits._replace(min_rate=np.zeros(len(true.links)))
    return problem_of(view._replace(limits=limits))
