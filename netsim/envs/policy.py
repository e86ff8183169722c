"""A trained policy as an ordinary allocator."""

from collections.abc import Callable
from typing import Any

import numpy as np

from allocators import Allocation, InputError, Problem
from allocators.core.problem import view_of
from allocators.registry import takes
from netsim.control.observation import Observation, scene_of
from netsim.envs.interface import FORMS, Interface, check_choice
from netsim.errors import ScenarioError, warn
from netsim.plug_ins.users_code import is_maker, made, name_of, restart


def as_allocator(
    policy: Any, *, observation: str = "flat", parallel: bool = False, name: str | None = None
) -> Callable[[Problem, Observation], Allocation]:
    """An allocator that sees what an environment shows, and whose actions are mapped as there.

    It serves for both kinds of action, since a link that is on asks for the whole budget. It
    pickles if the policy does. Its `reset()`, which each run calls, calls the policy's.

    Args:
        policy: A callable from an observation to an action. Or an object with a `predict` that
            returns (action, state), as in Stable-Baselines3. That is given `deterministic=True`
            if it names it, and any state that it returned in the slot before. A model that was
            trained under `VecNormalize` gets observations normalised by it. A class of callables
            is made anew for each run.
        observation: "flat" or "graph", as in training.
        parallel: Whether the policy is one for `parallel_env`. A callable then takes and returns
            dicts by agent, and `predict` is asked for each agent in turn.
        name: Its label in results. By default the name of the policy or its class.

    Returns:
        An allocator for `simulate`, `sweep` and the commands.

    Example:
        >>> import netsim, netsim.envs
        >>> def heaviest(graph):
        ...     return graph.nodes[:, 0] == 1
        >>> allocator = netsim.envs.as_allocator(heaviest, observation="graph")
        >>> result = netsim.simulate("two-way", allocator)
        >>> result.summary["allocator"], result.summary["throughput"] > 1
        ('heaviest', True)
    """
    check_choice("observation", observation, FORMS)
    name = name or name_of(policy)
    maker = policy if is_maker(policy) else None
    policy = made(maker) if maker else policy
    if isinstance(policy, type) or not (callable(policy) or hasattr(policy, "predict")):
        raise ScenarioError(f"A policy is a callable or an object with predict, not {policy!r:.60}")
    library = getattr(getattr(policy, "predict", None), "__module__", None) or ""
    if library.startswith(("stable_baselines3.", "sb3_contrib.")):
        return PolicyAllocator(_policy_of(policy, name), observation, parallel, name)
    allocator = PolicyAllocator(policy, observation, parallel, name, maker)
    # A sweep sends its workers the user's files beside this module.
    allocator.__module__ = getattr(policy, "__module__", __name__)
    return allocator


def _policy_of(model: Any, name: str) -> Any:
    """A Stable-Baselines3 model without its environment and its logs, which do not pickle."""
    if not hasattr(model, "policy"):
        return model
    if (normaliser := model.get_vec_normalize_env()) is not None:
        return _Normalised(model.policy, normaliser)
    # A saved model keeps its last observation, but not the wrapper that scaled it.
    last = getattr(model, "_last_obs", None)
    if isinstance(last, np.ndarray) and abs(last).max() > 1:
        warn(
            f"'{name}' was trained on rescaled observations, but will be given plain ones. If that "
            "was by VecNormalize, load the model with env=VecNormalize.load(...).",
            RuntimeWarning,
        )
    return model.policy


class _Normalised:
    """A policy behind the `VecNormalize` that it was trained with, whose statistics stay still."""

    def __init__(self, policy: Any, normaliser: Any) -> None:
        self._policy, self._normaliser = policy, normaliser

    def predict(self, seen: Any, state: Any = None, deterministic: bool = True) -> Any:
        scaled = self._normaliser.normalize_obs(seen)
        return self._policy.predict(scaled, state=state, deterministic=deterministic)


class PolicyAllocator:
    """What `as_allocator` makes. With a `maker`, each run has a new policy."""

    def __init__(
        self, policy: Any, observation: str, parallel: bool, name: str, maker: Any = None
    ) -> None:
        self._maker = maker
        self._policy, self._observation, self._parallel = policy, observation, parallel
        self.__name__, self._predicts = name, hasattr(policy, "predict")
        is_random = self._predicts and takes(policy.predict, "deterministic")
        self._options = {"deterministic": True} if is_random else {}
        self._seat: Interface | None = None
        self._states: dict[str | None, Any] = {}

    def reset(self) -> None:
        """Forget the last run."""
        self._seat, self._states = None, {}
        if self._maker:
            self._policy = made(self._maker)
        if not self._predicts or hasattr(self._policy, "reset"):
            restart(self._policy)

    def __call__(self, problem: Problem, observation: Observation) -> Allocation:
        if self._policy is None:
            self.reset()
        network, known = scene_of(observation).network, view_of(problem)
        if self._seat is None or self._seat.network is not network:
            self._seat = Interface(network, "power", self._observation)
        seat = self._seat
        show: Any = seat.team.observations if self._parallel else seat.form
        seen = show(seat.features.of_slot(known, observation))
        if not self._predicts:
            action = self._policy(seen)
        elif self._parallel:
            action = {agent: self._predict(own, agent) for agent, own in seen.items()}
        else:
            action = self._predict(seen, None)
        return seat.actions.allocation(
            seat.team.joined(action) if self._parallel else action, known
        )

    def __getstate__(self) -> dict[str, Any]:
        """Without the last run, so that a sweep knows the allocator again."""
        policy = None if self._maker else self._policy
        return vars(self) | {"_seat": None, "_states": {}, "_policy": policy}

    def _predict(self, seen: Any, agent: str | None) -> Any:
        state = self._states.get(agent)
        options = self._options if state is None else self._options | {"state": state}
        answer = self._policy.predict(seen, **options)
        if not isinstance(answer, tuple) or len(answer) != 2:
            raise InputError(f"predict must return (action, state), not {answer!r:.60}")
        action, self._states[agent] = answer
        return action
