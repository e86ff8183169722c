"""Each model's loss, its keys and its range of validity."""

import re
import warnings

import numpy as np
import pytest

import netsim
from netsim.network import Network, range_warning
from netsim.propagation.mean_gains import OUT_OF_RANGE
from tests.netsim.propagation.support import losses_db, star

UMA = {"path_loss": "3gpp-uma", "carrier_frequency": 5e9}
MACRO = {
    "path_loss": "intercept-slope",
    "intercept_db": 128.1,
    "slope_db": 37.6,
    "intercept_distance": 1000,
}


@pytest.mark.parametrize(
    ("name", "sight", "expected"),
    [
        # From ns-3's three-gpp-propagation-loss-model-test-suite.cc: 5 GHz, and a user at 1.5 m.
        ("uma", True, {10: 72.9380, 100: 86.2362, 1000: 109.7252, 5000: 137.6794}),
        ("uma", False, {10: 82.5131, 100: 106.1356, 1000: 144.7641, 5000: 172.0753}),
        ("umi", True, {10: 69.8591, 100: 88.4122, 1000: 119.3114, 5000: 147.2696}),
        ("umi", False, {10: 76.7563, 100: 107.9432, 1000: 143.1886, 5000: 167.8617}),
        ("rma", True, {10: 77.3784, 100: 87.2965, 1000: 108.5577, 10000: 140.3896}),
        ("rma", False, {10: 77.3784, 100: 95.7718, 1000: 133.5223, 5000: 160.5169}),
        ("inh", True, {100: 80.98}),
        ("inh", False, {100: 111.31}),
    ],
)
def test_the_3gpp_models_give_the_reference_values(name, sight, expected):
    radio = UMA | {"path_loss": f"3gpp-{name}", "line_of_sight": sight, "shadowing_db": 0}
    assert losses_db([*expected], **radio) == pytest.approx([*expected.values()], abs=0.01)


@pytest.mark.parametrize(("name", "slope"), [("uma", 0.6), ("umi", 0.3)])
def test_a_higher_user_loses_less_out_of_sight(name, slope):
    radio = UMA | {"path_loss": f"3gpp-{name}", "line_of_sight": False, "shadowing_db": 0}
    low, high = (losses_db([2000], mobile_height=height, **radio) for height in (1.5, 7.5))
    assert low - high == pytest.approx(6 * slope, abs=0.01)


def test_rural_buildings_and_streets_count():
    radio = UMA | {"path_loss": "3gpp-rma", "line_of_sight": False, "shadowing_db": 0}
    more = losses_db([1000], building_height=10, street_width=10, **radio)
    by_hand = (7.1 + 7.5) * np.log10(2) + 3.7 * 75 / 35**2 * np.log10(35)
    assert more - losses_db([1000], **radio) == pytest.approx(by_hand)


def test_intercept_and_slope_are_as_a_paper_prints_them():
    metres = np.array([35, 250, 1000, 4000])
    assert losses_db(metres, **MACRO) == pytest.approx(128.1 + 37.6 * np.log10(metres / 1000))
    in_metres = MACRO | {"intercept_db": 15.3, "intercept_distance": 1, "reference_distance": 10}
    assert losses_db(metres, **in_metres) == pytest.approx(losses_db(metres, **MACRO))


@pytest.mark.parametrize("radio", [MACRO, UMA | {"line_of_sight": False, "shadowing_db": 0}])
def test_an_snr_holds_at_its_distance(radio):
    powers = {"max_power_dbm": None, "noise_dbm": None, "snr_db": 20, "snr_distance": 300}
    network = Network(star([300, 600], **radio | powers))
    assert network.snr(network.link_gain(network.gain))[0] == pytest.approx(100)


@pytest.mark.parametrize(
    ("radio", "message"),
    [
        ({"path_loss": "3gpp-uma"}, "needs carrier_frequency, in hertz"),
        (UMA | {"carrier_frequency": 3.5}, "carrier_frequency is 3.5, but .* hertz"),
        (UMA | {"mobile_height": 1}, "mobile_height is 1, but"),
        (UMA | {"office": "open"}, "office has no effect unless path_loss is '3gpp-inh'"),
        (UMA | {"path_loss_exponent": 3}, "path_loss_exponent has no effect beside"),
        (UMA | {"line_of_sight": "yes"}, "radio.line_of_sight is 'yes'"),
        (UMA | {"shadowing_db": 0, "shadowing_distance": 9}, "no effect without shadowing_db"),
        ({"line_of_sight": True}, "line_of_sight has no effect unless"),
        (MACRO | {"intercept_distance": None}, "needs intercept_distance, in metres"),
        (MACRO | {"slope_db": 3.76}, "slope_db is 3.76, but .* dB a decade"),
    ],
)
def test_bad_keys_are_named(radio, message):
    with pytest.raises(netsim.ScenarioError, match=message):
        star([100], **radio)


@pytest.mark.parametrize(
    ("places", "radio", "message"),
    [
        ([5, 50, 60], UMA, "from 10 m, and some links are shorter"),
        ([6000], UMA, "up to 5,000 m, and all links are longer"),
        ([100], UMA | {"station_height": 32}, "station_height of 25 metres, not 32"),
        ([100], UMA | {"path_loss": "3gpp-rma", "carrier_frequency": 6e10}, "carrier_frequency"),
        ([20, 160, 170], UMA | {"path_loss": "3gpp-inh"}, "150 m, and most links are longer"),
        ([300], {"path_loss": "cost231-hata", "carrier_frequency": 2e9}, "from 1,000 m"),
        ([3000], {"path_loss": "itu-1411", "carrier_frequency": 2e9}, "up to 1,000 m"),
        ([30], {"path_loss": "itu-1411", "carrier_frequency": 3.5e9}, "0.3 to 3 GHz, not 3.5"),
        ([30], UMA | {"path_loss": "3gpp-inh", "station_height": 6}, "of 3 metres, not 6"),
        ([50, 500], MACRO | {"intercept_db": 37.6}, "from 100 m, and some links are shorter"),
    ],
)
def test_it_warns_outside_the_range_of_validity(places, radio, message):
    with pytest.warns(RuntimeWarning, match=message) as caught:
        warned = losses_db(places, **radio)
    assert [str(each.message) for each in caught] == [range_warning(star(places, **radio))]
    assert re.match(OUT_OF_RANGE, str(caught[0].message))
    assert range_warning(star(places, extrapolate=True, **radio)) is None
    np.testing.assert_array_equal(losses_db(places, extrapolate=True, **radio), warned)


def test_a_node_that_leaves_the_range_draws_one_warning():
    simulation = netsim.Simulation(star([100], **UMA), "full-power")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        for metres in (50, 8, 6, 9000):
            simulation.world.move(1, (metres, 0))
            simulation.step()
            assert len(caught) == (metres != 50)


def test_a_model_without_a_range_has_nothing_to_extrapolate():
    with pytest.raises(netsim.ScenarioError, match="extrapolate has no effect"):
        netsim.load("grid9", {"radio.extrapolate": True})


def test_a_radio_keeps_the_released_figures_of_its_power_law():
    plain, hata = netsim.load("grid9").radio, netsim.load("uplink4").radio
    assert (plain.exponent, plain.loss_db) == (4, 0)
    assert hata.exponent == pytest.approx((44.9 - 6.55 * np.log10(hata.station_height)) / 10)
    assert hata.loss_db == pytest.approx(hata.model().loss_db(np.array(hata.reference_distance)))
