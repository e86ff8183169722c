"""Scores of powers in every form, and of allocators."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import netsim
from netsim import ScenarioError, datasets

GAIN = np.array([[[15, 0], [0, 15]], [[15, 0], [0, 0]], [[15, 0], [0, 15]]]) / 4
POWER = np.array([[4, 0.8], [0.8, 0], [4, 4]])
VALUE = [6, 2, 8]


@pytest.fixture
def data(batches):
    """Links that do not interfere. Powers of 4 and 0.8 give rates of 4 and 2."""
    return datasets.label(GAIN, max_power=4, allocator="optimal:rtol=1e-6", out="set")


@pytest.mark.parametrize(
    ("power", "options"),
    [
        (POWER, {}),
        (POWER.T.astype(np.float32), {}),
        (POWER[:, None, :, None], {}),
        (POWER.T, {"axes": "link, batch"}),
        (POWER / 4, {"units": "fraction"}),
        (np.sqrt(POWER), {"units": "amplitude"}),
    ],
)
def test_powers_as_a_network_gives_them(data, power, options):
    found = datasets.score(data, power, **options)
    np.testing.assert_allclose(found.value, VALUE, rtol=1e-6)
    np.testing.assert_allclose([found.share, found.share_of_best], [[0.75, 0.5, 1]] * 2, rtol=1e-5)
    assert found.summary["value_ratio"] == pytest.approx(16 / 20)
    assert str(found) == "power: 5.33 ± 7.59 bit/s/Hz, 75.0% of the optimum"


@pytest.mark.parametrize(
    "text",
    [
        pd.DataFrame(POWER).to_csv(),
        pd.DataFrame(POWER).to_csv(index=False),
        pd.DataFrame(POWER.T).to_csv(index_label="link"),
        pd.DataFrame(POWER, list("abc"), ["p1", "p2"]).to_csv(),
        "My powers\n\ndraw;p1;p2\n1;4;0,8\n2;0,8;0\n3;4;4\n",
        "链路2,链路1,sum rate\n0.8,4,6\n0,0.8,2\n4,4,8\n",
        "p10,p9\n0.8,4\n0,0.8\n4,4\n",
        ",a,b\ndraw10,4,4\ndraw8,4,0.8\ndraw9,0.8,0\n",
        "seed70,4,0.8\nseed3,0.8,0\nseed41,4,4\n",
        "link10,0.8,0,4\nlink9,4,0.8,4\n",
        "p2,p1,draw\n4,4,2\n0.8,4,0\n0,0.8,1\n",
        "draw,p1,p2,sum rate,note\n1,4,0.8,6,fine\n2,0.8,0,2\n3,4,4,8,fine\n",
        "case,a,b\nset3_test12,4,4\nset3_test10,4,0.8\nset3_test11,0.8,0\n",
        "bs2_ue7,bs1_ue4\n0.8,4\n0,0.8\n4,4\n",
        "draw,bs2_ue7,bs1_ue4,rate\n0,0.8,4,6\n1,0,0.8,2\n2,4,4,8\n",
        "p1,p2,sampleIdx\n4,4,3\n4,0.8,1\n0.8,0,2\n",
        ",p1,p2,draw_id\n0,4,4,2\n1,4,0.8,0\n2,0.8,0,1\n",
        "a,b,Draw No.\n4,4,3\n4,0.8,1\n0.8,0,2\n",
        pd.DataFrame(POWER).iloc[[2, 0, 1], ::-1].to_csv(),
        "p2,p1\nW,W\n0.8,4\n0,0.8\n4,4\n",
        "draw,p1,p2\n0,4,0.8\n1,0.8,0\n2,4,4\nTotal,8.8,4.8\n",
        "draw,p1,p2\n0,4,0.8\n1,0.8,0\n2,4,4\nAll,8.8,4.8\n",
        "# from savetxt\n4 0.8 4\n0.8 0 4\n",
    ],
)
def test_tables_of_powers(data, text):
    Path("p.csv").write_text(text)
    np.testing.assert_allclose(datasets.score("set", "p.csv").value, VALUE)


@pytest.mark.parametrize(
    "frame",
    [
        pd.DataFrame(POWER).iloc[[2, 0, 1]],
        pd.DataFrame(POWER).iloc[::-1, ::-1],
        pd.DataFrame(POWER, [70, 3, 41], ["a", "b"]),
        pd.DataFrame(POWER, [2, 0, 1], ["p1", "p2"]).assign(trial=[1, 2, 3]),
    ],
)
def test_the_index_of_a_parquet_file_orders_it_unless_a_column_does(data, frame):
    frame.rename(columns=str).to_parquet("p.parquet")
    np.testing.assert_allclose(datasets.score(data, "p.parquet").value, VALUE)


@pytest.mark.parametrize(
    ("text", "note"),
    [
        ("west,east\n4,0.8\n0.8,0\n4,4", "kept the columns in the order of the file"),
        ("bs2_ue1,bs1_ue2\n4,0.8\n0.8,0\n4,4", "kept the columns in the order of the file"),
        ("seed70,4,0.8\nseed3,0.8,0\nseed41,4,4", "kept the rows in the order of the file"),
        ("p1,p2,trial\n4,0.8,2\n0.8,0,0\n4,4,1", "if 'trial' sets the rows' order, call it draw"),
        ("p1 (dBm),p2 (dBm)\n4,0.8\n0.8,0\n4,4", "suggests decibels"),
    ],
)
def test_labels_that_are_not_followed_are_told(data, caplog, text, note):
    Path("p.csv").write_text(text)
    np.testing.assert_allclose(datasets.score(data, "p.csv").value, VALUE)
    assert note in caplog.text


def test_a_single_draw_may_have_a_label(batches):
    Path("p.csv").write_text("p2,p1,case\n0.8,4,0\n")
    assert datasets.score(datasets.label(GAIN[:1], max_power=4), "p.csv").value == pytest.approx(6)


def test_a_schedule_of_true_and_false(data):
    pd.DataFrame(POWER > 1).to_csv("p.csv")
    np.testing.assert_allclose(datasets.score(data, "p.csv", units="fraction").value, [4, 0, 8])


@pytest.mark.parametrize("text", ["draw,p1,p2\n7,4,4\n2,4,4\n5,4,4", "draw,a\n0,4\n1,4\n2,4"])
def test_an_index_is_taken_neither_for_other_draws_nor_for_powers(data, text):
    Path("p.csv").write_text(text)
    with pytest.raises(ScenarioError, match="has the shape"):
        datasets.score(data, "p.csv")


@pytest.mark.parametrize(
    ("header", "cause"), [(True, r"shape \(5, 1\)"), (False, "first column looks like numbering")]
)
def test_an_index_never_stands_in_for_a_missing_link(batches, header, cause):
    pd.DataFrame(np.ones((5, 1))).to_csv("p.csv", header=header)
    with pytest.raises(ScenarioError, match=cause):
        datasets.score(datasets.label("gaussian:links=2", 5), "p.csv")


def test_a_square_stack_needs_its_axes(batches):
    square = datasets.label(GAIN[:2], max_power=4, axes="draw,tx,rx")
    power = [[4, 0.8], [0, 0]]
    with pytest.raises(ScenarioError, match="either axis"):
        datasets.score(square, power)
    for axes, value in (("draw,link", [6, 0]), ("link,draw", [4, 2])):
        np.testing.assert_allclose(datasets.score(square, power, axes=axes).value, value)


@pytest.mark.parametrize(
    ("power", "options", "cause"),
    [
        (POWER / 4, {}, "no value above 1, and the budgets go up to 4"),
        (POWER[:2], {}, r"need \(3, 2\) or \(2, 3\)"),
        (POWER, {"axes": "link,draw"}, r"need \(2, 3\)$"),
        (POWER, {"axes": "tx,rx"}, "must be 'draw,link'"),
        (POWER, {"units": "fractions"}, "Did you mean 'fraction'"),
        (POWER, {"key": "p"}, "no effect on an array"),
        (POWER * [[1], [9], [1]], {}, "draw 1: link 0 overspends.*budget of 4$"),
        (POWER * 1.0001, {}, "If that is rounding, save more digits"),
        (POWER * np.nan, {}, "draw 0: link 0 has a power of nan"),
        (POWER * 1j, {}, "complex"),
        (POWER, {"allocator": "wmmse"}, "either powers or an allocator"),
        (None, {"allocator": "wmmse", "units": "power"}, "units has no effect"),
        (None, {"allocator": lambda problem, observation: 0}, "needs an observation"),
        ("wmmse", {}, "is an allocator"),
        ("absent.npy", {}, "Cannot read"),
    ],
)
def test_bad_input_is_named(data, power, options, cause):
    with pytest.raises(ScenarioError, match=cause):
        datasets.score(data, power, **options)


def test_an_allocator_is_scored_and_its_failure_names_the_draw(data):
    found = datasets.score(data, allocator=lambda problem: POWER[problem.seed])
    np.testing.assert_allclose(found.value, VALUE)
    with pytest.raises(netsim.AllocatorError, match="failed on draw 2: ZeroDivisionError"):
        datasets.score(data, allocator=lambda problem: [1 / (2 - problem.seed), 0])


def test_a_loose_bound_gives_a_range_and_none_gives_no_share(batches):
    loose = datasets.label("d2d:links=20,side=300", 2, allocator="optimal:max_boxes=1")
    own = datasets.score(loose, loose.power)
    assert str(own).endswith(f"{np.mean(loose.value / loose.bound):.1%} to 100.0% of the optimum")
    unproven = datasets.label(GAIN, max_power=4, allocator="full-power")
    assert str(datasets.score(unproven, POWER)).endswith("80.0% of labels without a bound")


def test_the_command_scores_files_and_allocators(data, command):
    np.savez("out.npz", loss=[1], mine=POWER)
    assert "Choose one with key" in command("score set out.npz", 2).stderr
    scores = json.loads(command("score set out.npz --key mine -a full-power --json").stdout)
    assert [each["value"] for each in scores] == pytest.approx([16 / 3, 20 / 3])
    assert "75.0%" in command("score set out.npz --key mine").stdout
    assert "no effect without a file" in command("score set -a wmmse --units power", 2).stderr
    assert "holds no data set" in command("score . -a wmmse", 2).stderr
