"""The most that any input may ask for. docs/reference/files.md lists them."""

from topologies.errors import TopologyError

NODES = 20_000
LINKS = 1_000_000
NEAR_PAIRS = 100_000_000
"""Of nodes that have a gain of their own, under `radio.near_radius`."""
CHANNELS = 65_536
SLOTS = 100_000_000
TRACE_SLOTS = 10_000_000
"""That the times of a traffic trace span. A scenario holds a number for each."""
NESTING = 100
TEXT_BYTES = 256_000_000
"""Of a text file, packed or unpacked."""
BINARY_BYTES = 4_000_000_000
"""Of any other file, packed or unpacked, and of an array once it is read."""
RUN_BYTES = 16_000_000_000


def check(what: str, estimate: float, limit: int) -> None:
    """Refuse `estimate` of `what`, such as "nodes in mesh.gml", beyond the limit."""
    if estimate > limit:
        shown = f"{int(estimate):,}" if estimate < 1e15 else "over 10^15"
        raise TopologyError(f"Too many {what}: {shown}, and the limit is {limit:,}")
