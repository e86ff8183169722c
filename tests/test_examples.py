"""Each script in examples/ runs, and what it prints makes its point."""

import re
import runpy

import pytest

from tests.paths import ROOT

EXAMPLES = ROOT / "examples"

CLAIMS = {
    "own_allocator": lambda own, optimal, single_link: single_link < own < optimal,
    "own_network": lambda *figures: 90 < figures[-1] < 102,
    "outage": lambda before, during, after: 0 < during < min(before, after),
    "snr_sweep": lambda *gains: len(gains) == 3 and min(gains) > 0,
    "label_channels": lambda value, interval, low, high: 80 < low <= high < 100,
}
"""What holds for the decimal numbers in each one's output."""

TRAINING = EXAMPLES / "train_agent.py"
SLOW = {"label_channels", "snr_sweep"}  # they start worker processes


def numbers(printed):
    return map(float, re.findall(r"-?\d+\.\d+", printed))


@pytest.mark.parametrize(
    "script",
    [
        pytest.param(path, id=path.stem, marks=[pytest.mark.slow] * (path.stem in SLOW))
        for path in sorted({*EXAMPLES.glob("*.py")} - {TRAINING})
    ],
)
def test_the_example_makes_its_point(script, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(script))
    printed = capsys.readouterr().out
    assert CLAIMS[script.stem](*numbers(printed)), printed


@pytest.mark.slow
def test_an_agent_is_plotted_between_full_power_and_the_optimum(tmp_path, monkeypatch, capsys):
    """Training takes minutes, so a fixed policy stands in: the links of most worth are on."""
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(TRAINING))["main"]([(1, lambda seen: seen[1:28:7] > 0.9)])
    full_power, optimal, agent = [*numbers(capsys.readouterr().out)][::2]
    assert full_power < agent < optimal
    assert (tmp_path / "train_agent.png").stat().st_size > 10_000
