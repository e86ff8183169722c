"""The Gymnasium environment, and the PettingZoo one."""

from typing import Any

import gymnasium
from gymnasium import spaces
from gymnasium.error import ResetNeeded
from gymnasium.utils.seeding import np_random
from pettingzoo import ParallelEnv

from netsim.envs.episode import EnvSetup, Episode, Reward, Source, episode_seed
from netsim.envs.features import Singles
from netsim.envs.interface import Flat
from netsim.errors import ScenarioError
from netsim.plug_ins.rules import AnyRule

_ByAgent = dict[str, Any]


class PowerControl(gymnasium.Env[Any, Any]):
    """An agent takes the allocator's place, for one slot in each step.

    There are L links and C channels. An action has L × C numbers, link by link, and is mapped to
    feasible powers. An observation holds the weights, the gains as allocators know them, and the
    queues, all between -1 and 1. docs/reference/environments.md has the tables.

    Args:
        scenario: A `Scenario`, a built-in name or a TOML file.
        action: "power" for parts of each sender's budget, from -1 to 1, where 0 or less is off.
            "links" for 0 or 1.
        observation: "flat" for one vector, or "graph" for a vertex for each link.
        reward: "rate", "backlog" or "energy". Or a callable from the slot's `Observation` and
            `Outcome` to a number. A class of them is made anew for each episode.
        slots: The length of an episode, by default the scenario's.
        bound: Whether `info` holds a proven `bound` on the slot's `value`, on the true channel.
        new_layout: Whether each episode draws its own placement and shadowing.
        routing: A rule from an `Observation` to weights of the shape (links, commodities).
        admission: A rule from an `Observation` to the bits that each flow admits.
        fading: A rule from a random generator and a shape to one slot's power factors.
        path_loss: A rule from distances in metres to losses in dB.
        controller: A rule from an `Observation` to a `Decision`, in place of `control.method`.
        render_mode: Only None, which training scripts pass to every environment.

    Raises:
        ScenarioError: An argument is invalid, or does not go with the scenario.

    Example:
        >>> import gymnasium
        >>> env = gymnasium.make("netsim.envs:netsim/PowerControl-v0", scenario="two-way", slots=2)
        >>> observation, info = env.reset(seed=1)
        >>> observation.shape, env.action_space.shape
        ((22,), (2,))
        >>> for _ in range(2):
        ...     observation, reward, terminated, truncated, info = env.step([1, 0])
        >>> reward > 0, terminated, truncated
        (True, False, True)
    """

    def __init__(
        self,
        scenario: Source,
        *,
        action: str = "power",
        observation: str = "flat",
        reward: str | Reward | type = "rate",
        slots: int | None = None,
        bound: bool = False,
        new_layout: bool = False,
        routing: AnyRule | None = None,
        admission: AnyRule | None = None,
        fading: AnyRule | None = None,
        path_loss: AnyRule | None = None,
        controller: AnyRule | None = None,
        render_mode: None = None,
    ) -> None:
        if render_mode is not None:
            # Stable-Baselines3 asks for pictures, and after this type of error does without.
            raise TypeError(f"Nothing is rendered, so render_mode cannot be {render_mode!r}")
        rules = {"routing": routing, "admission": admission, "controller": controller}
        rules |= {"fading": fading, "path_loss": path_loss}
        setup = EnvSetup(scenario, action, observation, reward, slots, bound, new_layout, rules)
        self._setup = setup
        self.metadata = {"render_modes": []}  # its own, since a vector environment writes to it
        self._episode: Episode | None = None
        self.action_space = setup.interface.actions.space()
        self.observation_space = setup.interface.form.space()

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        """Begin an episode, with empty queues.

        Args:
            seed: Of the fading, traffic, outages and motion. Without it, the environment's own
                generator draws one.
            options: There are none, so it must be empty.

        Returns:
            The first observation, and an `info` with the episode's `seed`.
        """
        check_no_options(options)
        super().reset(seed=seed)
        own, self._episode = episode_seed(seed, self.np_random), None
        self._episode = episode = Episode(self._setup, own, seed is not None)
        return self._setup.interface.form(episode.seen), {"seed": own}

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        """Run one slot.

        Args:
            action: (L × C,), with channel c of link l at l × C + c.

        Returns:
            The next observation, the reward, False, whether the episode's time is up, and `info`.
            That holds the slot's `value` as in `Outcome`, the bits `delivered`, the `backlog` in
            bits, and the `power` sent in the scenario's unit, each for the whole network.

        Raises:
            InputError: The action has the wrong shape, or is not finite. The slot stays open.
            AllocatorError: A rule or a reward of your own failed.
        """
        episode = running(self._episode)
        reward, info = episode.step(action)
        return self._setup.interface.form(episode.seen), reward, False, episode.over, info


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
    return Senders(setup_of(scenario, **options))


class Senders(ParallelEnv):  # type: ignore[misc]
    """What `parallel_env` makes."""

    render_mode = None

    def __init__(self, setup: EnvSetup) -> None:
        self.metadata = {"name": "netsim_power_control_v0", "render_modes": []}
        self._setup, interface, team = setup, setup.interface, setup.interface.team
        self.possible_agents, self.agents = list(team.sizes), list[str]()
        self.observation_spaces = {name: form.space() for name, form in team.forms.items()}
        self.action_spaces = {name: interface.actions.space(n) for name, n in team.sizes.items()}
        self.state_space = Flat(interface.features).space()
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
        setup, own, self._episode = self._setup, episode_seed(seed, self.np_random), None
        self._episode = episode = Episode(setup, own, seed is not None)
        self.agents = self.possible_agents.copy()
        seen = setup.interface.team.observations(episode.seen)
        return seen, {name: {"seed": own} for name in self.agents}

    def step(self, actions: _ByAgent) -> tuple[_ByAgent, _ByAgent, _ByAgent, _ByAgent, _ByAgent]:
        episode, names, team = (
            running(self._episode),
            self.possible_agents,
            self._setup.interface.team,
        )
        reward, info = episode.step(team.joined(actions))
        if episode.over:
            self.agents = []
        return (
            team.observations(episode.seen),
            dict.fromkeys(names, reward),
            dict.fromkeys(names, False),
            dict.fromkeys(names, episode.over),
            {name: info.copy() for name in names},
        )

    def state(self) -> Singles:
        if self._episode is None:
            raise ResetNeeded("No episode has begun. Call reset().")
        return self._episode.seen.copy()


def setup_of(scenario: Source, **options: Any) -> EnvSetup:
    """For the other forms, which take the options and defaults of `PowerControl`."""
    return PowerControl(scenario, **options)._setup  # noqa: SLF001 - a class of this module


def running(episode: Episode | None) -> Episode:
    """The episode, if it can take a step."""
    if episode is None or episode.over:
        raise ResetNeeded("No episode is running. Call reset().")
    return episode


def check_no_options(options: dict[str, Any] | None) -> None:
    """Raise unless `reset` was given none."""
    if options:
        raise ScenarioError(
            f"reset() takes no options, but was given {', '.join(map(str, options))}"
        )
