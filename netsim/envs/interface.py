"""How agents meet a network: its features flat, as a graph or by sender, and their actions."""

from collections.abc import Collection, Mapping
from functools import cached_property
from typing import Any

import numpy as np
from gymnasium import spaces

from allocators import InputError
from allocators.errors import suggest
from allocators.numerics.arrays import Floats, Ints
from netsim.envs.actions import ActionMap, checked
from netsim.envs.features import WEIGHT, Features, Singles
from netsim.errors import ScenarioError
from netsim.network import Network

_MOST_GRAPH_LINKS = 2000


class Interface:
    """For one network, in an environment and behind a trained policy alike."""

    def __init__(self, network: Network, action: str, observation: str) -> None:
        self.network, self._observation = network, observation
        self.features, self.actions = Features(network), ActionMap(network, action)

    @cached_property
    def form(self) -> "Flat | Graph":
        """What a single agent sees."""
        return FORMS[self._observation](self.features)

    @cached_property
    def team(self) -> "Agents":
        """An agent for each sender."""
        return Agents(self.network, self.features, self._observation)


class Flat:
    """The features as they are, or those at some `places`."""

    def __init__(self, features: Features, places: Ints | None = None) -> None:
        self._places, self._size = places, features.size if places is None else len(places)

    def space(self) -> spaces.Box:
        """A new space, with random numbers of its own."""
        return _box(self._size)

    def __call__(self, seen: Singles) -> Singles:
        return seen if self._places is None else seen[self._places]


class Graph:
    """A vertex for each link, and an edge from each link to every other that it may disturb."""

    def __init__(self, features: Features) -> None:
        layout, count = features.layout, len(features.row)
        if count > _MOST_GRAPH_LINKS:
            raise ScenarioError(
                f"A graph of {count:,} links would have {count * (count - 1):,} edges in every "
                f"slot. Above {_MOST_GRAPH_LINKS:,} links, use observation='flat'."
            )
        self._pairs = np.argwhere(~np.eye(count, dtype=bool))
        one, other = self._pairs.T
        self._vertices = features.of_links
        self._paths = features.of_paths[:, features.row[one], layout.receiver[other]].T
        source, target = layout.links.T
        shared = [(source, source), (target, target), (source, target)]
        self._shared = np.stack([a[one] == b[other] for a, b in shared], axis=1).astype(np.float32)

    def space(self) -> spaces.Graph:
        edge = self._paths.shape[1] + self._shared.shape[1]
        return spaces.Graph(_box(self._vertices.shape[1]), _box(edge))

    def __call__(self, seen: Singles) -> spaces.GraphInstance:
        edges = np.hstack([seen[self._paths], self._shared])
        return spaces.GraphInstance(seen[self._vertices], edges, self._pairs.copy())


FORMS: dict[str, type[Flat | Graph]] = {"flat": Flat, "graph": Graph}


class Agents:
    """`forms` and `sizes` of actions go by each agent's name, in the order of their links."""

    def __init__(self, network: Network, features: Features, observation: str) -> None:
        layout, whole = features.layout, Graph(features) if observation == "graph" else None
        names = [f"node_{network.nodes[node]}" for node in layout.senders]
        self.forms: dict[str, Flat | Graph] = {
            name: whole or Flat(features, _own_places(features, row))
            for row, name in enumerate(names)
        }
        sizes = np.bincount(layout.sender) * network.template.channels
        self.sizes: dict[str, int] = dict(zip(names, sizes.tolist(), strict=True))

    def observations(self, seen: Singles) -> dict[str, Any]:
        """Each agent's."""
        return {name: form(seen) for name, form in self.forms.items()}

    def joined(self, actions: Any) -> Floats:
        """The whole network's action."""
        if not isinstance(actions, Mapping):
            raise InputError(f"The actions must be a dict by agent, not {type(actions).__name__}")
        if actions.keys() != self.sizes.keys():
            if unknown := [name for name in actions if name not in self.sizes]:
                first = next(iter(self.sizes))
                raise InputError(f"There is no agent {unknown[0]!r}. The first is '{first}'.")
            absent = next(name for name in self.sizes if name not in actions)
            raise InputError(f"The agent '{absent}' has no action")
        return np.concatenate(
            [
                checked(actions[name], (size,), f"The action of '{name}'")
                for name, size in self.sizes.items()
            ]
        )


def check_choice(name: str, given: Any, choices: Collection[str]) -> None:
    """Raise unless the argument of that name is one of the words."""
    if not isinstance(given, str) or given not in choices:
        raise ScenarioError(f"Unknown {name} {given!r:.60}. {suggest(str(given), choices)}")


def _own_places(features: Features, sender: int) -> Ints:
    """One sender's part. Lists of links and nodes start at its own, so agents can share weights."""
    (own,) = (features.layout.sender == sender).nonzero()
    rows, columns = np.unique(features.row[own]), features.layout.receiver[own]
    parts = [
        features.of_links[own],
        np.roll(features.of_links[:, WEIGHT], -own[0]),
        np.roll(features.of_paths[:, rows], -columns[0], axis=2),
        np.roll(features.of_paths[:, :, columns], -rows[0], axis=1),
        features.of_queues[sender],
    ]
    return np.concatenate([part.ravel() for part in parts])


def _box(size: int) -> spaces.Box:
    return spaces.Box(-1.0, 1.0, (size,), np.float32)
