"""Use the members of `Network` in place of these."""

from typing import Any

from netsim.network import Network


def Channel(network: Network) -> Any:
    return network.channel()
