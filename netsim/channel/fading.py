"""Use `Network.medium.fader` in place of this."""

from types import SimpleNamespace
from typing import Any

from netsim.propagation.channel import Medium


def Fading(radio: Any, senders: Any, receivers: Any, rng: Any, longest: int) -> Any:
    ends: Any = SimpleNamespace(senders=senders, receivers=receivers)
    return Medium(radio, ends, ends, ()).fader(rng, longest)
