"""Scenarios that name files, replayed gains, limits, and damaged input."""

import gzip
import io
from pathlib import Path

import h5py
import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import savemat

import netsim
import topologies
from allocators import create
from netsim import ScenarioError
from tests.allocators.support import shared_file
from tests.netsim.support import assert_conserved, chain, recording

TRACE = "time,tx,rx,loss_db\n0,a,b,60\n0,b,c,70\n5,a,b,50\n7,a,c,90\n9,a,b,40\n"
REPLAY = """
slots = 8
[gains]
file = "trace.csv"
units = "path-loss-db"
[radio]
max_power_dbm = 0
noise_dbm = -90
[[flow]]
source = "a"
destination = "c"
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("trace.csv").write_text(TRACE)
    Path("replay.toml").write_text(REPLAY)


@pytest.mark.parametrize(
    ("options", "a_to_b", "a_to_c"),
    [
        ({}, [1, 10, 10, 100], [1, 1, 1, 1]),
        ({"missing": "zero"}, [1, 10, 0, 100], [0, 0, 1, 0]),
        ({"interval": 5}, [1, 55], [1, 1]),
    ],
)
def test_rows_become_frames(options, a_to_b, a_to_c):
    gains = netsim.read_gains("trace.csv", units="path-loss-db", **options)
    assert (gains.senders, gains.receivers, len(gains)) == (("a", "b"), ("b", "c"), len(a_to_b))
    frames = np.array(list(gains))
    assert pytest.approx(np.array([a_to_b, a_to_c])) == frames[:, 0, 0].T * [[1e6], [1e9]]


def test_a_trace_is_replayed_again_and_again():
    allocator, seen = recording(create("single-link"))
    scenario = netsim.load("replay.toml", {"gains.slots_per_frame": 2, "slots": 10})
    assert set(scenario.graph.edges) == {("a", "b"), ("b", "c"), ("a", "c")}
    netsim.simulate(scenario, allocator)
    assert [1e6 * each.gain[0, 0, 1] for each in seen[::2]] == pytest.approx([1, 10, 10, 100, 1])
    assert seen[0].gain[0, 1, 1] == np.inf


def test_a_saved_replay_opens_without_its_file_and_reruns_with_it():
    result = netsim.simulate(netsim.load("replay.toml", {"gains.min_gain_db": -80}), "single-link")
    assert len(result.links) == 2
    result.save("out")
    assert netsim.simulate("out/scenario.toml").slots["delivered"].equals(result.slots["delivered"])
    Path("trace.csv").unlink()
    assert netsim.load_result("out").summary == result.summary
    with pytest.raises(ScenarioError, match=r"Cannot read .*trace\.csv"):
        netsim.simulate("out/scenario.toml")


def test_an_unnamed_stack_drives_separate_links():
    np.save("g.npy", [[[3, 0], [0, 7]]])
    tables = {"gains.file": "g.npy", "radio": {"snr_db": 0}, "slots": 300}
    summary = netsim.simulate(
        netsim.load("bipartite4", tables | {"topology.count": 2, "flow": "each-link"}), "greedy"
    ).summary
    assert summary["throughput"] == pytest.approx(5)
    with pytest.raises(ScenarioError, match="the file has 2 senders, but the topology has 8 nodes"):
        netsim.simulate(netsim.load("bipartite4", tables), "greedy")


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"radio": {}}, "needs radio.max_power_dbm"),
        ({"radio.path_loss_exponent": 3}, "no effect beside"),
        ({"radio.channels": 2}, "has 1"),
        ({"gains.unit": "db"}, "Did you mean 'units'"),
        ({"mobility.speed": 1}, "do not follow distance"),
        ({"topology": {"file": "trace.csv", "wher": {}}}, "Did you mean 'where'"),
    ],
)
def test_a_replay_that_makes_no_sense_is_refused(overrides, message):
    with pytest.raises(ScenarioError, match=message):
        netsim.simulate(netsim.load("replay.toml", overrides))


def test_a_sweep_follows_the_content_of_its_files():
    from netsim.sweeps.planning import prepare

    Path("load.txt").write_text("1\n2\n")
    keys = []
    for name, added in (("load.txt", ""), ("load.txt", "3\n"), ("trace.csv", "11,a,b,1\n")):
        Path(name).write_text(Path(name).read_text() + added)
        traffic = 'traffic={kind="trace",trace="load.txt"}'
        keys += prepare("replay.toml", [traffic], {}, "greedy", None)[0].keys
    assert len(set(keys)) == 3


@pytest.mark.parametrize(
    ("text", "column"),
    [("Load\n1,5\n\n2\n".replace(",", "."), None), ("t;Bits \n0;1,5\n1;2\n", "bits")],
)
def test_traffic_is_read_from_a_table(text, column):
    Path("load.csv").write_text(text)
    traffic = {"kind": "trace", "trace": "load.csv", "column": column}
    assert chain(traffic=traffic).traffic.trace == (1.5, 2)


@pytest.mark.parametrize(
    "saved",
    [
        REPLAY.encode("utf-8-sig"),
        REPLAY.replace("\n", "\r\n").encode("utf-16"),
        ("# Größe\n" + REPLAY).encode("cp1252"),
        REPLAY.replace("= -90", "=\u00a0−90").encode(),
    ],
    ids=range(4),
)
def test_a_scenario_as_people_save_it(saved):
    clean = netsim.load("replay.toml")
    Path("replay.toml").write_bytes(saved)
    assert netsim.load("replay.toml") == clean


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('name = "Größe"', "line 1: this text is not UTF-8"),
        ("[radio]\nsnr_db = 1,5", "line 2.*decimal point"),
        ("a = " + "[" * 5000, "nesting"),
        ("a." * 5000 + "a = 1", "nesting"),
    ],
    ids=range(4),
)
def test_a_scenario_that_cannot_be_read_says_why(text, message):
    Path("bad.toml").write_bytes(text.encode("cp1252"))
    with pytest.raises(ScenarioError, match=message):
        netsim.load("bad.toml")


def test_the_city_mesh_runs_on_its_radio_links():
    topology = {"file": shared_file("mesh-city.json"), "where": {"type": "wifi"}}
    with pytest.raises(ScenarioError, match="metres or degrees"):
        chain(topology=topology)
    topology |= {
        "latitude": "x",
        "longitude": "y",
        "drop_unplaced": True,
        "largest_component": True,
    }
    cluster = topologies.read(shared_file("mesh-links.csv"), nodes=shared_file("mesh-nodes.csv"))
    graph = topologies.read(**topology)
    assert (len(graph), len(graph.edges)) == (len(cluster), len(cluster.edges)) == (36, 94)
    source, target = next(iter(graph.edges))
    scenario = chain(topology=topology, flow=[{"source": source, "destination": target}])
    assert netsim.simulate(scenario, "greedy").summary["throughput"] > 0


@pytest.mark.slow
def test_the_testbed_replays_and_delivers_over_several_hops():
    gains = {
        "file": shared_file("testbed-rssi.csv.gz"),
        "units": "rssi-dbm",
        "transmit_power_dbm": 0,
    }
    overrides = {
        "gains": gains,
        "flow": [{"source": 0, "destination": 1}],
        "control.bias": 20,
        "slots": 40,
    }
    scenario = netsim.load("replay.toml", overrides)
    assert (len(scenario.graph), scenario.radio.channels) == (50, 16)
    assert nx.shortest_path_length(scenario.graph, 0, 1) > 1
    result = netsim.simulate(scenario, "greedy")
    assert result.summary["throughput"] > 0
    assert_conserved(result)


def test_a_run_too_large_for_memory_is_refused_with_its_estimate():
    with pytest.raises(
        ScenarioError, match=r"bytes for a run of 9 nodes.*the limit is 16,000,000,000"
    ):
        netsim.Simulation(netsim.load("grid9", {"slots": 10**8}))


def test_arrays_are_measured_before_they_are_read():
    with Path("huge.npy").open("wb") as file:
        header = {"descr": "<f8", "fortran_order": False, "shape": (10**5, 10**5)}
        np.lib.format.write_array_header_1_0(file, header)
    with h5py.File("huge.h5", "w") as file:
        file.create_dataset("gain", (10**5, 10**5), "f8", chunks=True)
    for name in ("huge.npy", "huge.h5"):
        with pytest.raises(ScenarioError, match="160,000,000,000, and the limit is"):
            netsim.read_gains(name)


def test_an_hdf5_file_opens_no_other():
    with h5py.File("other.h5", "w") as file:
        file["gain"] = np.ones((2, 2))
    with h5py.File("g.h5", "w") as file:
        file["gain"] = h5py.ExternalLink("other.h5", "gain")
        file.create_dataset("raw", (2, 2), "u1", external=[("trace.csv", 0, 4)])
    with pytest.raises(ScenarioError, match="holds no full array"):
        netsim.read_gains("g.h5")


@pytest.mark.parametrize("options", [{}, {"do_compression": True}, {"format": "4"}], ids=str)
def test_matlab_files_give_what_scipy_wrote(options):
    amplitude = np.arange(6).reshape(2, 3) * (1 + 2j)
    nested = {} if "format" in options else {"run": {"note": "x", "h": np.int16([[1, 2], [3, 4]])}}
    savemat("g.mat", {"H": amplitude, **nested}, **options)
    (frame,) = netsim.read_gains("g.mat", key="H", units="amplitude")
    assert frame[0] == pytest.approx(abs(amplitude) ** 2)
    if nested:
        assert next(iter(netsim.read_gains("g.mat", key="run/h"))).tolist() == [[[1, 2], [3, 4]]]


def saved(write, *arguments):
    file = io.BytesIO()
    write(*(file if each is ... else each for each in arguments))
    return file.getvalue()


def samples():
    graph = nx.Graph([(1, 2)])
    nx.set_node_attributes(graph, {1: {"x": 0, "y": 0}, 2: {"x": 9.5, "y": 3}})
    graphs = [saved(write, graph, ...) for write in (nx.write_graphml, nx.write_gml)]
    graphs += [
        b'{"nodes":[{"id":1,"pos":[0,0]},{"id":2,"x":1,"y":2}],"links":[{"source":1,"target":2}]}'
    ]
    gains = [saved(write, ..., np.eye(2)) for write in (np.save, np.savez)]
    gains += [saved(savemat, ..., {"g": np.eye(2)}), TRACE.encode(), b",a,b\na,1,2\nb,3,4\n"]
    scenario = (Path(netsim.__file__).parent / "templates" / "scenario.toml").read_bytes()
    table = b"id;x;y;source;target\n1;0;0;1;2\n2;1,5;2;2;1\n"
    return [
        *((topologies.read, each) for each in graphs),
        (lambda path: topologies.read(path, nodes=path), table),
        *(
            (lambda path: list(netsim.read_gains(path)), each)
            for each in [*gains, gzip.compress(gains[-1], mtime=0)]
        ),
        (netsim.load, scenario),
    ]


PIECES = st.sampled_from(
    [*(bytes([b]) for b in b'\n,;"[]{}<>#-. 0\xff\0'), b"nan", b"1e999", b"null", b""]
)


EDITS = st.lists(st.tuples(st.floats(0, 1), st.integers(0, 4), PIECES), max_size=4)


def assert_read_or_refused(read, sample, edits):
    for part, removed, added in edits:
        at = int(part * len(sample))
        sample = sample[:at] + added + sample[at + removed :]
    Path("damaged").write_bytes(sample)
    try:
        outcome = read("damaged")
    except (ScenarioError, topologies.TopologyError) as error:
        outcome = str(error).encode()
    assert outcome


@pytest.mark.parametrize(("read", "sample"), samples(), ids=range(11))
def test_a_damaged_file_gives_a_result_or_our_own_error(read, sample):
    for edit in ((0.5, 0, b"\xff"), (0.3, 4, b'"'), (0.8, len(sample), b"")):
        assert_read_or_refused(read, sample, [edit])


@pytest.mark.slow
@pytest.mark.parametrize(("read", "sample"), samples(), ids=range(11))
@settings(max_examples=60)
@given(edits=EDITS)
def test_any_input_gives_a_result_or_our_own_error(read, sample, edits):
    assert_read_or_refused(read, sample, edits)
