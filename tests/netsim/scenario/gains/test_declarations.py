"""Camel case, rows of units, spare axes, and senders that are numbered as the receivers are."""

from pathlib import Path

import numpy as np
import pytest

import netsim
from netsim import ScenarioError
from netsim.datasets.stacks import read_stack
from topologies.errors import tell

GAIN = np.array([[1e-6, 1e-9], [1e-10, 1e-7]])
LOSSES = "1,1,60\n1,2,90\n2,1,100\n2,2,70\n"
pytestmark = pytest.mark.usefixtures("read")
RADIO = {"radio.max_power_dbm": 20, "radio.noise_dbm": -90}


@pytest.mark.parametrize(
    ("header", "options"),
    [
        ("tx,rx,meanLossInDb", {}),
        ("txId,rxId,PathLossdB", {}),
        ("tx,rx,loss\n-,-,dB", {}),
        ("from,to,loss\n,,[dB]", {"columns": "tx,rx,value"}),
    ],
)
def test_a_header_declares_path_loss(header, options):
    Path("g.csv").write_text(f"{header}\n{LOSSES}")
    np.testing.assert_allclose(*netsim.read_gains("g.csv", **options), [GAIN])


def test_camel_case_shows_the_column_of_values():
    Path("g.csv").write_text("tx,rx,rangeM,txPowerDbm,channelGainDb\n1,1,30,20,-60")
    np.testing.assert_allclose(*netsim.read_gains("g.csv"), 1e-6)


@pytest.mark.parametrize(("name", "gain"), [("linkSnrdB", 100), ("HdB", 100), ("bandB", 20)])
def test_the_name_of_an_array_declares_decibels(name, gain):
    np.savez("g.npz", **{name: [[20, 3], [3, 20]]})
    assert next(iter(netsim.read_gains("g.npz")))[0, 0, 0] == pytest.approx(gain)


def test_decibels_that_run_on_are_doubted(caplog):
    np.savez("g.npz", hdb=[[20, 3], [3, 20]])
    netsim.read_gains("g.npz")
    assert "suggests the units 'db'" in caplog.text


@pytest.mark.parametrize(
    ("shape", "axes"),
    [
        ((3, 2, 1, 2, 1, 1), "batch,rx,tx"),
        ((3, 1, 2, 2), "batch,rx,tx"),
        ((1, 2, 1, 2, 1), "batch,rx,tx"),
        ((2, 1, 2), "rx,tx"),
        ((3, 1, 1, 2, 2), "time,channel,rx,tx"),
    ],
)
def test_spare_axes_of_length_one_do_not_count(shape, axes):
    values = np.random.default_rng(0).random(shape)
    np.save("g.npy", values)
    wanted = values.reshape(-1, 2, 2).transpose(0, 2, 1)
    np.testing.assert_array_equal([*netsim.read_gains("g.npy", axes=axes)], wanted[:, None])
    np.testing.assert_array_equal(read_stack(values, {"axes": axes})[0], wanted)


def test_a_longer_axis_is_never_spare():
    np.save("g.npy", np.ones((3, 2, 4, 2, 1)))
    with pytest.raises(ScenarioError, match=r"shape \(3, 2, 4, 2, 1\)"):
        netsim.read_gains("g.npy", axes="batch,rx,tx")


def replayed(text, **keys):
    Path("g.csv").write_text(text)
    tell.cache_clear()
    Path("s.toml").write_text('flow = "each-link"')
    gains = {"file": "g.csv", "units": "path-loss-db"} | keys
    return netsim.load("s.toml", RADIO | {"gains": gains})


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        (f"tx,rx,loss\n{LOSSES}", {}),
        ("60,90\n100,70", {}),
        ("gNB,ueId,loss\n1,2,90\n2,3,70", {"columns": "tx,rx,value"}),
    ],
)
def test_names_that_may_stand_for_two_nodes_are_doubted(caplog, text, keys):
    replayed(text, shared_names=True, **keys)
    assert "share the names" not in caplog.text
    replayed(text, **keys)
    assert "set gains.shared_names = false" in caplog.text


def test_a_network_with_a_diagonal_of_zeros_is_not_doubted(caplog):
    replayed("0,90\n100,0")
    assert "share the names" not in caplog.text


@pytest.mark.parametrize("text", [f"tx,rx,loss\n{LOSSES}", "60,90\n100,70"])
def test_senders_and_receivers_are_kept_apart(text):
    scenario = replayed(text, shared_names=False, min_gain_db=-80)
    assert list(scenario.graph.edges) == [("tx1", "rx1"), ("tx2", "rx2")]
    run = {"slots": 20, "control.method": "proportional-fair", "allocator.name": "full-power"}
    sinr = GAIN.diagonal() / (GAIN[::-1].diagonal() + 1e-11)
    found = netsim.simulate(scenario.replace(run)).flows["throughput"]
    np.testing.assert_allclose(found, np.log2(1 + sinr))
