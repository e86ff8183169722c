"""What a sweep runs, stores and computes. Real processes are tested in ../workers."""

import csv
import errno
import itertools
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal
from scipy import stats

import netsim
from netsim import ResultError, ScenarioError
from netsim.scenario.overrides import parse_values, spell
from netsim.sweeps.findings import findings_of
from netsim.sweeps.packing import pickled
from tests.netsim.support import STORED
from tests.netsim.sweeps.support import few_metrics, numbers, run_inline

FIRST = STORED / "sweep-1"
SNR = {"radio.snr_db": [0, 10]}
BOTH = ["single-link", "greedy"]
SHORT = "sweep two-way --set slots=40 --out out"


@pytest.fixture
def scenario():
    keys = {"slots": 40, "radio.self_interference": 1e-4, "allocator.name": "greedy"}
    return netsim.load("two-way", keys)


@pytest.fixture(autouse=True)
def started(command, monkeypatch, tmp_path_factory):
    return run_inline(monkeypatch, tmp_path_factory.mktemp("scratch"))


def test_each_row_is_the_summary_of_that_run(scenario):
    sweep = netsim.sweep(
        scenario, {"radio.snr_db": np.array([0, 10]), "slots": [30]}, BOTH, seeds=2
    )
    places = sweep.table[["radio.snr_db", "allocator", "seed"]].to_numpy().tolist()
    assert places == [[snr, name, seed] for snr in (0, 10) for name in BOTH for seed in (1, 2)]
    for row in numbers(sweep).drop(columns="warnings").to_dict("records"):
        keys = {key: row[key] for key in ("radio.snr_db", "slots", "seed")}
        summary = netsim.simulate(scenario.replace(keys), row["allocator"]).summary | keys
        assert {key: value for key, value in row.items() if value == value} == {
            key: summary[key] for key in row if summary[key] is not None
        }


def test_intervals_are_students_and_differences_are_paired(scenario):
    sweep = netsim.sweep(scenario, SNR, BOTH, seeds=4)
    rate = sweep.table.set_index(["radio.snr_db", "allocator"])["throughput"].sort_index()
    single, greedy = (rate[10, name].to_numpy() for name in BOTH)
    chosen = "`radio.snr_db` == 10 and allocator == 'greedy' and metric == 'throughput'"
    (mean,) = sweep.means().query(chosen).itertuples()
    assert (mean.mean - mean.ci, mean.mean + mean.ci) == pytest.approx(
        stats.ttest_1samp(greedy, 0).confidence_interval()
    )
    (pair,) = sweep.paired().query(chosen).itertuples()
    assert (pair.difference - pair.ci, pair.difference + pair.ci) == pytest.approx(
        stats.ttest_rel(greedy, single).confidence_interval()
    )
    assert pair.relative == pytest.approx(greedy.mean() / single.mean() - 1)
    assert set(sweep.paired("greedy")["allocator"]) == {"single-link"}


def test_one_seed_has_the_runs_own_interval(scenario):
    sweep = netsim.sweep(scenario.replace({"slots": 100}))
    assert sweep.means().set_index("metric")["ci"]["delay"] == sweep.table["delay_ci"][0] > 0


def test_a_seed_that_one_allocator_lacks_is_left_out_of_the_pairs(scenario):
    sweep = netsim.sweep(scenario, {}, BOTH, seeds=3, out="out")
    (Path("out/runs") / f"{findings_of(sweep).plan.keys[0]}.json").unlink()
    pair = netsim.load_sweep("out").paired().set_index("metric").loc["throughput"]
    rate = sweep.table["throughput"].to_numpy()
    assert (pair["seeds"], pair["difference"]) == (2, pytest.approx(np.mean(rate[4:] - rate[1:3])))


def test_only_what_is_missing_or_changed_runs_again(scenario, started):
    def runs(*args, **options):
        started.clear()
        netsim.sweep(*args, out="out", **options)
        return len(started)

    assert runs(scenario, SNR, BOTH) == 4
    assert runs(scenario.replace({"description": "New words"}), SNR, BOTH[::-1]) == 0
    assert runs(scenario, {"radio.snr_db": [10.0, 5]}, BOTH) == 2
    assert runs(scenario, SNR, BOTH, seeds=2) == 4
    assert runs(scenario.replace({"control.v": 5}), SNR, BOTH) == 4
    assert len(netsim.load_sweep("out").table) == 4
    assert netsim.load("out/scenario.toml").control.v == 5


def test_edits_to_an_allocator_its_imports_and_its_data_count(scenario, started):
    Path("lab/parts").mkdir(parents=True)
    files = {
        "lab/mine.py": "from parts import a\ndef f(problem, scale):\n"
        "    with open(scale) as file:\n        return [a.X * float(file.read()) * 1.0, 0]",
        "lab/parts/a.py": "from .b import X",
        "lab/parts/b.py": "X = 1.0",
        "scale.txt": "1.0",
    }
    for name, text in files.items():
        Path(name).write_text(text)

    def power():
        sweep = netsim.sweep(scenario, {}, "lab/mine.py:f:scale=scale.txt", out="out")
        return sweep.table["power"][0]

    assert (power(), power(), len(started)) == (1, 1, 1)
    for halvings, name in enumerate(("lab/mine.py", "lab/parts/b.py", "scale.txt"), start=1):
        Path(name).write_text(files[name].replace("1.0", "0.5"))
        assert power() == 0.5**halvings


def test_an_edit_to_an_installed_plug_in_counts(scenario, started, monkeypatch):
    Path("site/lab-1.dist-info").mkdir(parents=True)
    Path("site/lab-1.dist-info/METADATA").write_text("Name: lab\nVersion: 1")
    Path("site/lab-1.dist-info/entry_points.txt").write_text(
        "[netsim.allocators]\nlab = sweep_lab:f"
    )
    monkeypatch.syspath_prepend(Path("site").absolute())
    for level, total in ((1, 1), (1, 1), (0.5, 2)):
        Path("site/sweep_lab.py").write_text(f"def f(problem):\n    return [{level}, 0]")
        netsim.sweep(scenario, {}, "lab", out="out")
        assert len(started) == total


def test_a_run_uses_the_files_as_they_were_at_the_start(started):
    Path("lab").mkdir()
    Path("lab/net.toml").write_text(
        "slots = 40\nflow = 'each-link'\ntopology = {nodes = 'near.csv', links = 'links.csv'}\n"
        "radio = {snr_distance = 10}"
    )
    Path("lab/links.csv").write_text("source,target\n1,2")
    for name, x in (("near", 10), ("far", 20)):
        Path(f"lab/{name}.csv").write_text(f"id,x,y\n1,0,0\n2,{x},0")
    vary = {"topology.nodes": ["near.csv", "far.csv"]}
    near, far = netsim.sweep("lab/net.toml", vary, out="out").table["throughput"]
    assert near > 2 * far
    shutil.copy("lab/near.csv", "lab/far.csv")
    sweep = netsim.sweep(
        "lab/net.toml", vary, out="out", progress=lambda done: shutil.rmtree("lab", True)
    )
    assert (list(sweep.table["throughput"]), len(started)) == ([near, near], 3)


def test_each_run_gets_a_callable_in_its_first_state(scenario, started):
    def tiring(level):
        calls = []
        return lambda problem: calls.append(1) or [level * (len(calls) <= 40), 0]

    for level, total in ((0.5, 2), (0.5, 2), (0.25, 4)):
        sweep = netsim.sweep(scenario, SNR, {"mine": tiring(level)}, out="out")
        assert (list(sweep.table["power"]), len(started)) == ([level, level], total)
    assert set(sweep.table["allocator"]) == {"mine"}


def test_a_controller_travels_as_a_file_or_an_object(command, scenario, monkeypatch, tmp_path):
    Path("mine.py").write_text(
        "from netsim import Decision\ndef f(observation, bits):\n"
        "    return Decision(admitted=[bits, 0])"
    )
    run_inline(monkeypatch, tmp_path, lambda summary: {"admitted": summary["admitted"]})
    (row,) = json.loads(command(f"{SHORT} --controller mine.py:f:bits=0.25 --json").stdout)
    assert row["admitted"] == pytest.approx(0.25)
    command("report out")
    assert "--controller mine.py:f:bits=0.25" in Path("out/report.html").read_text("utf-8")
    sweep = netsim.sweep(scenario, controller=lambda _: netsim.Decision(admitted=[0.5, 0.25]))
    assert list(sweep.table["admitted"]) == pytest.approx([0.75])


def test_a_callables_digest_follows_its_code_and_not_its_process():
    def digest(source):
        exec(compile(source, f"cell-{len(source)}", "exec"), names := {"__name__": "notebook"})
        return pickled({"allocator": names["A"]()}, "A")[1]

    source = "class A:\n    def __call__(self, p):\n        return super().__str__(), p in {1, 'b'}"
    assert digest(source) == digest(f"\n\n{source}") != digest(source.replace("1", "2"))


def test_a_callable_brings_the_module_that_it_came_from(monkeypatch):
    Path("own_module.py").write_text("LEVEL = 0.25\ndef f(problem):\n    return LEVEL")
    monkeypatch.syspath_prepend(Path.cwd())
    content, _ = pickled({"f": __import__("own_module").f}, "f")
    del sys.modules["own_module"]
    Path("own_module.py").unlink()
    script = "import pickle, sys; print(pickle.load(sys.stdin.buffer)['f'](None))"
    assert subprocess.check_output([sys.executable, "-c", script], input=content).strip() == b"0.25"


def test_a_varied_option_has_a_column_and_others_run_once(scenario, started):
    chosen = scenario.replace({"allocator.name": "homotopy"})
    sweep = netsim.sweep(chosen, {"allocator.growth": [2, 9]}, ["homotopy", "single-link"])
    assert list(sweep.table["allocator"]) == ["homotopy", "single-link"] * 2
    assert [job.allocators[0].table.get("growth") for job in started] == [2, None, 9]


def test_a_failed_run_is_reported_and_the_rest_go_on(command, monkeypatch, tmp_path):
    started = run_inline(monkeypatch, tmp_path, few_metrics)
    Path("mine.py").write_text("def f(problem):\n    return [problem.channels ** 2 / 2, 0]")
    line = f"{SHORT} --vary radio.channels=2,1 --vary topology.reach=inf -a mine.py:f --seeds 2"
    outcome = command(f"{line} --json", 1)
    places = [
        [each[key] for key in ("radio.channels", "topology.reach", "allocator", "seed", "novel")]
        for each in json.loads(outcome.stdout)
    ]
    assert places == [[1, "inf", "mine.py:f", 1, 1.5], [1, "inf", "mine.py:f", 2, None]]
    assert "radio.channels=2, topology.reach=inf, seed 2: Allocator 'mine.py:f'" in outcome.stderr
    assert {path.name for path in Path("out/plots").iterdir()} == {"throughput.png", "novel.png"}
    assert list(netsim.load_sweep("out").failures["radio.channels"]) == [2, 2]
    assert "throughput (bit/slot)" in command(line, 1).stdout
    assert len(started) == 6


def test_a_seed_that_leaves_no_route_fails_alone():
    topology = {"kind": "random-geometric", "count": 2, "side": 10.0, "reach": 5.0}
    Path("net.toml").write_text(
        f"slots = 5\nflow = [{{source = 1, destination = 2}}]\ntopology = {spell(topology)}"
    )
    with pytest.warns(RuntimeWarning, match="of 8 runs failed"):
        sweep = netsim.sweep("net.toml", allocators="single-link", seeds=8)
    assert len(sweep.table) == 8 - len(sweep.failures) > 0
    assert sweep.failures["error"].str.contains("no route").all()


def test_a_full_disk_damages_nothing(scenario, monkeypatch):
    whole = netsim.sweep(scenario, SNR, BOTH)
    netsim.sweep(scenario, SNR, BOTH[:1], out="start")
    before = {path.name: path.read_bytes() for path in Path("start/runs").iterdir()}
    for room in range(5):  # the plan, two runs, the ledger and the table
        folder, writes = shutil.copytree("start", Path(f"room-{room}")), iter(range(room))

        def fsync(file, writes=writes):
            if next(writes, None) is None:
                os.ftruncate(file, 10)
                raise OSError(errno.ENOSPC, "No space left on device")

        with monkeypatch.context() as patch:
            patch.setattr(os, "fsync", fsync)
            with pytest.raises(ResultError, match="No space left"):
                netsim.sweep(scenario, SNR, BOTH, out=folder)
        assert all((folder / "runs" / name).read_bytes() == before[name] for name in before)
        assert len(netsim.load_sweep(folder).table) == min(2 + max(room - 1, 0), 4)
        assert_frame_equal(numbers(netsim.sweep(scenario, SNR, BOTH, out=folder)), numbers(whole))


def test_a_damaged_run_is_named_and_then_mended(scenario, started):
    netsim.sweep(scenario, SNR, "greedy", out="out")
    next(Path("out/runs").iterdir()).write_text('{"summ')
    with pytest.raises(ResultError, match="Resume the sweep"):
        netsim.load_sweep("out")
    assert (len(netsim.sweep(scenario, SNR, "greedy", out="out").table), len(started)) == (2, 3)


def test_a_second_sweep_cannot_share_the_folder(scenario):
    def intrude(done):
        with pytest.raises(ResultError, match="Another sweep is running"):
            netsim.sweep(scenario, {}, "greedy", out="out")
        heard.append(done)

    heard = []
    netsim.sweep(scenario, SNR, "greedy", out="out", progress=intrude)
    assert heard == [0, 1, 2]


def test_names_in_the_csv_are_no_formulas(scenario):
    names = ["=1+1", "@SUM(A1)", " -2", 'a;=1,"b"\nc']
    sweep = netsim.sweep(scenario, {"name": names, "radio.snr_db": [-3]}, "greedy", out="out")
    with Path("out/table.csv").open(newline="") as file:
        rows = list(csv.DictReader(file))
    assert [row["scenario"] for row in rows] == ["'=1+1", "'@SUM(A1)", "' -2", names[3]]
    assert {row["radio.snr_db"] for row in rows} == {"-3"}
    assert [float(row["throughput"]) for row in rows] == list(sweep.table["throughput"])


def test_the_first_stored_format_opens():
    sweep = netsim.load_sweep(FIRST)
    assert sweep.vary == {"radio.self_interference": [0.001, "half-duplex"]}
    assert (len(sweep.table), len(sweep.failures), sweep.pending) == (6, 1, 1)
    with (FIRST / "table.csv").open() as file:
        assert list(sweep.table["delay"]) == [float(row["delay"]) for row in csv.DictReader(file)]
    assert sweep.units["delay"] == "slot"
    assert set(sweep.paired()["radio.self_interference"]) == {0.001}


def test_a_later_format_is_neither_read_nor_replaced(command):
    plan = Path(shutil.copytree(FIRST, "out"), "plan.toml")
    plan.write_text(later := plan.read_text().replace("format = 1", "format = 2"))
    for line in (SHORT, "plot out", "report out"):
        assert "Upgrade netsim" in command(line, 2).stderr
    assert plan.read_text() == later


_TEXT = st.text("a1.,=[]{}\"'\\ #\n-é", max_size=5)
_VALUES = st.recursive(
    st.booleans() | st.integers(-9, 9) | st.floats(allow_nan=False) | _TEXT,
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(_TEXT, inner, max_size=2),
    max_leaves=4,
)


@settings(max_examples=40)
@given(st.lists(_VALUES, min_size=1, max_size=3))
def test_values_survive_the_command_line(values):
    assert parse_values(f"key={','.join(map(spell, values))}") == ("key", values)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--vary radio.snr=1,2", "Did you mean 'snr_db'"),
        ("--vary radio.channels=1,0", "With radio.channels=0: radio.channels is 0"),
        ("--vary radio.snr_db", "Expected KEY=V1,V2"),
        ("--vary radio.snr_db=1,,2", "no empty value"),
        ("--vary radio.snr_db=1,1.0", "the value 1 twice"),
        ("--vary radio.snr_db=1 --vary radio.snr_db=2", "varied twice"),
        ("--vary radio={} --vary radio.snr_db=2", "is part of radio"),
        ("--vary slots=5,6", "both set and varied"),
        ("--vary seed=1,2 --seeds 2", "not both"),
        ("--vary seed=1,x", "seed is 'x'"),
        ("--vary allocator.name=greedy", "Name several allocators"),
        ("--vary allocator.growth=2,3 -a greedy", "would have no effect"),
        ("--vary allocator.growth=2,3 -a homotopy:growth=2", "would have no effect"),
        ("-a greedy -a greedy", "named twice"),
        ("--controller mine.py:f --routing delay", "decides routing itself"),
        ("-a gredy", "Did you mean 'greedy'"),
        ("-a absent.py:f", "No such file"),
        ("--seeds 10000000", "Too many runs in the sweep: 10,000,000, and the limit is 1,000,000"),
        (f"--seeds {10**30}", "Too many runs"),
        ("--seeds 600000 -a greedy -a cgp", "Too many runs"),
        pytest.param(
            " ".join(f"--vary flow.{k}.weight=1,2,3,4,5,6,7,8,9" for k in range(20)),
            "Too many combinations",
            id="many combinations",
        ),
        ("--seeds 0", "seeds is 0"),
        ("--jobs 0", "jobs is 0"),
        ("--jobs 2 --scheduler never-contacted", "jobs has no effect"),
        ("--out ..", "not empty"),
    ],
)
def test_bad_input_exits_with_2_and_stores_nothing(command, options, message):
    outcome = command(f"{SHORT} {options}", 2)
    (error,) = outcome.stderr.splitlines()
    assert message in error
    assert (outcome.stdout, Path("out").exists()) == ("", False)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("nowhere",), "No scenario file"),
        (("two-way", {"slots": 5}), "Give a list"),
        (("two-way", {"slots": []}), "one or more values"),
        (("two-way", {"slots": itertools.count(1)}), "Too many values for slots"),
        (("two-way", ["slots"]), "vary maps"),
        (("two-way", {}, []), "is empty"),
        (("two-way", {}, lambda problem, rows=(row for row in ()): rows), "cannot be sent"),
    ],
)
def test_bad_arguments_name_their_cause(arguments, message):
    with pytest.raises(ScenarioError, match=message):
        netsim.sweep(*arguments)
