"""Use the members of `Network` in place of these."""

from typing import Any

from netsim.network import Network


def chosen_rate(network: Network) -> Any:
    return network.chosen_rate


def Margin(network: Network) -> Any:
    return network.margin
