"""Rules from the command line, from entry points and in sweeps."""

import json
import shlex
from pathlib import Path

import pytest

import netsim
from netsim.report.commands import repeating_runs
from tests.netsim.plug_ins.test_memory import Turns
from tests.netsim.support import assert_same_run
from tests.netsim.sweeps.support import run_inline

SOURCE = '''
import numpy as np

import netsim

admitted = []


def admit(observation, level=0.4):
    admitted.append(level)
    return np.minimum(observation.waiting, level)


def route(observation, every=2):
    """It knows the slot only from what `admit` has kept."""
    sender, receiver = observation.links.T
    return (observation.backlog[sender] - observation.backlog[receiver]) * (len(admitted) % every)


def decide(observation, every=2):
    return netsim.Decision(admitted=admit(observation), weight=route(observation, every))


def nakagami(rng, shape, m=2):
    return rng.gamma(m, 1 / m, shape)


def loss(distance):
    return 30 * np.log10(distance)


class Oldest:
    served = 0

    def __call__(self, problem, observation):
        self.served += 1
        age = observation.age[problem.links[:, 0], observation.commodity] * (problem.weight > 0)
        return np.eye(len(age))[age.argmax()] / (1 + self.served % 3)
'''
RULES = {
    "routing": "mine.py:route:every=3",
    "admission": "mine.py:admit",
    "fading": "mine.py:nakagami",
    "path_loss": "mine.py:loss",
}
FLAGS = " ".join(f"--{kind.replace('_', '-')} {spec}" for kind, spec in RULES.items())
SHORT = {"slots": 100}


@pytest.fixture(autouse=True)
def _lab(command):
    Path("mine.py").write_text(SOURCE)


def expected(seed=1):
    scenario = netsim.load("two-way", SHORT | {"seed": seed})
    result = netsim.simulate(scenario, "mine.py:Oldest", **RULES)
    assert result.summary["throughput"] > 0
    return result


@pytest.mark.slow
def test_a_run_is_repeated_by_the_command_of_its_report(command):
    printed = command(f"run two-way --set slots=100 -a mine.py:Oldest {FLAGS} --out r").stdout
    assert "Routing: mine.py:route:every=3" in printed
    assert_same_run(result := netsim.load_result("r"), expected())
    again = repeating_runs(Path("r"), {Path("r"): result}).words[0]
    repeated = json.loads(command(shlex.join([*again[1:-2], "--json"])).stdout)
    assert repeated["throughput"] == result.summary["throughput"]
    assert "never runs code" in command("run r/scenario.toml -a greedy", 2).stderr


def test_each_run_of_a_comparison_starts_fresh(command):
    line = f"compare two-way --set slots=100 -a full-power -a mine.py:Oldest {FLAGS} --json"
    assert json.loads(command(line).stdout)[1]["throughput"] == expected().summary["throughput"]


@pytest.mark.slow
def test_the_optimum_of_a_run_has_its_channel(command):
    channel = "--fading mine.py:nakagami:m=50 --json"
    own = json.loads(command(f"capacity two-way {channel}").stdout)
    run = json.loads(command(f"run two-way --set slots=50 --capacity {channel}").stdout)
    assert run["capacity"]["utility"] == own["utility"] != netsim.capacity("two-way").utility


@pytest.mark.slow
def test_a_controller_from_a_file_runs_in_every_command(command, monkeypatch, tmp_path):
    run_inline(monkeypatch, tmp_path)
    spec, throughput = "mine.py:decide:every=3", expected().summary["throughput"]
    line = f"two-way --set slots=100 -a mine.py:Oldest --controller {spec}"
    line += " --fading mine.py:nakagami --path-loss mine.py:loss"
    ran = json.loads(command(f"run {line} --json").stdout)
    (compared,) = json.loads(command(f"compare {line} --json").stdout)
    command(f"sweep {line} --out s")
    for summary in (ran, compared, netsim.load_sweep("s").table.iloc[0]):
        assert (summary["controller"], summary["throughput"]) == (spec, throughput)
    refusal = command(f"run {line} --set control.method=planned", 2).stderr
    assert "the controller rule replaces it" in refusal


def test_a_key_that_a_rule_replaces_cannot_be_set(command):
    line = "two-way --path-loss mine.py:loss --set radio.path_loss_exponent=2"
    for start in ("run", "capacity", "sweep --out s"):
        assert "the path_loss rule replaces it" in command(f"{start} {line}", 2).stderr


def test_a_sweep_gives_the_numbers_of_single_runs(command, monkeypatch, tmp_path):
    started = run_inline(monkeypatch, tmp_path)

    def sweep():
        scenario = netsim.load("two-way", SHORT)
        return netsim.sweep(scenario, {}, "mine.py:Oldest", seeds=2, out="s", **RULES).table

    table = sweep()
    assert table["throughput"].tolist() == [expected(k).summary["throughput"] for k in (1, 2)]
    assert table["fading"].tolist() == ["mine.py:nakagami"] * 2
    sweep()
    assert len(started) == 2
    Path("mine.py").write_text(SOURCE.replace("m=2", "m=3"))
    assert sweep()["throughput"][0] != table["throughput"][0]


@pytest.mark.slow
def test_a_sweep_varies_rules_and_scores_each_on_its_own_channel(monkeypatch, tmp_path):
    run_inline(monkeypatch, tmp_path)
    fadings = ["rayleigh", "mine.py:nakagami:m=50"]
    scenario = netsim.load("two-way", SHORT)
    table = netsim.sweep(scenario, {"plug_ins.fading": fadings}, "single-link", capacity=True).table
    for row, fading in zip(table.itertuples(), fadings, strict=True):
        result = netsim.simulate(scenario, "single-link", fading=fading)
        assert row.network_share == netsim.capacity(scenario, fading=fading).share(result)


class Controller:
    """Its methods share a memory."""

    def __init__(self):
        self.slots = 0

    def admit(self, observation):
        self.slots += 1
        return [0.3, 0.3]

    def route(self, observation):
        return netsim.rules.backpressure(observation) * (self.slots % 2)


def test_objects_in_a_sweep_keep_what_they_share(monkeypatch, tmp_path):
    run_inline(monkeypatch, tmp_path)
    scenario, one, other = netsim.load("two-way", SHORT), Controller(), Controller()
    alone = netsim.simulate(scenario, Turns, routing=one.route, admission=one.admit)
    sweep = netsim.sweep(scenario, None, Turns, routing=other.route, admission=other.admit)
    assert sweep.table["throughput"][0] == alone.summary["throughput"] > 0


def test_another_package_adds_rules(command, monkeypatch, tmp_path):
    (tmp_path / "lab_rules.py").write_text(SOURCE)
    (info := tmp_path / "lab-1.dist-info").mkdir()
    (info / "METADATA").write_text("Name: lab\nVersion: 1\n")
    groups = {"allocators": "Oldest", "admission": "admit", "fading": "nakagami"}
    groups |= {"routing": "route", "path_loss": "loss"}
    (info / "entry_points.txt").write_text(
        "".join(f"[netsim.{group}]\nlab = lab_rules:{name}\n" for group, name in groups.items())
    )
    monkeypatch.syspath_prepend(tmp_path)
    named = dict.fromkeys(RULES, "lab") | {"routing": "lab:every=3"}
    scenario = netsim.load("two-way", SHORT | {"plug_ins": named, "allocator": {"name": "lab"}})
    assert_same_run(netsim.simulate(scenario), expected())
    assert "--path-loss lab" in command("list").stdout
    run_inline(monkeypatch, tmp_path)
    assert netsim.sweep(scenario).table["routing"][0] == "lab:every=3"
