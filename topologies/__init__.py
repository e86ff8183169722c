"""Networks as networkx graphs.

Every node has a position `pos` in metres. An edge is a two-way link unless the graph is directed.
"""

from topologies.builders import (
    cell,
    d2d,
    from_positions,
    grid,
    hexagonal,
    line,
    pairs,
    random_geometric,
    star,
    uplink,
)
from topologies.cells import cellular, floor
from topologies.errors import TopologyError
from topologies.positions import positioned
from topologies.readers import read

__all__ = [
    "TopologyError",
    "cell",
    "cellular",
    "d2d",
    "floor",
    "from_positions",
    "grid",
    "hexagonal",
    "line",
    "pairs",
    "positioned",
    "random_geometric",
    "read",
    "star",
    "uplink",
]
