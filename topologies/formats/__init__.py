"""The formats of network files, each read into the same plain lists."""

from topologies.formats.detect import read_listing
from topologies.formats.listing import SOURCES, TARGETS
from topologies.formats.tabular import header_with_ends

__all__ = ["SOURCES", "TARGETS", "header_with_ends", "read_listing"]
