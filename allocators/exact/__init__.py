"""Global solvers, which prove how far their answer is from the optimum."""
