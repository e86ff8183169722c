"""Values as people type them on a command line, and as shells take them."""

import json
import re
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

import netsim
from netsim import ScenarioError
from netsim.report.shells import for_cmd, for_posix
from netsim.scenario.overrides import parse_assignment, parse_options


@pytest.mark.parametrize(
    ("text", "value"),
    [
        (".9", 0.9),
        ("-.5", -0.5),
        ("5.", 5.0),
        ("1.e3", 1000.0),
        (".5e-1", 0.05),
        ("[1,.5, 2.]", [1, 0.5, 2.0]),
        ("{a=.5}", {"a": 0.5}),
        ('".9"', ".9"),
        ('["1.", .5]', ["1.", 0.5]),
        ("007", "007"),
        ("1#2", "1#2"),
        ("1 # two", 1),
        ("1.2.", "1.2."),
        ("./5.csv", "./5.csv"),
        (".", "."),
        ("1\nseed=2", "1\nseed=2"),
    ],
)
def test_a_value_is_the_number_that_it_spells_or_else_text(text, value):
    assert repr(parse_assignment(f"key={text}")) == repr(("key", value))


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("a=1,b=x:c=.5", {"a": 1, "b": "x", "c": 0.5}),
        ('a="x,b=2",c=3', {"a": "x,b=2", "c": 3}),
        ("a={b=1,c=2},d=[1,2]", {"a": {"b": 1, "c": 2}, "d": [1, 2]}),
        ("a=it's,b=1,c=it's", {"a": "it's", "b": 1, "c": "it's"}),
        ("a=,b=1", {"a": None, "b": 1}),
    ],
)
def test_options_are_split_outside_quotes_and_brackets(text, options):
    assert parse_options(text) == options


@pytest.mark.slow
def test_a_number_that_could_be_thousands_is_saved_as_a_float(command):
    command("sweep two-way -a greedy --set slots=5 --set control.v=2.000 --jobs 1 --out out")
    assert "v = 2.0" in Path("out/plan.toml").read_text()


def test_a_whole_number_may_be_written_as_a_float(command):
    line = "run two-way -a greedy --set slots=2e2 --set control.v=.9 --set seed=3. --json"
    summary = json.loads(command(line).stdout)
    assert (summary["slots"], summary["warmup"], summary["seed"]) == (200, 140, 3)
    scenario = netsim.load("two-way", {"radio.channels": 2.0, "flow.0.source": 1.0})
    assert repr((scenario.radio.channels, scenario.flow[0].source)) == "(2, 1)"
    assert "Write 20 or 20000" in command("run two-way --set slots=20.000", 2).stderr
    assert netsim.load("two-way", dict([parse_assignment("control.v=2.000")])).control.v == 2
    for value in (2.5, float("inf"), float("nan")):
        with pytest.raises(ScenarioError, match="must be a valid integer"):
            netsim.load("two-way", {"slots": value})


@pytest.mark.parametrize("depth", [150, 5000])
@pytest.mark.parametrize("kind", ["list", "table", "key", "option", "varied"])
def test_deep_nesting_is_refused(command, kind, depth):
    nested = "[" * depth + "]" * depth
    line = {
        "list": f"run two-way --set name={nested}",
        "table": f"run two-way --set name={{{'a.' * depth}a=1}}",
        "key": f"run two-way --set {'a.' * depth}a=1",
        "option": f"run two-way -a greedy:a={nested}",
        "varied": f"sweep two-way --vary name={nested} --out out",
    }[kind]
    assert "the limit is 100" in command(line, 2).stderr


def test_false_as_text_gives_a_warning(command, caplog):
    Path("mine.py").write_text("def f(problem, loud):\n    return [float(bool(loud)), 0]")
    command("run two-way --set slots=5 -a mine.py:f:loud=false")
    assert not caplog.text.count("as text")
    command("run two-way --set slots=5 -a mine.py:f:loud=False")
    assert "write false" in caplog.text


WORDS = ["plain", "a b", "", 'k="1"', "a,b", "50%PATH%", "x\\", '\\"&|', "it's", "$HOME`!", "é*[1]"]


@pytest.mark.skipif(sys.platform == "win32", reason="It needs sh")
def test_sh_reads_the_words_back():
    printed = subprocess.check_output(["sh", "-c", for_posix(["printf", r"%s\n", *WORDS])])
    assert printed.decode().splitlines() == WORDS


def read_as_windows_does(line):
    """By Microsoft's stated rules: first those of cmd.exe, then those of the C runtime."""
    passed = ""
    for number, part in enumerate(line.split('"')):
        unescaped = part if number % 2 else re.sub(r"\^.", "", part)
        assert not set(unescaped) & set("%" if number % 2 else "%&|<>^")
        passed += '"' * (number > 0) + (part if number % 2 else re.sub(r"\^(.)", r"\1", part))
    words, is_quoted, place = [""], False, 0
    while place < len(passed):
        token = re.compile(r'(\\*)"|.').match(passed, place)
        place = token.end()
        if token[1] is None:
            if token[0] == " " and not is_quoted:
                words.append("")
            else:
                words[-1] += token[0]
            continue
        words[-1] += "\\" * (len(token[1]) // 2)
        if len(token[1]) % 2:
            words[-1] += '"'
        elif is_quoted and passed[place : place + 1] == '"':
            words[-1] += '"'
            place += 1
        else:
            is_quoted = not is_quoted
    return words


@given(st.just(WORDS) | st.lists(st.text("a \"'\\%&^,=", max_size=6), min_size=1, max_size=3))
def test_windows_reads_the_words_back(words):
    assert read_as_windows_does(for_cmd(words)) == words
