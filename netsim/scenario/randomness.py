"""What in a network the seed decides."""

from netsim.scenario.schema import Schema

_PLACED = ("hexagonal", "uplink", "random-geometric", "d2d", "cellular", "floor")


def follows_seed(scenario: Schema) -> bool:
    """Whether another seed gives another network, and not only other draws on the same one."""
    return getattr(scenario.topology, "kind", None) in _PLACED or scenario.radio.model().is_random
