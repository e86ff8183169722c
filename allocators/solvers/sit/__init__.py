"""Global optimisation of problems that are convex in all but a few variables."""
