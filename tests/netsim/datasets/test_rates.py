"""Data sets and `netsim solve` under a rate model."""

import json

import numpy as np
import pytest

from allocators import rates
from netsim import ResultError, ScenarioError, datasets
from netsim.datasets.rates import describe, model_of
from tests.netsim.support import STORED

TABLE = rates.Table([0, 6, 12], [0.5, 1.5, 3])
APART = np.array([np.diag([2.0, 20.0]), np.diag([0.5, 5.0]), np.diag([100.0, 1.0])])
"""Without interference, their best steps carry 3.5, 1.5 and 3.5."""


@pytest.mark.parametrize(
    ("given", "model", "words"),
    [
        ("802.11ax", rates.create("802.11ax"), "802.11ax"),
        ("nr-cqi-2:gap_db=2", rates.create("nr-cqi-2", gap_db=2), "a table of 15 step(s)"),
        ("gap_db=6,max_sinr_db=30", rates.Shannon(6, max_sinr_db=30), "gap_db=6,max_sinr_db=30"),
        ("sinr_db=[0,6,12],rate=[0.5,1.5,3]", TABLE, "a table of 3 step(s)"),
        ("mcs.csv:bandwidth=2e6", TABLE, "a table of 3 step(s)"),
        ({"file": "mcs.csv", "bandwidth": 2e6}, TABLE, "a table of 3 step(s)"),
        (rates.Shannon(), rates.Shannon(), "shannon"),
    ],
)
def test_each_way_to_give_a_model(given, model, words, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mcs.csv").write_text("SNR (dB),Rate (Mbit/s)\n0,1\n6,3\n12,6\n")
    assert (model_of(given), describe(model)) == (model, words)


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ("802.11ac", "Unknown rate model '802.11ac'"),
        ("gap=3", "Unknown key gap"),
        ("mcs.csv", "mcs.csv:bandwidth=20e6"),
        ("mcs.csv:gap_db=3", "rate: gap_db has no effect beside a file"),
        ("absent.csv", "absent.csv"),
        (3, "not 3"),
    ],
)
def test_a_bad_model_is_refused_with_its_cause(given, cause, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mcs.csv").write_text("SNR (dB),Rate (Mbit/s)\n0,1\n")
    with pytest.raises(ScenarioError, match=cause):
        model_of(given)


def test_the_model_is_stored_and_scores_powers(batches):
    datasets.label(APART, rate=TABLE, out="steps")
    data = datasets.load("steps")
    assert (data.rate, data.problem(0).rate, data.value.tolist()) == (TABLE, TABLE, [3.5, 1.5, 3.5])
    halved = datasets.score("steps", np.full((3, 2), 0.5), units="power")
    assert halved.value.tolist() == [2, 0.5, 3]
    data.save("copy")
    assert datasets.load("copy").rate == TABLE


def test_only_sets_with_a_model_are_closed_to_earlier_releases(batches):
    for rate, number in ((None, 1), ("shannon", 1), (TABLE, 2)):
        datasets.label(APART, rate=rate, out=f"format{number}")
        with np.load(f"format{number}/dataset.npz") as stored:
            assert stored["format"] == number
    assert datasets.load(STORED / "dataset-1").rate == rates.Shannon()


@pytest.mark.parametrize(("first", "second"), [(None, TABLE), (TABLE, None), (TABLE, "802.11ax")])
def test_labels_under_another_model_are_not_taken_for_these(batches, first, second):
    datasets.label(APART, rate=first, out="out")
    with pytest.raises(ResultError, match="differ in 'rate'"):
        datasets.label(APART, rate=second, out="out")


def test_an_allocator_for_shannons_rate_is_named_and_gives_no_bound(batches, caplog):
    data = datasets.label(APART, rate=TABLE, allocator="mmp")
    datasets.score(data, allocator="wmmse")
    assert np.isnan(data.bound).all()
    assert all(f"'{name}' assumes Shannon's rate" in caplog.text for name in ("mmp", "wmmse"))


def test_the_commands_take_a_model(batches, command):
    np.save("gains.npy", APART)
    rate = "--rate sinr_db=[0,6,12],rate=[0.5,1.5,3]"
    solved = json.loads(command(f"solve gains.npy {rate} -a wmmse --json").stdout)
    assert [(each["value"], each["assumes_shannon"]) for each in solved[:2]] == [
        (3.5, True),
        (1.5, True),
    ]
    command(f"label gains.npy {rate} --out out")
    assert "rate a table of 3 step(s)" in " ".join(
        command("score out -a full-power").stdout.split()
    )


def test_a_set_of_format_2_opens_with_its_steps():
    stored = datasets.load(STORED / "dataset-2")
    assert (len(stored.rate.rate), stored.rate.peak) == (12, 7.16)
    np.testing.assert_allclose(
        datasets.score(stored, stored.power, units="power").value, stored.value
    )


def test_a_layout_may_bring_its_own_model_but_not_beside_another(batches):
    layout = "cellular:cells=2,links=2,capped=true"
    assert datasets.label(layout, 1, allocator="full-power").rate == rates.Shannon(max_sinr_db=30)
    with pytest.raises(ScenarioError, match="given twice"):
        datasets.label(layout, 1, rate=TABLE)


def test_a_notice_says_what_the_rates_of_nr_count(caplog):
    model = model_of("nr-cqi-2:blocks=106,bandwidth=20e6,overhead=0.14")
    assert 20 * model.peak == pytest.approx(113.4, abs=0.05)
    assert "106 blocks of 15 kHz in 20 MHz, less 14% of overhead" in caplog.text
