"""A network never changes once it is made."""

import pickle

import numpy as np
import pytest

import netsim
from netsim.network import Network
from tests.netsim.support import chain


def test_no_member_can_be_set():
    network = Network(chain())
    for each in (network, network.rerun(5, 10, {}), pickle.loads(pickle.dumps(network))):
        for name in ("gain", "scenario", "new"):
            with pytest.raises(AttributeError, match="never changes"):
                setattr(each, name, None)
    assert (network.scenario.seed, network.rerun(5, 10, {}).scenario.seed) == (1, 5)


def test_motion_and_outages_leave_its_arrays_as_they_were(monkeypatch):
    made, make = [], Network.__init__

    def record(network, *arguments, **options):
        make(network, *arguments, **options)
        arrays = [each for each in vars(network).values() if isinstance(each, np.ndarray)]
        made.extend((array, array.copy()) for array in arrays)

    monkeypatch.setattr(Network, "__init__", record)
    netsim.simulate(chain(3, mobility__speed=1, outage=[{"node": 2, "start": 150}]), "single-link")
    assert len(made) > 10
    for array, at_first in made:
        np.testing.assert_array_equal(array, at_first)
