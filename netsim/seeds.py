"""Independent random streams from one seed."""

from enum import IntEnum

import numpy as np


class Stream(IntEnum):
    """Stored results depend on these numbers, so they never change."""

    FADING = 0
    TRAFFIC = 1
    PLACEMENT = 2
    ALLOCATOR = 3

    def generator(self, seed: int) -> np.random.Generator:
        """This stream's generator for a scenario's seed."""
        return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(self.value,)))
