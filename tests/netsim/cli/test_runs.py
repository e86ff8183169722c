import json
import re
import signal
import tomllib
from pathlib import Path

import pandas as pd
import pytest

import allocators
import netsim
from netsim.cli.tables import print_in_parts
from tests.paths import ROOT

SHORT = "two-way --set slots=60"
PLUG_INS = """
calls = 0

def level(problem, to=1.0):
    print("chatter")
    return [to, 0]

def impatient(problem):
    global calls
    calls += 1
    if calls > 25:
        raise KeyboardInterrupt
    return [1, 0]
"""


@pytest.fixture(autouse=True)
def plug_ins(command):
    Path("mine.py").write_text(PLUG_INS)


def test_run_prints_a_table_and_saves_what_it_printed(command):
    outcome = command(f"run {SHORT} -a single-link --shadow optimal --out run --format svg")
    summary = netsim.load_result("run").summary
    assert f"{summary['throughput']:.2f}" in outcome.stdout
    assert f"{summary['share']:.1%}" in outcome.stdout
    assert "still climbing" in command("run grid9 -a single-link --set slots=200").stderr
    assert Path("run/plots/share.svg").is_file()
    assert "already holds a result" in command(f"run {SHORT} --out run", 2).stderr


def test_a_table_has_the_figures_of_cells_only_where_they_apply(command):
    late = "--set radio.knowledge_delay=1 --set radio.rate_margin_db=3"
    line = f"run wifi-floor -a wmmse --set slots=40 --set topology.rows=1 {late}"
    summary, printed = json.loads(command(f"{line} --json").stdout), command(line).stdout
    assert re.search(rf"error rate \(%\) +{100 * summary['error_rate']:.3g}", printed)
    assert re.search(rf"median SINR \(dB\) +{summary['sinr_db_median']:.1f}", printed)
    plain = command(f"run {SHORT} -a wmmse").stdout
    for text in ("5th percentile of users", "error rate", "assumes Shannon's rate", "Mbit/s"):
        assert (text in printed, text in plain) == (True, False)


@pytest.mark.filterwarnings("always::RuntimeWarning")
def test_a_warning_about_the_scenario_is_said_once_in_plain_words(command):
    high = "--set radio.station_height=32 --set slots=20 --set topology.sites=1"
    said = command(f"compare macro-cell -a best-user -a round-robin {high}").stderr
    (line,) = [line for line in said.splitlines() if "height" in line]
    assert line.startswith("Warning: ")


def test_a_wide_table_continues_below_with_its_figures_whole(capsys):
    figures = [f"{number}00 ± 1" for number in range(1, 31)]
    print_in_parts("Title", ["", *["x"] * 30], [["name", *figures]])
    lines = [line for line in capsys.readouterr().out.splitlines() if line.startswith("name")]
    assert len(lines) == 2
    assert re.findall(r"\d+ ± 1", " ".join(lines)) == figures


def test_json_is_all_that_standard_output_holds(command):
    outcome = command(f"run {SHORT} -a mine.py:level:to=0.5 --set radio.snr_db=9 --json")
    summary = json.loads(outcome.stdout)
    assert (summary["allocator"], summary["power"]) == ("mine.py:level:to=0.5", 0.5)
    assert "chatter" in outcome.stderr


@pytest.mark.slow
def test_compare_saves_each_run_and_plot_draws_them_again(command):
    line = f"compare {SHORT} -a single-link -a homotopy:growth=3,start=uniform --out both --json"
    summaries = json.loads(command(line).stdout)
    labels = ["single-link", "homotopy:growth=3,start=uniform"]
    assert [summary["allocator"] for summary in summaries] == labels
    assert netsim.load_result("both/single-link").summary == summaries[0]
    assert "already holds a result" in command(line, 2).stderr
    assert "other results" in command(f"compare {SHORT} -a cgp --out both --overwrite", 2).stderr
    command("plot both --format pdf")
    assert {"congestion.png", "congestion.pdf"} <= {
        path.name for path in Path("both/plots").iterdir()
    }


def test_ctrl_c_saves_the_slots_done_and_replaces_no_whole_result(command):
    command(f"compare {SHORT} -a single-link -a mine.py:impatient -a cgp --out cut", 130)
    assert not netsim.load_result("cut/single-link").summary["partial"]
    summary = netsim.load_result("cut/mine.py_impatient").summary
    assert (summary["partial"], summary["slots"]) == (True, 25)
    command(f"run {SHORT} -a mine.py:impatient --out cut/single-link --overwrite", 130)
    assert not netsim.load_result("cut/single-link").summary["partial"]
    assert netsim.load_result("cut/single-link-partial-1").summary["partial"]


def test_ctrl_c_while_saving_loses_nothing(command, monkeypatch):
    def interrupted_write(*args, write=pd.DataFrame.to_parquet, **options):
        signal.raise_signal(signal.SIGINT)
        write(*args, **options)

    monkeypatch.setattr(pd.DataFrame, "to_parquet", interrupted_write)
    command(f"run {SHORT} --out run", 130)
    assert len(netsim.load_result("run").slots) == 60


def test_a_c_librarys_prints_stay_off_standard_output(command, capfd):
    Path("native.py").write_text("import os\ndef f(problem):\n    return [os.write(1, b'x'), 0]")
    command(f"run {SHORT} -a native.py:f --json")
    assert capfd.readouterr() == ("", "x" * 60)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("run nowhere.toml", "No scenario file"),
        (f"run {SHORT} --set radio.snr=3", "Did you mean 'snr_db'"),
        (f"run {SHORT} --set slots", "Expected KEY=VALUE"),
        (f"run {SHORT} -a optimal:rtol=x", "rtol = 'x'"),
        (f"run {SHORT} -a cgp -a wmmse", "run takes one allocator"),
        (f"run {SHORT} -a cgp --set allocator.growth=3", "which -a replaces"),
        (f"run {SHORT} -a mine.py", "Say which function"),
        (f"run {SHORT} -a mine.py:levl", "Did you mean 'level'"),
        (f"run {SHORT} -a absent.py:level", "No such file"),
        (f"run {SHORT} -a mine.py:level:to=2", "failed in slot 0: link 0"),
        (f"run {SHORT} --set radio.single_receive=true", "does not support single-packet"),
        (f"run {SHORT} --format pdf", "--format needs --out"),
        (f"run {SHORT} --out mine.py/run", "Cannot save"),
        (f"run {SHORT} --out {'x' * 300}", "Cannot save"),
        (f"compare {SHORT}", "Name the allocators"),
        (f"compare {SHORT} -a cgp -a cgp", "named twice"),
        ("plot .", "holds no result"),
    ],
)
def test_bad_input_exits_with_2_and_one_message(command, line, message):
    outcome = command(line, 2)
    (error,) = [text for text in outcome.stderr.splitlines() if text != "chatter"]
    assert message in error
    assert outcome.stdout == ""


@pytest.mark.slow
def test_init_writes_a_start_that_runs(command):
    lines = re.findall("^  netsim (.*)", command("init lab").stderr, re.MULTILINE)
    scored, with_memory, routed = (
        json.loads(command(f"{line} --set slots=300 --json").stdout) for line in lines
    )
    assert 0.5 < scored["share"] < 1
    assert with_memory["allocator"] == "lab/my_scheduler.py:Scheduler"
    assert routed["routing"] == "lab/my_routing.py:route"
    assert min(with_memory["throughput"], routed["throughput"]) > 0.5
    assert "already exists" in command("init lab", 2).stderr


def test_the_version_is_that_of_the_project(command):
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    assert command("--version").stdout.strip() == netsim.__version__ == project["version"]


def test_list_shows_every_name(command):
    shown = command("list").stdout.split()
    assert {"grid9", *allocators.names()} <= set(shown)
