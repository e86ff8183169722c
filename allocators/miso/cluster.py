"""The stations whose beams are chosen together: one among its neighbours, or all of them."""

from math import log1p
from typing import NamedTuple

from allocators.numerics.arrays import Complexes, Floats, Ints
from allocators.numerics.compiled import lean_kernel
from allocators.numerics.linalg import inner, squared


class Cluster(NamedTuple):
    """Serve U users from S stations, under M limits.

    The first S limits are the budgets. Each of the others protects one more listener, whose
    response is scaled so that it may hear 1.
    """

    response: Complexes  # (S, U + M − S, antennas), with the users first
    station: Ints  # (U,)
    noise: Floats  # (U,) with the interference that is taken as given
    weight: Floats  # (U,)


@lean_kernel
def measure_beams(cluster: Cluster, beams: Complexes, gain: Floats, usage: Floats) -> None:
    """Fill `gain[beam, user]` and `usage[limit, beam]`, for a fraction of 1."""
    users, stations = len(cluster.station), len(cluster.response)
    for beam in range(users):
        response = cluster.response[cluster.station[beam]]
        for station in range(stations):
            usage[station, beam] = station == cluster.station[beam]
        for listener in range(len(response)):
            heard = squared(inner(response[listener], beams[beam]))
            if listener < users:
                gain[beam, listener] = heard
            else:
                usage[stations + listener - users, beam] = heard


@lean_kernel
def measure_loads(usage: Floats, fraction: Floats, load: Floats) -> float:
    """Fill in the part of each limit that is used, and return the greatest."""
    greatest = 0.0
    for limit in range(len(usage)):
        load[limit] = 0.0
        for beam in range(len(fraction)):
            load[limit] += usage[limit, beam] * fraction[beam]
        greatest = max(greatest, load[limit])
    return greatest


@lean_kernel
def fit_to_limits(usage: Floats, fraction: Floats, load: Floats) -> float:
    """As `measure_loads`, and then scale the fractions so that the greatest load is 1."""
    greatest = measure_loads(usage, fraction, load)
    for beam in range(len(fraction)):
        fraction[beam] /= greatest
    return greatest


@lean_kernel
def measure_rates(
    cluster: Cluster, gain: Floats, fraction: Floats, heard: Floats, sinr: Floats
) -> float:
    """Fill in each user's noise plus interference, and its SINR. Return the weighted sum rate."""
    value = 0.0
    for user in range(len(fraction)):
        heard[user] = cluster.noise[user]
        for beam in range(len(fraction)):
            heard[user] += gain[beam, user] * fraction[beam] if beam != user else 0.0
        sinr[user] = gain[user, user] * fraction[user] / heard[user]
        value += cluster.weight[user] * log1p(sinr[user])
    return value
