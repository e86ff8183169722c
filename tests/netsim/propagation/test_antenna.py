"""The pattern of a sector."""

import numpy as np
import pytest

import netsim
from netsim.propagation.antenna import Pattern
from tests.netsim.propagation.support import losses_db, star


def test_a_sector_loses_3_db_at_half_its_beamwidth():
    places = 100 * np.exp(1j * np.radians(150 + np.array([0, 32.5, -32.5, 65, 180])))
    gain_db = losses_db(places) - losses_db(places, station={"azimuth": 150})
    assert gain_db == pytest.approx([8, 5, 5, -4, -22])


def test_a_lone_element_leans_by_its_tilt():
    radio = {"path_loss": "itu-1411", "carrier_frequency": 2e9, "station_height": 31.5}
    antenna = {"gain_db": 14, "vertical_beamwidth": 10, "tilt": 15, "front_to_back_db": 25}
    places = 30 / np.tan(np.radians([15, 10, 20, 60]))
    aimed = losses_db(places, station={"azimuth": 0}, sector_antenna=antenna, **radio)
    assert losses_db(places, **radio) - aimed == pytest.approx([14, 11, 11, -11])


def test_a_column_adds_up_its_elements():
    below = np.linspace(-20, 89, 50)
    steps = np.pi * (np.sin(np.radians(below)) - np.sin(np.radians(12)))
    summed = abs(np.exp(1j * np.outer(steps, range(10))).sum(axis=1)) ** 2 / 10
    aside = np.full(50, 20.0)
    column = Pattern(elements=10, tilt=12).gain(aside, below)
    assert column == pytest.approx(summed * Pattern().gain(aside, below))


@pytest.mark.parametrize(
    ("station", "antenna", "message"),
    [
        (None, {"gain_db": 14}, "the topology has no sectors"),
        ({"azimuth": 0}, {"tilt": 6}, "tilt has no effect, since path_loss 'power-law' has no h"),
        ({"azimuth": 0}, {"beamwith": 70}, "radio.sector_antenna.beamwith. .*'beamwidth'"),
    ],
)
def test_bad_keys_are_named(station, antenna, message):
    with pytest.raises(netsim.ScenarioError, match=message):
        star([100], station=station, sector_antenna=antenna)
