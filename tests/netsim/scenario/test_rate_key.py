"""The key `radio.rate`."""

import re

import pytest

import netsim
from allocators import rates
from netsim.scenario.rates import rate_notes

STEPS = rates.Table([2, 5, 9], [0.325, 0.65, 0.975])
UNITS = {"radio.bandwidth": 20e6, "radio.slot_length": 1e-3}


def model_of(overrides):
    return netsim.load("tandem4", overrides).radio.rate.model()


@pytest.mark.parametrize(
    ("overrides", "model"),
    [
        ({"radio.rate": "802.11ax"}, rates.create("802.11ax")),
        ({"radio.rate": "nr-cqi-1", "radio.rate.gap_db": 2}, rates.create("nr-cqi-1", gap_db=2)),
        ({"radio.rate": {"gap_db": 6, "max_sinr_db": 30}}, rates.Shannon(6, max_sinr_db=30)),
        ({"radio.rate": {"sinr_db": STEPS.sinr_db, "rate": STEPS.rate}}, STEPS),
        ({"radio.rate": STEPS}, STEPS),
        ({"radio.rate": rates.Shannon(3)}, rates.Shannon(3)),
    ],
)
def test_each_form_gives_its_model(overrides, model):
    assert model_of(overrides) == model


@pytest.mark.parametrize(
    ("overrides", "cause"),
    [
        ({"radio.rate": "nr-cqi"}, "radio.rate: Unknown rate model 'nr-cqi'. Did you mean"),
        ({"radio.rate.gap": 3}, "Unknown key radio.rate.gap. Did you mean 'gap_db'"),
        ({"radio.rate.rate": [1]}, "give both sinr_db and rate"),
        ({"radio.rate": {"sinr_db": [0], "rate": [1], "gap_db": 1}}, "gap_db has no effect"),
        ({"radio.rate": {"file": "mcs.csv", "gap_db": 1}}, "gap_db has no effect beside a file"),
        ({"radio.rate": {"name": "nr-cqi-1", "blocks": 106}}, "need the bandwidth"),
        ({"radio.rate": {"name": "nr-cqi-1", "bandwidth": 2e7}}, "Give radio.bandwidth"),
        ({"radio.rate.blocks": 106} | UNITS, "'shannon' has no option 'blocks'"),
        ({"radio.rate_margin_db": 1}, "no effect without knowledge_delay"),
    ],
)
def test_a_bad_key_is_named(overrides, cause):
    with pytest.raises(netsim.ScenarioError, match=cause):
        model_of(overrides)


def peak_mbit(rate, bandwidth):
    radio = UNITS | {"radio.bandwidth": bandwidth, "radio.rate": rate}
    return model_of(radio).peak * bandwidth / 1e6


NR = {"name": "nr-cqi-2"}


@pytest.mark.parametrize(
    ("rate", "bandwidth", "mbit"),
    [
        (NR, 20e6, 148.1),
        (NR | {"blocks": 106}, 20e6, 131.9),
        (NR | {"subcarrier_spacing": 15e3}, 20e6, 131.9),
        (NR | {"blocks": 106, "overhead": 0.14}, 20e6, 113.4),
        # The peak rates of TS 38.306 for one layer.
        (NR | {"subcarrier_spacing": 30e3, "overhead": 0.14}, 100e6, 584.3),
        (NR | {"subcarrier_spacing": 120e3, "overhead": 0.18}, 400e6, 2154.9),
        ("802.11ax", 20e6, 143.4),
        ("802.11ax", 80e6, 4 * 143.4),
        ({"name": "802.11ax", "channel_width": 80e6}, 80e6, 600.5),
        ({"name": "802.11ax", "channel_width": 160e6, "overhead": 0.5}, 160e6, 1201 / 2),
    ],
)
def test_the_peak_rates_of_the_standards(rate, bandwidth, mbit):
    assert peak_mbit(rate, bandwidth) == pytest.approx(mbit, rel=3e-4)


def test_blocks_follow_the_bandwidth_also_in_a_saved_run(tmp_path):
    link = {"topology": {"kind": "pairs", "count": 1}, "flow": "each-link", "slots": 20}
    radio = {"snr_db": 40, "fading": "none", "rate": NR | {"subcarrier_spacing": 15e3}}
    fair = {"control": {"method": "proportional-fair"}, "radio": radio}
    netsim.simulate(netsim.load("tandem4", link | fair | UNITS), "full-power").save(tmp_path / "r")
    result = netsim.load_result(tmp_path / "r")
    assert result.summary["throughput"] == pytest.approx(7.4063 * 106 * 12 * 14_000)
    narrow = result.scenario.replace({"radio.bandwidth": 5e6}).radio.rate.model()
    assert 5e6 * narrow.peak == pytest.approx(7.4063 * 25 * 12 * 14_000)


@pytest.mark.parametrize(
    ("rate", "megahertz", "words"),
    [
        ("nr-cqi-1", 20, "bits a resource element as bit/s/Hz.* See radio.rate.subcarrier_spacing"),
        (NR | {"subcarrier_spacing": 30e3}, 40, "106 blocks of 30 kHz in 40 MHz, and deduct no"),
        (NR | {"blocks": 52, "overhead": 0.08}, 10, r"15 kHz in 10 MHz, less 8% of overhead\.$"),
        ("802.11ax", 80, "on 20 MHz, scaled to the bandwidth.* radio.rate.channel_width"),
    ],
)
def test_a_note_says_what_the_rates_count(rate, megahertz, words):
    radio = {"rate": rate, "bandwidth": megahertz * 1e6}
    (note,) = rate_notes([radio, radio, {}, {"rate": {"gap_db": 3}}])
    assert re.search(words, note)


def test_the_file_lies_beside_its_scenario_and_is_needed_once(tmp_path):
    (tmp_path / "mcs.csv").write_text("snr_db,Mbps\n2,10\n")
    path = tmp_path / "own.toml"
    network = 'flow = "each-link"\n[topology]\nkind = "line"\ncount = 2\n'
    path.write_text(network + '[radio]\nrate = {file = "mcs.csv"}\n')
    with pytest.raises(netsim.ScenarioError, match="needs the bandwidth"):
        netsim.load(path)
    scenario = netsim.load(path, UNITS)
    (tmp_path / "mcs.csv").unlink()
    assert scenario.replace({"seed": 2}).radio.rate.model() == rates.Table([2], [0.5])
