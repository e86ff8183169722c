"""What an environment is asked to be, checked once, and the network of each episode."""

from collections.abc import Callable, Collection
from os import PathLike
from typing import Any

import numpy as np

from allocators.errors import suggest
from netsim.control.observation import Observation
from netsim.control.planned.rehearsal import rehearse
from netsim.envs.actions import ACTIONS, Mapping
from netsim.envs.features import Features
from netsim.envs.observations import FORMS
from netsim.envs.rewards import REWARDS, Scores
from netsim.errors import ScenarioError
from netsim.network import Network
from netsim.plug_ins.rules import AnyRule, Rules, resolve_rules
from netsim.scenario.loading import Scenario, load
from netsim.simulation.outcome import Outcome

Source = Scenario | str | PathLike[str]
Reward = Callable[[Observation, Outcome], float]

_SEEDS = 2**63
_TRIAL_LAYOUTS = 3


def check_choice(name: str, given: Any, choices: Collection[str]) -> None:
    """Raise unless the argument of that name is one of the words."""
    if not isinstance(given, str) or given not in choices:
        raise ScenarioError(f"Unknown {name} {given!r:.60}. {suggest(str(given), choices)}")


def episode_seed(given: int | None, rng: np.random.Generator) -> int:
    """The seed that `reset` was given, or else the next from the environment's generator."""
    if given is not None and given >= _SEEDS:
        raise ScenarioError(f"A seed must be below 2**63, as a scenario's is, not {given}")
    return int(rng.integers(_SEEDS)) if given is None else given


class Task:
    """The arguments of `PowerControl`. `features`, `mapping` and `scores` fit its `network`."""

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
        if scenario.until_steady:
            scenario = scenario.replace({"until_steady": None})
        if slots is not None:
            scenario = scenario.replace({"slots": slots, "warmup": 0})
        self._scenario, self.slots, self._rules = scenario, scenario.slots, rules
        self._lay_out(Network(scenario, None, self._fresh_rules()))
        self._rehearsal: Any = None
        self._check_reward()
        if new_layout:
            self._check_layouts()

    def episode(self, seed: int, chosen: bool) -> Network:
        """The network of a run. A planned controller rehearses only for a seed that was `chosen`.

        It has one slot more than the episode, whose first half gives the final observation.
        """
        rules = self._fresh_rules()
        if self.new_layout:
            self._lay_out(self._other_layout(seed, rules))
        elif "path_loss" in rules:  # the gains come from this episode's own object
            self._lay_out(Network(self._scenario, None, rules))
        network = self.network.rerun(seed, self.slots + 1, rules)
        if self._scenario.control.method == "planned":
            last = self._rehearsal
            if last is None or self.new_layout or (chosen and seed != last.network.scenario.seed):
                self._rehearsal = rehearse(network)
            network.rehearsal = self._rehearsal
        return network

    def _fresh_rules(self) -> Rules:
        return resolve_rules(self._scenario, self._rules)

    def _lay_out(self, network: Network) -> None:
        self.network, self.features = network, Features(network)
        self.mapping, self.scores = Mapping(network, self.action), Scores(network)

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
        if all(np.array_equal(other.gain, self.network.gain) for other in others):
            raise ScenarioError(
                "new_layout has no effect, since this scenario draws neither places nor shadowing"
            )

    def _check_reward(self) -> None:
        control = self._scenario.control
        if self.reward == "backlog" and control.method == "proportional-fair":
            raise ScenarioError("The reward 'backlog' is always 0 under 'proportional-fair'")
        if self.reward == "backlog" and control.method == "low-delay" and control.flow_control:
            raise ScenarioError(
                "The reward 'backlog' would pay for silence under 'low-delay', which admits less "
                "when less is sent. Use 'rate', or live traffic with control.flow_control = false."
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
