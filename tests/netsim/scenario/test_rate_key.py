"""`radio.rate`, and a user's file of steps."""

import pytest

import netsim
from allocators import rates

STEPS = rates.Table([2, 5, 9], [0.325, 0.65, 0.975])
UNITS = {"radio.bandwidth": 20e6, "radio.slot_length": 1e-3}


def model_of(overrides):
    return netsim.load("tandem4", overrides).radio.rate.model()


def read(tmp_path, text, **options):
    (tmp_path / "mcs.csv").write_text(text, encoding="utf-8")
    return model_of({"radio.rate": {"file": tmp_path / "mcs.csv", **options}} | UNITS)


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
        ({"radio.rate_margin_db": 1}, "no effect without knowledge_delay"),
    ],
)
def test_a_bad_key_is_named(overrides, cause):
    with pytest.raises(netsim.ScenarioError, match=cause):
        model_of(overrides)


@pytest.mark.parametrize(
    "text",
    [
        "sinr_db,rate\n2,0.325\n5,0.65\n9,0.975\n",
        "MCS;Code rate;SNR (dB);Rate (Mbit/s)\n2;3/4;9,0;19,5\n1;1/2;5,0;13\n0;1/2;2,0;6,5\n",
        "CQI\tthreshold [dB]\tefficiency\n0\t\t0\n1\t2\t.325\n2\t5\t.65\n3\t9\t.975\n",
        "# measured\nMin SINR dB,kbps\n2,6500\n5,13000\n6,9000\n9,19500\n",
    ],
)
def test_a_file_gives_its_steps(tmp_path, text):
    model = read(tmp_path, text)
    assert (model.sinr_db, model.rate) == (STEPS.sinr_db, pytest.approx(STEPS.rate))


def test_columns_can_be_chosen(tmp_path):
    text = "snr_db,Mbps long,Mbps short\n2,6.5,7.2\n"
    with pytest.raises(netsim.ScenarioError, match="Keep one, or choose with rate_column"):
        read(tmp_path, text)
    assert read(tmp_path, text, rate_column="Mbps short").rate == pytest.approx([0.36])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("2,0.5\n5,1\n", "needs the columns 'sinr_db' and 'rate'"),
        ("sinr_db,rate\n2,6.5\n", "line 2: as bit/s/Hz, 6.5 is beyond Shannon's limit"),
        ("threshold (dBm),Mbps\n-82,6.5\n", "must be an SINR in dB"),
        ("sinr_db,Rate (MB/s)\n2,0.8\n", "could be in bits or bytes"),
        ("sinr_db,Rate (Mbit)\n2,1\n", "or not by the second"),
        ("sinr_db,rate\n2,n/a\n", "line 2: rate is 'n/a'"),
        ("sinr_db,rate\n2,-1\n", "line 2: rate is negative"),
        ("sinr_db,rate\n", "no step with a rate"),
    ],
)
def test_a_doubtful_file_is_refused(tmp_path, text, cause):
    with pytest.raises(netsim.ScenarioError, match=cause):
        read(tmp_path, text)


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
