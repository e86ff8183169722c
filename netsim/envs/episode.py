"""What an environment is asked to be, and its episodes on the simulator's own clock."""

from collections.abc import Callable
from copy import copy
from math import isfinite
from numbers import Real
from os import PathLike
from typing import Any, NoReturn

import numpy as np

from allocators import InputError, Problem, reference
from allocators.core.compact import Feature
from allocators.core.problem import problem_of, view_of
from allocators.core.referee import SPENT
from allocators.core.slots import ignoring
from netsim.control.controller import Controller
from netsim.control.observation import Observation
from netsim.envs.actions import ACTIONS
from netsim.envs.features import Singles
from netsim.envs.interface import FORMS, Interface, check_choice
from netsim.envs.rewards import FIGURES, REWARDS, Rewards
from netsim.errors import AllocatorError, ScenarioError
from netsim.network import Network
from netsim.plug_ins.allocators import LabelledAllocator
from netsim.plug_ins.rules import AnyRule, Rules, resolve_rules, scenario_under
from netsim.plug_ins.users_code import describe_failure, is_maker, made, name_of, restart
from netsim.scenario.loading import Scenario, load
from netsim.simulation.clock import Clock
from netsim.simulation.engine import controller_of
from netsim.simulation.outcome import Outcome
from netsim.simulation.runner import Runner

Source = Scenario | str | PathLike[str]
Reward = Callable[[Observation, Outcome], float]

_SEEDS = 2**63
_TRIAL_LAYOUTS = 3
_BOUND_RTOL, _BOUND_EFFORT = 1e-3, 1.0
_NEEDS_PROVER = "bound=True needs an allocator that proves one."


def episode_seed(given: int | None, rng: np.random.Generator) -> int:
    """The seed that `reset` was given, or else the next from the environment's generator."""
    if given is not None and given >= _SEEDS:
        raise ScenarioError(f"A seed must be below 2**63, as a scenario's is, not {given}")
    return int(rng.integers(_SEEDS)) if given is None else given


class EnvSetup:
    """The arguments of `PowerControl`. `interface` and `rewards` fit its latest `network`."""

    def __init__(
        self,
        scenario: Source,
        action: str,
        observation: str,
        reward: str | Reward | type,
        slots: int | None,
        bound: bool,
        new_layout: bool,
        rules: dict[str, AnyRule | None],
    ) -> None:
        check_choice("action", action, ACTIONS)
        check_choice("observation", observation, FORMS)
        if not callable(reward):
            check_choice("reward", reward, REWARDS)
        for name, flag in (("bound", bound), ("new_layout", new_layout)):
            if not isinstance(flag, bool | np.bool_):
                raise ScenarioError(f"{name} is True or False, not {flag!r:.60}")
        self.action, self.observation, self.reward = action, observation, reward
        self.bound, self.new_layout = bound, new_layout
        if not isinstance(scenario, Scenario):
            scenario = load(scenario)
        if scenario.handover:
            raise ScenarioError("An environment needs fixed links, so it takes no [handover]")
        if scenario.until_steady:
            scenario = scenario.replace({"until_steady": None})
        if slots is not None:
            scenario = scenario.replace({"slots": slots, "warmup": 0})
        first = resolve_rules(scenario, rules)
        self._scenario, self._rules = scenario_under(first, scenario), rules
        self.slots = scenario.slots
        self._lay_out(Network(self._scenario, None, first))
        self._rehearsed: Controller | None = None
        self._check_reward()
        if new_layout:
            self._check_layouts()

    def controller(self, seed: int, chosen: bool) -> Controller:
        """That of an episode. One that rehearses does so again only for a seed that was `chosen`.

        Its network has one slot more than the episode, for the final observation.
        """
        rules = self._fresh_rules()
        if self.new_layout:
            self._lay_out(self._other_layout(seed, rules))
        elif "path_loss" in rules:  # the gains come from this episode's own object
            self._lay_out(Network(self._scenario, None, rules))
        network = self.network.rerun(seed, self.slots + 1, rules)
        if not self._scenario.control.traits.rehearses:
            return controller_of(network)
        last = self._rehearsed
        if last is None or self.new_layout or (chosen and seed != last.network.scenario.seed):
            last = self._rehearsed = controller_of(network)
        return last.copy_for(network)

    def _fresh_rules(self) -> Rules:
        return resolve_rules(self._scenario, self._rules)

    def _lay_out(self, network: Network) -> None:
        self.network, self.rewards = network, Rewards(network)
        self.interface = Interface(network, self.action, self.observation)

    def _other_layout(self, seed: int, rules: Rules) -> Network:
        network = Network(self._scenario.replace({"seed": seed}), None, rules)
        for what, count in _counts(network).items():
            if count != _counts(self.network)[what]:
                raise ScenarioError(
                    f"new_layout needs spaces that never change, but the seed {seed} gives other "
                    f"{what} than the scenario's. Link all nodes, or keep one layout."
                )
        return network

    def _check_layouts(self) -> None:
        seeds = ((self._scenario.seed + 1 + k) % _SEEDS for k in range(_TRIAL_LAYOUTS))
        others = [self._other_layout(seed, self._fresh_rules()) for seed in seeds]
        if all(np.array_equal(other.template.gain, self.network.template.gain) for other in others):
            raise ScenarioError(
                "new_layout has no effect, since this scenario draws neither places nor shadowing"
            )

    def _check_reward(self) -> None:
        control = self._scenario.control
        if self.reward == "backlog" and not self._scenario.has_queues:
            raise ScenarioError(
                f"The reward 'backlog' is always 0 for saturated flows under '{control.method}'"
            )
        if self.reward == "backlog" and control.method == "low-delay" and control.flow_control:
            raise ScenarioError(
                "The reward 'backlog' would pay for silence under 'low-delay', which admits less "
                "when less is sent. Use 'rate', or live traffic with control.flow_control = false."
            )
        if self.reward == "backlog" and np.isfinite(self.network.deadline).any():
            raise ScenarioError(
                "The reward 'backlog' would pay for data that misses its deadline. Use 'rate', or "
                "a reward of your own that charges for outcome.expired."
            )
        steered = control.traits.keeps_guarantees and self.reward != "backlog"
        if isinstance(self.reward, str) and self.network.min_throughput.any() and not steered:
            raise ScenarioError(
                f"The reward '{self.reward}' does not count min_throughput under "
                f"'{control.method}'. Use 'rate' under 'low-delay' or 'proportional-fair', whose "
                "weights do, or a reward of your own."
            )
        if isinstance(self.reward, str) and self.network.template.min_rate.any():
            raise ScenarioError(
                "No mapping of actions can ensure a min_rate, and the built-in rewards do not "
                "count one. Give a reward of your own that charges for a shortfall."
            )


def _counts(network: Network) -> dict[str, object]:
    """What the spaces depend on, those of each agent too."""
    source, target = network.links.T
    return {
        "nodes": network.nodes,
        "numbers of links": source.tolist(),
        "numbers of receivers": len(np.unique(target)),
        "numbers of commodities": network.is_sink.shape[1],
    }


class Episode:
    """It stands in the middle of a slot, of which the agent has `seen` the features."""

    def __init__(self, setup: EnvSetup, seed: int, chosen: bool) -> None:
        runner = Runner(setup.controller(seed, chosen), [LabelledAllocator("agent", _unasked, {})])
        self._setup, self._clock, network = setup, Clock(runner), runner.network
        self._reward: Any = made(setup.reward) if is_maker(setup.reward) else setup.reward
        if callable(setup.reward) and self._reward is setup.reward:
            restart(self._reward)
        self._field = None if callable(self._reward) else REWARDS.index(self._reward)
        self._trims, self.over = network.scenario.control.trims_power, False
        self.seen = self._open()
        if setup.bound:
            prover_of(self._slot.true)  # so that a refusal comes before any training

    def step(self, action: Any) -> tuple[float, dict[str, Any]]:
        """Finish the slot and begin the next. An action that is refused changes nothing."""
        setup, clock, slot = self._setup, self._clock, self._slot
        known = view_of(slot.known)
        allocation = setup.interface.actions.allocation(action, known)
        outcome = clock.step(allocation)
        asked = allocation.power.sum(axis=1) if self._trims else slot.outcome[SPENT]
        scored = slot.weight, known.nodes.power_price, slot.outcome, asked
        scores = setup.rewards.of_copies(*scored, clock.record.flows[slot.number]).ravel().tolist()
        info = dict(zip(FIGURES, scores[len(REWARDS) :], strict=True))
        if setup.bound:
            info["bound"] = bound_of(slot.true)
        self.over = True  # an error from here on leaves no slot to act in
        reward = self._own_reward(outcome) if self._field is None else scores[self._field]
        self.seen = self._open()
        self.over = outcome.slot + 1 == setup.slots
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
        self._slot = slot = self._clock.open()
        self._observation = self._clock.runner.observer.look(slot)
        return self._setup.interface.features.of_slot(view_of(slot.known), self._observation)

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


def prover_of(true: Problem) -> Any:
    """An allocator that proves a bound. Raises `ScenarioError` if none can."""
    try:
        return reference.prover(_free(true), _BOUND_RTOL, _BOUND_EFFORT, None)
    except InputError as error:
        raise ScenarioError(f"{_NEEDS_PROVER} {error}.") from None


def bound_of(true: Problem) -> float:
    """A proven bound on the value of any action."""
    return float(prover_of(true)(_free(true)).bound) if true.weight.any() else 0.0


def _free(true: Problem) -> Problem:
    """Nothing holds an agent to minimum rates, so its bound must not count on them."""
    if Feature.MIN_RATE not in view_of(true).features:
        return true
    view = view_of(ignoring(true, {Feature.MIN_RATE}))
    limits = view.limits._replace(min_rate=np.zeros(len(true.links)))
    return problem_of(view._replace(limits=limits))
