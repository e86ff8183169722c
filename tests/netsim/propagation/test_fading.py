"""What every law of fading promises. One without required keys is covered once it is listed."""

from dataclasses import MISSING, fields

import numpy as np
import pytest

from netsim.network import Network
from netsim.propagation.fading import FADINGS
from tests.netsim.support import chain

RADIOS = [
    *(
        {"fading": name}
        for name, law in FADINGS.items()
        if all(each.default is not MISSING for each in fields(law))
    ),
    {"fading": "rician", "k_factor": 3},
    {"fading": "rician", "k_factor": 1, "time_correlation": 0.5, "channels": 2, "taps": [2, 1]},
]


def test_no_law_is_left_out():
    assert {radio["fading"] for radio in RADIOS} == FADINGS.keys(), "add its keys to RADIOS"


@pytest.mark.parametrize("radio", RADIOS, ids=str)
def test_the_mean_power_is_one_and_the_variance_as_declared(radio):
    law, rng = chain(radio=radio).radio.fading_law(), np.random.default_rng(0)
    shape = (20_000, 2, 1, 1)
    for power in (law.powers(rng, shape), law.power_of(law.scattered(rng, (*shape, 2)))):
        assert power.mean() == pytest.approx(1, abs=0.02)
        assert power.var() == pytest.approx((law.name != "none") / law.steadiness, rel=0.06)


@pytest.mark.parametrize("radio", RADIOS, ids=str)
def test_the_size_of_a_block_changes_no_number(radio):
    medium = Network(chain(radio=radio)).medium
    whole, single = (medium.fader(np.random.default_rng(0), longest) for longest in (6, 1))
    np.testing.assert_array_equal(whole.draw(), np.concatenate([single.draw() for _ in range(6)]))
