"""Labels, from layouts and from gains in every form."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy.io import savemat

import netsim
from allocators import create, layouts
from netsim import ScenarioError, datasets
from tests.netsim.datasets.support import assert_same

pytestmark = pytest.mark.usefixtures("batches")

GAIN = np.random.default_rng(0).exponential(size=(5, 3, 3))
CUBE = GAIN[:3]


def test_two_links_get_their_known_optimum():
    """With two links, the best powers are all or nothing."""
    gain = [[[15, 9], [9, 7]], [[3, 0], [0, 7]], [[1, 9], [9, 3]]]
    data = datasets.label(gain, allocator="optimal:rtol=1e-6")
    np.testing.assert_allclose(data.power, [[1, 0], [1, 1], [0, 1]], atol=1e-5)
    np.testing.assert_allclose([data.value, data.bound], [[4, 5, 2]] * 2, rtol=2e-6)
    assert (data.value <= data.bound).all()
    assert data.status.tolist() == ["optimal"] * 3


@pytest.mark.parametrize(
    ("source", "layout", "options"),
    [
        ("gaussian:snr_db=5,links=4", layouts.gaussian, {"snr_db": 5, "links": 4}),
        ("d2d:side=300,links=4", layouts.d2d, {"side": 300, "links": 4}),
        ("cellular:cells=2,links=4", layouts.cellular, {"cells": 2, "links": 4}),
        ("ad-hoc:noise=0.001,links=4", layouts.ad_hoc, {"noise": 1e-3, "links": 4}),
    ],
)
def test_a_draw_is_the_layouts_own_problem(source, layout, options):
    data = datasets.label(source, 3, seed=7)
    problem = layout(seed=(7, 2), **options)
    answer = create("optimal")(problem)
    assert (data.value[2], data.bound[2]) == (problem.value(answer), answer.bound)
    assert data.source == f"{source}, seed 7"
    assert_same(data, datasets.label(layout.__name__, 3, seed=7, **options))


@pytest.mark.parametrize("name", ["wmmse", "single-link", "gee:circuit_power=1"])
def test_a_proof_about_something_else_is_no_label(name):
    data = datasets.label(GAIN, allocator=name)
    assert np.isnan(data.bound).all()
    assert "optimal" not in data.status


@pytest.mark.parametrize("name", ["round-robin", "q-csma"])
def test_no_label_depends_on_its_batch(name, batches):
    data = datasets.label("gaussian", 30, links=3, allocator=name)
    assert max(len(batch.draws) for batch in batches) > 1
    alone = [create(name)(data.problem(draw)).power[:, 0] for draw in range(30)]
    np.testing.assert_array_equal(data.power, alone)


@pytest.mark.parametrize("as_file", [False, True])
@pytest.mark.parametrize(
    ("array", "options"),
    [
        (GAIN, {}),
        (GAIN.transpose(1, 2, 0), {}),
        (GAIN[:, None], {}),
        (GAIN.transpose(0, 2, 1), {"axes": "batch, rx, tx"}),
        (np.sqrt(GAIN).T, {"axes": "receiver,sender,draw", "units": "amplitude"}),
        (np.sqrt(GAIN) * np.exp(2j), {"units": "amplitude"}),
        (10 * np.log10(GAIN), {"units": "db"}),
    ],
)
def test_gains_as_learning_code_keeps_them(array, options, as_file):
    savemat("h.mat", {"H": array})
    data = datasets.label("h.mat" if as_file else array, **options)
    np.testing.assert_allclose(data.gain, GAIN)


def test_what_was_assumed_is_said(caplog):
    datasets.label(CUBE, axes="draw,sender,receiver", units="linear")
    assert caplog.text == ""
    datasets.label(GAIN.transpose(1, 2, 0) * 1e-9)
    for said in ("axes sender, receiver, draw", "amplitudes", "receiver comes before", "Set noise"):
        assert said in caplog.text


def test_noise_budgets_and_weights_by_link_or_by_draw():
    weight = np.random.default_rng(1).uniform(size=(5, 3))
    data = datasets.label(GAIN, noise=[0.1, 0.2, 0.3], max_power=2, weight=weight.T)
    heard = data.power[:, :, None] * GAIN
    signal = heard.diagonal(axis1=1, axis2=2)
    rate = np.log2(1 + signal / (heard.sum(axis=1) - signal + [0.1, 0.2, 0.3]))
    np.testing.assert_allclose(data.value, (weight * rate).sum(axis=1))
    assert data.power.max() == 2


@pytest.mark.parametrize(
    ("source", "options", "cause"),
    [
        (CUBE, {}, "any axis could count the draws"),
        (GAIN.reshape(5, 9), {}, "flattened"),
        (GAIN.transpose(1, 0, 2), {}, r"needs \(draws, links, links\)"),
        (GAIN, {"axes": "tx,rx,draw"}, "5 senders and 3 receivers"),
        (np.ones((5, 2, 3, 3)), {}, "one channel"),
        (GAIN * 1j, {}, "Set units to 'amplitude'"),
        (-GAIN, {}, "looks like dB"),
        (np.where(GAIN[4, 1, 1] == GAIN, np.nan, GAIN), {}, "Draw 4: .* is NaN"),
        ([[1, 2], [3]], {}, "cannot be made an array"),
        (GAIN, {"draws": 2}, "draws has no effect"),
        (GAIN, {"key": "H"}, "key has no effect on an array"),
        (GAIN, {"links": 3}, "links has no effect"),
        (GAIN, {"weight": [1, 2]}, "one for each of the 3 links"),
        (GAIN, {"noise": 0}, "noise .* must be finite and positive"),
        (GAIN, {"allocator": lambda problem: [1, 1, 1]}, "built-in allocator"),
        (GAIN, {"allocator": "mine.py:allocate"}, "built-in allocator"),
        (GAIN, {"progress": "yes"}, "progress is True"),
        ("gausian", {"draws": 2}, "Did you mean 'gaussian'"),
        ("absent.npy", {}, "Cannot read absent.npy"),
        ("d2d", {}, "how many draws"),
        ("d2d", {"draws": 0}, "whole number from 1"),
        ("d2d", {"draws": 10**7}, "Too many bytes"),
        ("d2d", {"draws": 2, "seed": -1}, "seed is -1"),
        ("d2d", {"draws": 2, "weight": -1}, "weight must be finite"),
        ("d2d:seed=2", {"draws": 2}, "apart from"),
        ("d2d:links=0", {"draws": 2}, "links must be"),
        ("d2d:links=2", {"draws": 2, "links": 3}, "given twice"),
        ("d2d", {"draws": 2, "units": "db"}, "no option 'units'"),
    ],
)
def test_bad_input_is_refused_before_any_work(source, options, cause, batches):
    with pytest.raises(ScenarioError, match=cause):
        datasets.label(source, out="out", **options)
    assert (batches, Path("out").exists()) == ([], False)


def test_a_failure_names_the_draw_and_keeps_the_labels_before_it(monkeypatch):
    kind = type(create("best-user"))
    monkeypatch.setattr(kind, "_allocate", lambda self, problem: [1 / (4 - problem.seed)] * 3)
    with pytest.raises(netsim.AllocatorError, match="failed on draw 4: ZeroDivisionError"):
        datasets.label(GAIN, allocator="best-user", out="out")
    assert list(Path("out/parts").iterdir())


def test_progress_reaches_a_function_or_a_log(monkeypatch, capsys):
    heard = []
    datasets.label(GAIN, progress=heard.append)
    assert (heard[0], heard[-1], sorted(heard)) == (0, 5, heard)
    monkeypatch.setattr("netsim.progress._SECONDS_BETWEEN_LINES", -1)
    for shown in (True, False):
        datasets.label(GAIN, progress=shown)
        assert ("optimal: 5 of 5" in capsys.readouterr().err) == shown


def test_the_command_labels_a_table_of_gains(command):
    np.savetxt("h.csv", GAIN.reshape(15, 3), delimiter=",")
    printed = json.loads(command("label h.csv --noise 0.1 --weight 1,2,3 --out h --json").stdout)
    data = datasets.load("h")
    assert_same(data, datasets.label(GAIN, noise=0.1, weight=[1, 2, 3]))
    assert (printed["value"], printed["status"]) == (data.value.mean(), {"optimal": 5})
    limited = command("label d2d:links=12,side=200 --draws 2 -a optimal:max_boxes=1 --out d")
    assert "median gap" in limited.stdout
    assert "2 of 2 labels met a limit" in limited.stderr
