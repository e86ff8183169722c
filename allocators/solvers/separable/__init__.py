"""Separable convex costs, minimised within boxes and under limits on the running sums."""
