"""Branch and bound over the SINRs: Weeraddana (2011), chapter 2."""

from allocators.exact.sinr_bb.allocator import SinrBb

__all__ = ["SinrBb"]
