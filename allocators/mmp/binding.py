from allocators.solvers.checks import one_number as one_number  # FORWARD
