"""The confidence limit of a first look, on samples whose mean is known."""

import numpy as np

from netsim.optimum import confidence
from netsim.optimum.pilots import LEAST_DRAWS


def test_the_fewest_draws_of_a_skewed_law_keep_the_confidence():
    samples = np.random.default_rng(0).exponential(size=(20_000, LEAST_DRAWS))
    limits = np.array([confidence._upper_mean(confidence._RISK / 2, each) for each in samples])
    assert 0 < np.mean(limits < 1) <= 1 - confidence.CONFIDENCE
