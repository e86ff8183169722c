"""The PettingZoo environment."""

from typing import Any

from gymnasium import spaces
from gymnasium.error import ResetNeeded
from gymnasium.utils.seeding import np_random
from pettingzoo import ParallelEnv

from netsim.envs.actions import action_space
from netsim.envs.agents import Agents
from netsim.envs.episode import Episode
from netsim.envs.features import Singles
from netsim.envs.observations import Flat
from netsim.envs.single import running, task_of
from netsim.envs.task import Source, Task, episode_seed

_ByAgent = dict[str, Any]


def parallel_env(scenario: Source, **options: Any) -> ParallelEnv:
    """A PettingZoo environment with an agent for each sender. All get the network's reward.

    The agent of node 3 is "node_3". Its action has a number for each of its own links and
    channels. It sees its own links and queues, all weights, and the gains from itself and to its
    receivers, or else the whole graph. `state()` gives the flat observation of `PowerControl`.

    Args:
        scenario: A `Scenario`, a built-in name or a TOML file.
        **options: Those of `PowerControl`.

    Returns:
        An environment whose episodes equal those of `PowerControl`, for one seed and one action.

    Example:
        >>> import netsim.envs
        >>> env = netsim.envs.parallel_env("two-way")
        >>> observations, infos = env.reset(seed=1)
        >>> env.agents
        ['node_1', 'node_2']
        >>> observations, rewards, *_ = env.step({"node_1": [1.0], "node_2": [0.0]})
        >>> observations["node_1"].shape
        (15,)
    """
    return Senders(task_of(scenario, **options))


class Senders(ParallelEnv):  # type: ignore[misc]
    """What `parallel_env` makes."""

    render_mode = None

    def __init__(self, task: Task) -> None:
        self.metadata = {"name": "netsim_power_control_v0", "render_modes": []}
        self._task, self._team = task, Agents(task.network, task.features, task.observation)
        self.possible_agents, self.agents = list(self._team.sizes), list[str]()
        self.observation_spaces = {name: form.space() for name, form in self._team.forms.items()}
        self.action_spaces = {
            name: action_space(task.action, size) for name, size in self._team.sizes.items()
        }
        self.state_space = Flat(task.features).space()
        self.np_random, self.np_random_seed = np_random()
        self._episode: Episode | None = None

    def observation_space(self, agent: str) -> spaces.Space[Any]:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> spaces.Space[Any]:
        return self.action_spaces[agent]

    def reset(
        self, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[_ByAgent, _ByAgent]:
        """There are no `options`, but PettingZoo's API test requires that any be accepted."""
        if seed is not None:
            self.np_random, self.np_random_seed = np_random(seed)
        task, own, self._episode = self._task, episode_seed(seed, self.np_random), None
        self._episode = episode = Episode(task, own, seed is not None)
        if task.new_layout:
            self._team = Agents(task.network, task.features, task.observation)
        self.agents = self.possible_agents.copy()
        return self._team.observations(episode.seen), {name: {"seed": own} for name in self.agents}

    def step(self, actions: _ByAgent) -> tuple[_ByAgent, _ByAgent, _ByAgent, _ByAgent, _ByAgent]:
        episode, names = running(self._episode), self.possible_agents
        reward, info = episode.step(self._team.joined(actions))
        if episode.over:
            self.agents = []
        return (
            self._team.observations(episode.seen),
            dict.fromkeys(names, reward),
            dict.fromkeys(names, False),
            dict.fromkeys(names, episode.over),
            {name: info.copy() for name in names},
        )

    def state(self) -> Singles:
        if self._episode is None:
            raise ResetNeeded("No episode has begun. Call reset().")
        return self._episode.seen.copy()
