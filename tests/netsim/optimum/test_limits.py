"""The search keeps to its time, hears signals, refuses what is too large, and keeps its work."""

import errno
import json
import os
import signal
from importlib import import_module
from itertools import count
from pathlib import Path

import numpy as np
import pytest
from scipy import sparse

import netsim
import topologies
from netsim.optimum import clock, linear_programs
from netsim.optimum.search import Search
from netsim.optimum.slots import SlotSolver
from tests.netsim.optimum.test_capacity import assert_carried
from tests.netsim.support import chain

FIXED = "two-way --set radio.fading=none"


@pytest.fixture(autouse=True)
def no_map(monkeypatch):
    for name in ("drawn_routes", "save_routes"):
        monkeypatch.setattr(import_module("netsim.cli.capacity"), name, lambda *arguments: None)


def crossing_flows(**overrides):
    """Twelve flows across a grid, most of which have many routes."""
    keys = {"topology": {"kind": "grid", "rows": 4, "columns": 4}}
    keys["flow"] = [{"source": node, "destination": 17 - node} for node in range(1, 13)]
    return netsim.load("grid9", keys | overrides)


@pytest.mark.parametrize("solve", [linear_programs.central, linear_programs.corner])
def test_a_linear_program_reports_and_stops(solve, monkeypatch):
    monkeypatch.setattr(linear_programs, "_SECONDS_BETWEEN_LOOKS", 0)
    rows = sparse.csc_array(np.random.default_rng(0).random((300, 300)))
    program = -np.ones(300), rows, np.ones(300)
    point, duals = solve(*program, clock.SearchClock(np.inf, lambda: None))
    assert point.sum() == pytest.approx(duals.sum(), rel=1e-6)

    def press():
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        solve(*program, clock.SearchClock(np.inf, press))
    monkeypatch.setattr(clock, "work_clock", count().__next__)
    assert solve(*program, clock.SearchClock(1.5, lambda: None)) is None


@pytest.mark.parametrize("fading", ["none", "rayleigh"])
def test_with_no_time_for_a_linear_program_there_is_still_a_plan(fading, monkeypatch):
    scenario = crossing_flows(**{"radio.fading": fading})
    plans = []
    for seconds_to_conclude in (np.inf, -np.inf):
        monkeypatch.setattr(clock, "work_clock", count(0, 3e-3).__next__)
        monkeypatch.setattr(clock, "_SECONDS_TO_CONCLUDE", seconds_to_conclude)
        plans.append(netsim.capacity(scenario, time_limit=1.5))
        assert_carried(plans[-1])
    solved, rough = plans
    assert max(solved.utility, rough.utility) <= min(solved.bound, rough.bound)
    assert np.exp((rough.utility - solved.utility) / 12) > 0.5


@pytest.mark.parametrize("fading", ["none", "rayleigh"])
@pytest.mark.parametrize("draws", [1, 5])
def test_the_least_power_has_a_valid_bound_at_ctrl_c(fading, draws, monkeypatch):
    def press(done, gap):
        if done == draws:
            raise KeyboardInterrupt

    monkeypatch.setattr(clock, "_SECONDS_BETWEEN_REPORTS", -1)
    with pytest.raises(netsim.Interrupted) as caught:
        netsim.capacity(
            chain(radio__fading=fading), objective="power", throughput=[1], progress=press
        )
    least = caught.value.result
    assert 0 <= least.power_bound <= 1 / 15 <= least.power
    assert least.status == "limit"


def test_too_many_prices_are_refused_before_the_network_is_built(monkeypatch):
    monkeypatch.setattr("netsim.optimum.solve.Network", None)
    with pytest.raises(netsim.ScenarioError, match=r"too large.*2,000 flows"):
        netsim.capacity(netsim.load("d2d", {"topology.count": 2000}))


def test_the_advice_fits_the_limit(command, monkeypatch):
    assert "Warning" not in command(f"capacity {FIXED}").stderr
    assert "Raise --time-limit" in command("capacity two-way --time-limit 1e-6").stderr
    gain = np.ones((2, 2, 2))
    gain[0, 0, 1] = gain[1, 1, 0] = 30
    np.save("gains.npy", gain)
    keys = {"gains": {"file": "gains.npy", "axes": "time,sender,receiver"}, "radio.snr_db": 0}
    keys |= {"radio.knowledge_delay": 1}
    stale = netsim.Scenario.from_graph(topologies.line(2), [(1, 2), (2, 1)], keys)
    assert "old channel" in netsim.capacity(stale, time_limit=1e4).remedy
    monkeypatch.setattr("netsim.optimum.under_fading._MOST_STAGES", 1)
    short = netsim.capacity(chain(radio__fading="rayleigh"), objective="power", throughput=[1])
    assert "default budget" in short.remedy


@pytest.mark.skipif(os.name != "posix", reason="needs SIGHUP")
@pytest.mark.parametrize("name", ["SIGTERM", "SIGHUP"])
def test_a_signal_saves_the_work(command, monkeypatch, name):
    def rehearse_many(search, slots, then, rehearse_many=Search.rehearse_many):
        for _ in rehearse_many(search, slots, then):
            if search.solver.asked >= 100:
                signal.raise_signal(getattr(signal, name))
            yield

    def closed(limit):
        raise OSError(errno.EIO, "Input/output error")

    monkeypatch.setattr(Search, "rehearse_many", rehearse_many)
    if name == "SIGHUP":
        monkeypatch.setattr("netsim.cli.tables.print_capacity", closed)
    command("capacity two-way --out best", 128 + getattr(signal, name))
    saved = json.loads(Path("best/capacity.json").read_text())
    assert (saved["status"], saved["draws"]) == ("limit", 127)
    assert saved["utility"] < saved["bound"]


def test_a_folder_that_is_taken_meanwhile_loses_nothing(command, monkeypatch):
    def ask(solver, *arguments, ask=SlotSolver.ask):
        Path("best").mkdir(exist_ok=True)
        Path("best/notes.txt").write_text("mine")
        return ask(solver, *arguments)

    monkeypatch.setattr(SlotSolver, "ask", ask)
    outcome = command(f"capacity {FIXED} --out best", 2)
    assert "Bottlenecks" in outcome.stdout
    assert "best-rescued-1" in outcome.stderr
    assert Path("best-rescued-1/capacity.json").is_file()
    assert [path.name for path in Path("best").iterdir()] == ["notes.txt"]


def test_no_control_character_of_a_name_reaches_the_terminal(command):
    Path("names.toml").write_text(
        'flow = [{source = "a\\u001b[2J", destination = "b\\u0007"}]\n[radio]\nfading = "none"\n'
        "[topology]\n"
        'nodes = [{id = "a\\u001b[2J", x = 0, y = 0}, {id = "b\\u0007", x = 9, y = 0}]\n'
        'links = [["a\\u001b[2J", "b\\u0007"]]\n'
    )
    refused = "--set radio.rate.min_sinr_db=90"
    for options, status in (("", 0), ("--json", 0), (refused, 2)):
        printed = command(f"capacity names.toml {options}", status).output
        assert "[2J" in printed
        assert not {"\x1b", "\x07"} & set(printed)


def test_a_route_that_carries_next_to_nothing_leaves_the_program_feasible():
    rows = sparse.csc_array([[1, 0], [0, 0.9999999992497111], [1.4450437739823985e-07, 1]])
    cost, unlimited = (
        np.array([-0.014450148731069189, -99999]),
        clock.SearchClock(np.inf, lambda: None),
    )
    found = linear_programs.corner(cost, rows, np.ones(3), unlimited)
    assert cost @ found.point == pytest.approx(-99999)
    assert (rows @ found.point).max() <= 1 + 1e-8
