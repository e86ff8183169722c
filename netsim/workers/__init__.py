"""Independent jobs on every core, or on a cluster. `executors` is the way in."""
