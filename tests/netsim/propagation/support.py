"""Mean gains, as a run has them."""

import networkx as nx
import numpy as np

import netsim
from netsim.network import Network

POWERS = {"max_power_dbm": 30, "noise_dbm": -100, "fading": "none"}


def star(places, seed=1, station=None, **radio):
    """A station at the origin, which sends to a user at each place, given as x + iy."""
    graph = nx.DiGraph(cellular=True)
    graph.add_node(0, pos=(0, 0), **station or {})
    for user, place in enumerate(np.asarray(places, complex).tolist(), start=1):
        graph.add_node(user, pos=(place.real, place.imag))
        graph.add_edge(0, user)
    return netsim.Scenario.from_graph(graph, [(0, 1)], {"radio": POWERS | radio, "seed": seed})


def losses_db(places, **keys):
    """Those of the links of a `star`."""
    return -10 * np.log10(Network(star(places, **keys)).gain[0, 0, 1:])
