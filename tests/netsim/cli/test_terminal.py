"""What the commands show while they work, and what they keep off the terminal."""

import re
from itertools import count
from pathlib import Path

import pytest

import netsim
from netsim import progress
from netsim.progress import duration, progress_bar

HOSTILE = r"""
name = "net\u001b]0;title\u0007"
slots = 40
flow = [{source = "a\u001b[2J", destination = "b\u009b"}, {source = "b\u009b", destination = "c"}]
radio = {fading = "none", snr_distance = 10}

[topology]
nodes = [
  {id = "a\u001b[2J", x = 0, y = 0}, {id = "b\u009b", x = 10, y = 0}, {id = "c", x = 9e4, y = 0}
]
links = [["a\u001b[2J", "b\u009b"], ["b\u009b", "c"]]
"""


@pytest.mark.parametrize(
    ("line", "status"),
    [
        ("run net.toml -a single-link", 0),
        ("compare net.toml -a single-link -a full-power", 0),
        ("capacity net.toml -a single-link", 0),
        ("run net.toml --set flow.0.destination=d --set radio.\x1b=1", 2),
    ],
)
def test_control_characters_in_names_are_spelt_out(command, line, status):
    Path("net.toml").write_text(HOSTILE)
    shown = command(line, status).output
    assert r"\x1b" in shown
    assert not re.search("[\x00-\x09\x0b-\x1f\x7f-\x9f]", shown)


def test_a_log_gets_the_time_left_without_the_start_up_and_ever_more_rarely(monkeypatch, capsys):
    now = 0
    monkeypatch.setattr(progress, "monotonic", lambda: now)
    with progress_bar("slow", 10_000) as advance:
        for done in range(1, 10_001):
            now = 300 + 5 * done  # five minutes of compiling, and then five seconds a slot
            advance(done)
    lines = capsys.readouterr().err.splitlines()
    assert lines[:2] == ["slow: 1 of 10,000", "slow: 4 of 10,000, about 13.9 h left"]
    assert len(lines) < 120


def test_durations():
    assert list(map(duration, (42, 720, 12_600, 864_000))) == ["42 s", "12 min", "3.5 h", "10 days"]


def test_a_loose_bound_names_its_allocator_and_the_limit_that_was_set(command):
    said = command("run grid9 -a single-link --shadow optimal:max_boxes=1 --set slots=30").stderr
    assert re.search("searches of 'optimal:max_boxes=1' .* Raise its max_boxes, or its rtol", said)


def test_slow_shadows_are_announced_once_with_a_way_out(monkeypatch, caplog):
    monkeypatch.setattr("netsim.simulation.verdicts.work_clock", count(step=5).__next__)
    netsim.simulate("two-way", "single-link", ["full-power"])
    assert caplog.messages == [
        "At this pace, the shadows will take another 13.9 h. With --set shadow_every=100 they "
        "solve one slot in 100, which takes 8 min."
    ]


def test_shadow_every_needs_a_shadow(command):
    assert "needs --shadow" in command("run two-way --set shadow_every=5", 2).stderr
