"""Many environments in one process: batched where that can be done, and else one by one."""

import logging
from collections.abc import Sequence, Sized
from copy import copy
from dataclasses import replace
from functools import partial
from inspect import signature
from numbers import Integral
from typing import Any, NoReturn

import gymnasium
import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.utils.seeding import np_random
from gymnasium.vector import AutoresetMode, SyncVectorEnv, VectorEnv
from gymnasium.vector.utils import batch_space
from gymnasium.wrappers import TimeLimit

from netsim.envs.actions import checked
from netsim.envs.batch import Episodes, obstacle
from netsim.envs.environments import PowerControl, check_no_options, setup_of
from netsim.envs.episode import EnvSetup, Source, episode_seed
from netsim.envs.interface import check_choice
from netsim.envs.rewards import FIGURES, REWARDS
from netsim.errors import ScenarioError
from netsim.plug_ins.users_code import twin
from netsim.scenario.loading import Scenario, load

_NO_LIMIT = (None, -1)  # as `gymnasium.make` has it
_USE_SYNC = "give make_vec vectorization_mode='sync'."


def vector_env(
    scenario: Source,
    num_envs: int = 1,
    *,
    max_episode_steps: int | None = None,
    autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
    copy: bool = True,
    observation_mode: Any = "same",
    disable_env_checker: bool | None = None,
    **options: Any,
) -> VectorEnv[Any, Any, Any]:
    """What `gymnasium.make_vec` calls.

    It takes the options of `PowerControl`, of `gymnasium.make` and of `SyncVectorEnv`. No checker
    wraps the copies, and batched observations are new arrays whatever `copy` says.
    """
    limit = None if max_episode_steps in _NO_LIMIT else max_episode_steps
    _check_count("num_envs", num_envs)
    if limit is not None:
        _check_count("max_episode_steps", limit)
    if not isinstance(autoreset_mode, AutoresetMode):
        check_choice("autoreset_mode", autoreset_mode, [mode.value for mode in AutoresetMode])
    if not isinstance(scenario, Scenario):
        scenario = load(scenario)
    setup, mode = setup_of(scenario, **options), AutoresetMode(autoreset_mode)
    cause = obstacle(setup) if observation_mode == "same" else "an observation_mode"
    if cause is None:
        return Batched(setup, num_envs, limit, mode)
    logging.getLogger("netsim").warning(
        f"With {cause}, the copies step one by one, and are no faster than separate environments."
    )
    # The copies run side by side, so a rule or a reward with memory cannot be shared.
    makers = [partial(_separate, scenario, twin(options), limit) for _ in range(num_envs)]
    return SyncVectorEnv(makers, copy, observation_mode, mode)


def _check_count(name: str, count: Any) -> None:
    if not isinstance(count, Integral) or count < 1:
        raise ScenarioError(f"{name} must be a whole number from 1 up, not {count!r}")


def _separate(
    scenario: Scenario, options: dict[str, Any], limit: int | None
) -> gymnasium.Env[Any, Any]:
    env = PowerControl(scenario, **options)
    return env if limit is None else TimeLimit(env, int(limit))


class Batched(VectorEnv[Any, Any, Any]):
    """It answers as a `SyncVectorEnv` does, but all its copies begin and end together."""

    def __init__(
        self, setup: EnvSetup, copies: int, limit: int | None, mode: AutoresetMode
    ) -> None:
        self.metadata = {"render_modes": [], "autoreset_mode": mode}
        self._setup, self._limit, self.num_envs, self.autoreset_mode = setup, limit, copies, mode
        self._form, self._field = setup.interface.form, REWARDS.index(setup.reward)
        self.single_action_space = setup.interface.actions.space()
        self.single_observation_space = self._form.space()
        self._members = [_Member(self) for _ in range(copies)]
        self.action_space = batch_space(self.single_action_space, copies)
        self.observation_space = batch_space(self.single_observation_space, copies)
        self._batch: Episodes | None = None

    @property  # type: ignore[misc]
    def np_random(self) -> tuple[np.random.Generator, ...]:  # type: ignore[override]
        """Each copy's generator, which draws the seeds of its episodes."""
        return self.get_attr("np_random")

    @property
    def np_random_seed(self) -> tuple[int, ...]:  # type: ignore[override]
        """The seed of each copy's generator."""
        return self.get_attr("np_random_seed")

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[Any, dict[str, Any]]:
        """Begin an episode in every copy. One seed stands for itself and those that follow it."""
        options, everyone = dict(options or {}), np.ones(self.num_envs, np.bool_)
        if not np.array_equal(options.pop("reset_mask", everyone), everyone):
            raise ScenarioError(
                "Batched copies restart together, so a reset_mask must be true for all "
                f"{self.num_envs}. To restart some, {_USE_SYNC}"
            )
        check_no_options(options)
        if not isinstance(seed, Sized):
            seed = [None if seed is None else seed + number for number in range(self.num_envs)]
        if len(seed) != self.num_envs:
            raise ScenarioError(f"There are {len(seed)} seeds for {self.num_envs} copies")
        seeds = list(map(_Member.episode_seed, self._members, seed))
        slots = min(self._setup.slots, self._limit or self._setup.slots)
        self._batch = batch = Episodes(self._setup, seeds, slots)
        return self._observations(batch), self._infos(["seed"], np.array([seeds]))

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        """Run one slot in every copy, from actions of the shape (copies, links × channels)."""
        batch, never = self._batch, np.zeros(self.num_envs, np.bool_)
        if batch is None or (batch.over and self.autoreset_mode is AutoresetMode.DISABLED):
            raise ResetNeeded("No episode is running. Call reset().")
        if batch.over:
            observations, infos = self.reset()
            return observations, np.zeros(self.num_envs), never, never.copy(), infos
        scores = batch.step(checked(actions, (self.num_envs, self._setup.interface.actions.size)))
        observations = self._observations(batch)
        figures = (*FIGURES, "bound") if self._setup.bound else FIGURES
        infos = self._infos(figures, scores[len(REWARDS) :])
        if batch.over and self.autoreset_mode is AutoresetMode.SAME_STEP:
            ends = np.fromiter(observations, object, self.num_envs), infos
            observations, infos = self.reset()
            infos |= self._infos(("final_obs", "final_info"), ends)
        return observations, scores[self._field], never, never | batch.over, infos

    def call(self, name: str, *arguments: Any, **options: Any) -> tuple[Any, ...]:
        """Each copy's attribute of that name, or what its method of that name returns."""
        if name == "spec" and self.spec:
            taken = signature(PowerControl).parameters
            own = {key: given for key, given in self.spec.kwargs.items() if key in taken}
            return (replace(self.spec, kwargs=own, max_episode_steps=self._limit),) * self.num_envs
        found = [getattr(member, name) for member in self._members]
        return tuple(each(*arguments, **options) if callable(each) else each for each in found)

    def get_attr(self, name: str) -> tuple[Any, ...]:
        """Each copy's attribute of that name."""
        return self.call(name)

    def set_attr(self, name: str, values: Any) -> None:
        """Set an attribute of the copies, from one value, or a list or tuple with one for each."""
        if not isinstance(values, list | tuple):
            values = [values] * self.num_envs
        if len(values) != self.num_envs:
            raise ScenarioError(f"There are {len(values)} values for {self.num_envs} copies")
        for member, value in zip(self._members, values, strict=True):
            setattr(member, name, value)

    def _observations(self, batch: Episodes) -> Any:
        flat = self._setup.observation == "flat"
        return batch.seen if flat else tuple(map(self._form, batch.seen))

    def _infos(self, names: Sequence[str], rows: Any) -> dict[str, Any]:
        """Gymnasium pairs each key with a mask of the copies that have it."""
        everyone = np.ones((len(names), self.num_envs), np.bool_)
        masks = zip((f"_{name}" for name in names), everyone, strict=True)
        return dict(zip(names, rows, strict=True)) | dict(masks)


class _Member(gymnasium.Env[Any, Any]):
    """What a batched copy has of its own: its spaces, its generator, and any attribute set."""

    def __init__(self, batched: Batched) -> None:
        self.action_space = copy(batched.single_action_space)
        self.observation_space = copy(batched.single_observation_space)

    def episode_seed(self, given: int | None) -> int:
        if given is not None:
            self._np_random, self._np_random_seed = np_random(given)
        return episode_seed(given, self.np_random)

    def step(self, *_: Any, **__: Any) -> NoReturn:
        raise ScenarioError(f"Batched copies step and restart together. To run one, {_USE_SYNC}")

    reset = step
