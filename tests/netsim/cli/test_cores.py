"""`--jobs`, runs side by side, and the budget of `--capacity`."""

import json
import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

import netsim
from allocators import reference
from netsim.cli.comparison import Comparison
from netsim.network import Network
from netsim.simulation.runs import Simulation, blueprint
from netsim.sweeps.planning import prepare
from netsim.workers.crew import Crew
from tests.netsim.sweeps.support import run_inline
from tests.paths import ROOT

DRAWINGS = Comparison._drawings
FIXED = "two-way --set slots=60 --set radio.fading=none"
PLUG_INS = """
import os
from allocators.baselines.single_link import SingleLink
from allocators.numerics.threads import free_cores

def tell(problem):
    print(f"process {os.getpid()} with {free_cores()} cores")
    return [1, 0]

class Mine(SingleLink):
    pass
"""


@pytest.fixture(autouse=True)
def plug_ins(command, monkeypatch):
    Path("mine.py").write_text(PLUG_INS)
    monkeypatch.setattr(Comparison, "_drawings", lambda *arguments: ([], []))


@pytest.fixture
def by_workers(monkeypatch):
    """The command's own process leaves to the workers all that they can do."""

    def take(crew, is_here, take=Crew._take):
        stays = any(task.away is None for task in crew._waiting)
        return take(crew, is_here) if stays or not is_here or not crew._threads else None

    monkeypatch.setattr(Crew, "_take", take)


def unclocked(summary):
    if not isinstance(summary, dict):
        return summary
    return {key: unclocked(value) for key, value in summary.items() if "seconds" not in key}


def test_jobs_limits_the_threads_too(command):
    Path("gains.csv").write_text("9,1\n1,9\n")
    for line in (f"run {FIXED}", f"compare {FIXED}", "solve gains.csv"):
        assert "with 3 cores" in command(f"{line} -a mine.py:tell --jobs 3").stderr
        assert "jobs is 0" in command(f"{line} -a greedy --jobs 0", 2).stderr
    assert "with 3 cores" in command(f"capacity {FIXED} -a mine.py:tell --jobs 3").stderr


def test_a_users_code_never_leaves_the_process():
    assert blueprint(Simulation("two-way", "single-link", ["full-power"]))
    assert not blueprint(Simulation("two-way", "single-link", ["mine.py:tell"]))
    assert not blueprint(Simulation("two-way", "mine.py:Mine"))
    assert not blueprint(Simulation("two-way", "single-link", path_loss=lambda metres: 0 * metres))


def test_the_prover_is_compiled_without_the_searcher(monkeypatch):
    solved, bounder = [], "allocators.exact.optimal.powers.bounder"
    monkeypatch.setattr(f"{bounder}.greedy_fractions", None)
    monkeypatch.setattr(f"{bounder}.RateBounder.solve", lambda self: solved.append(self.best.value))
    reference.compile_prover(Network(netsim.load("square4")).template)
    assert solved == [0]


@pytest.mark.parametrize("name", ["run", "compare", "sweep --out unused"])
def test_a_budget_needs_capacity_and_a_number(command, name):
    line = f"{name} {FIXED} -a single-link"
    assert "--capacity-rtol needs --capacity" in command(f"{line} --capacity-rtol 0.1", 2).stderr
    assert "time_limit is -1" in command(f"{line} --capacity --capacity-time-limit -1", 2).stderr


def test_the_budget_reaches_the_optimum_and_the_advice(command):
    line = f"run {FIXED} -a single-link --capacity --capacity-time-limit 1e-6 --out run"
    assert "Raise --capacity-time-limit" in command(line).stderr
    assert netsim.load_result("run").summary["capacity"]["status"] == "limit"


def test_a_sweep_redoes_only_its_optimum_for_another_budget():
    usual, loose = (
        prepare("two-way", [], {}, "single-link", None, budget=budget)[0]
        for budget in ({}, {"rtol": 0.5})
    )
    assert (usual.keys, loose.budget) == (loose.keys, {"rtol": 0.5})
    assert usual.optima != loose.optima


@pytest.mark.slow
def test_a_sweep_keeps_to_the_budget_and_reports_name_it(command, monkeypatch, tmp_path):
    run_inline(monkeypatch, tmp_path)
    for name in ("sweep", "run"):
        line = f"{name} {FIXED} -a single-link --capacity --capacity-time-limit 1e-6 --out {name}"
        assert "--capacity-time-limit" in command(line).stderr
        command(f"report {name}")
        page = Path(name, "report.html").read_text(encoding="utf-8")
        assert "--capacity --capacity-time-limit 1e-06" in page


@pytest.mark.slow
def test_the_figures_do_not_depend_on_who_works_them_out(command, by_workers):
    line = (
        "compare square4 --set slots=400 --method planned --method low-delay -a greedy "
        "-a single-link --shadow full-power --capacity --capacity-rtol 0.1 --json --jobs"
    )
    alone, shared = command(f"{line} 1"), command(f"{line} 3 --out all")
    summaries = json.loads(shared.stdout)
    assert list(map(unclocked, summaries)) == list(map(unclocked, json.loads(alone.stdout)))
    assert all(each["least_power"] and each["network_share"] for each in summaries)
    assert len([netsim.load_result(folder) for folder in Path("all").iterdir()]) == 4


@pytest.mark.slow
def test_the_plots_that_workers_draw_are_those_of_the_saved_runs(command, monkeypatch, by_workers):
    monkeypatch.setattr(Comparison, "_drawings", DRAWINGS)
    command(f"compare {FIXED} -a full-power -a single-link --capacity --jobs 2 --out both")
    drawn = {path.name: path.read_bytes() for path in Path("both/plots").iterdir()}
    shutil.rmtree("both/plots")
    command("plot both")
    assert drawn.pop("routes.png")
    assert drawn == {path.name: path.read_bytes() for path in Path("both/plots").iterdir()}


@pytest.mark.slow
def test_a_plug_in_runs_here_and_an_optimum_that_fails_elsewhere_saves_nothing(command, by_workers):
    line = f"run {FIXED} -a mine.py:tell --set flow.0.min_throughput=50 --capacity --jobs 2 --out x"
    said = command(line, 2).stderr
    assert f"process {os.getpid()} " in said
    assert "max_admit" in said.splitlines()[-1]
    assert not Path("x").exists()


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="needs process groups")
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_to_the_whole_group_saves_the_slots_of_every_process(number):
    start = "from netsim.cli import keeping, main; keeping._LEAST_SECONDS = 0; main()"
    line = (
        "compare grid9 --set slots=200000 --shadow optimal -a single-link -a full-power "
        "--jobs 2 --out both"
    )
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    with subprocess.Popen(
        [sys.executable, "-c", start, *line.split()],
        env=environment,
        stdout=subprocess.PIPE,
        text=True,
        start_new_session=True,
    ) as process:
        while not Path("both/full-power").exists():
            assert process.poll() is None
            time.sleep(0.1)
        os.killpg(process.pid, number)
        assert process.communicate()[0].count("partial") >= 1
    assert process.returncode == 128 + number
    saved = [netsim.load_result(folder).summary for folder in Path("both").iterdir()]
    assert [summary["partial"] for summary in saved] == [True, True]
