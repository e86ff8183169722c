"""The whole network's optimum: a plan from below, and a bound from above. See docs/capacity.md."""
