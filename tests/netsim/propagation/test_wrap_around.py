"""What fading sees of a layout that wraps around."""

import numpy as np

import netsim


def test_a_users_fading_is_told_the_distances_of_the_shortest_ways():
    told = []

    def fading(rng, shape, distance):
        told.append(distance)
        return np.ones(shape)

    scenario = netsim.load("macro-cell", {"topology.sites": 7, "topology.users": 2, "slots": 1})
    netsim.Simulation(scenario, "full-power", fading=fading).step()
    # Seven sites repeat every 500 √7 m, so no way is longer than that hexagon's radius.
    assert 500 < told[0].max() <= 500 * np.sqrt(7 / 3)
