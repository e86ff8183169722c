"""Weights that are easier to prove, at which no flow's bits cost any less.

A slot is hard where many links would earn much alone. A linear program moves weight off the links
that use little of their rate, and onto the busy ones of the same routes. The bound holds at any
weights, so this sets only how tight it is.
"""

import numpy as np
from scipy import sparse

from netsim.optimum.linear_programs import corner
from netsim.optimum.prices import Duals
from netsim.optimum.search import Search

_KNOTS = np.array([0, 0.4, 0.65, 0.8, 0.9, 1, 1.1, 1.25, 1.5, 2])
"""Factors on a link's weight, between which its cost in the program is linear."""
_ELASTICITY = 5
"""A link's mean rate is taken to grow with this power of its weight."""
_LEAST_USE = 0.002
"""The part of its rate alone that counts as used when a link's weight rises."""
_MOST_FALLS = 20_000
"""Links times commodities. A larger program would take longer than the proofs that it saves."""


def thinned(search: Search, duals: Duals, strength: float) -> Duals:
    """The duals of the least mean earnings plus `strength` times what all links earn alone.

    Each of the two counts in its own size at the given `duals`.
    """
    assert search.plan is not None
    network, alone, used = search.network, search.pricing.link_rate, search.plan.capacity
    (nodes, commodities), links = duals.price.shape, np.flatnonzero(search.pricing.usable)
    revenue, unit = float(duals.weight @ used), duals.cost.max()
    if len(links) * commodities > _MOST_FALLS or not revenue * unit > 0:
        return duals
    middle, steps = (_KNOTS[1:] + _KNOTS[:-1]) / 2, len(_KNOTS) - 1
    slope = (used[:, None] + _LEAST_USE * np.outer(alone, middle > 1)) * middle**_ELASTICITY
    slope += strength * revenue / (duals.weight @ alone) * alone[:, None]
    step = np.outer(duals.weight, np.diff(_KNOTS))[links]
    # The variables are the nodes' prices, and how much of each step each link's weight takes.
    each, free = sparse.eye_array(nodes, format="csr"), ~network.is_sink.ravel()
    falls = each[network.links[links, 0]] - each[network.links[links, 1]]
    falls = sparse.kron(falls, sparse.eye_array(commodities), format="csc")
    weights = sparse.kron(sparse.eye_array(len(links)), np.ones((commodities, steps)))
    sources = sparse.eye_array(len(free), format="csr")[
        network.source * commodities + network.commodity
    ]
    rows = sparse.block_array(
        [
            [falls[:, free], -weights @ sparse.diags_array(step.ravel() / unit)],
            [-sources[:, free], None],
            [None, sparse.eye_array(step.size)],
        ]
    )
    most = np.concatenate([np.zeros(falls.shape[0]), -duals.cost / unit, np.ones(step.size)])
    cost = np.append(np.zeros(free.sum()), slope[links] * step / revenue)
    if (found := corner(cost, rows, most, search.clock)) is None:
        return duals
    weight, taken = np.zeros(len(alone)), found.point[-step.size :].reshape(step.shape)
    weight[links] = (step * taken * (taken > 1e-6)).sum(axis=1)
    return search.pricing.duals(weight, duals.power_price)
