"""Sweeps: `planning` makes a plan and its jobs, `running` hands them out, `store` keeps them."""
