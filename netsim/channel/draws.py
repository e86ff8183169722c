"""Use the members of `Network` in place of these."""

from typing import Any

from netsim.network import Network
from netsim.plug_ins import channel
from netsim.propagation.draws import Case as Case  # FORWARD
from netsim.propagation.draws import Draw as Slot  # noqa: F401  # FORWARD


def frames_of(network: Network, most: int | None = None) -> Any:
    return network.frames(most)


def Draws(network: Network, frames: Any, rng: Any, stale: bool) -> Any:
    return network.draws(frames, rng, stale)


def fading_has_memory(network: Network) -> bool:
    rule = network.rules.get("fading")
    return rule is not None and channel.fading_has_memory(rule, network.medium)
