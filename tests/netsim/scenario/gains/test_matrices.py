"""Headers, labels and totals around matrices, and rows that only look like matrices."""

from itertools import product

import numpy as np
import pytest

from netsim import ScenarioError
from tests.netsim.scenario.gains.support import in_db, stack

G = [[8, 0.5], [0.25, 4]]


@pytest.mark.parametrize("frames", [1, 2, pytest.param(3, marks=pytest.mark.slow)])
@pytest.mark.parametrize(
    ("header", "rows", "senders", "receivers"),
    [
        ("tx,1,2", "1,{}\n2,{}", (1, 2), (1, 2)),
        ("tx\\rx,0,1", "0,{}\n1,{}", (0, 1), (0, 1)),
        ("Site,17,5", "17,{}\n5,{}", (17, 5), (17, 5)),
        ("nan,1,2", "1,{}\n2,{}", (1, 2), (1, 2)),
        (",1.0,2.0", "1,{}\n2,{}", (1, 2), (1, 2)),
        (",3,4", "1,{}\n2,{}", (1, 2), (3, 4)),
        ("from,3,4", "1,{}\n2,{}", (1, 2), (3, 4)),
        (",1,2", "a,{}\nb,{}", ("a", "b"), (1, 2)),
        ("tx,1,2", "a,{}\nb,{}", ("a", "b"), (1, 2)),
        (",a,b", "1,{}\n2,{}", (1, 2), ("a", "b")),
        ("node,a,b", "1,{}\n2,{}", (1, 2), ("a", "b")),
        (",a,7", "a,{}\n7,{}", ("a", 7), ("a", 7)),
        ("V1,V2", "1,{}\n2,{}", (1, 2), ("V1", "V2")),
        ("0,1", "0,{}\n1,{}", (0, 1), (0, 1)),
        ("Run 1\n,,a,b", ",a,{}\n,b,{}", ("a", "b"), ("a", "b")),
        ("0,1", "{}\n{}", None, None),
        ("1,2", "{}\n{}", None, None),
        ("a,b", "{}\n{}", None, None),
        ("", ",{}\n,{}", None, None),
    ],
)
@pytest.mark.parametrize("repeated", [False, True])
def test_labels_are_not_gains(read, header, rows, senders, receivers, frames, repeated):
    body = rows.format("8,0.5", "0.25,4") + "\n"
    title, _, header = header.rpartition("\n")
    text = f"{header}\n{body}" * frames if repeated else f"{header}\n{body * frames}"
    gains = read(f"{title}\n{text}")
    assert (stack(gains), gains.senders, gains.receivers) == ([G] * frames, senders, receivers)


@pytest.mark.parametrize(
    "values",
    [[[0, 1], [2, 3]], [[1, 2], [0.5, 3], [1, 2], [4, 5]], [[0, 1], [1, 0], [1, 0], [0, 1]] * 3],
)
def test_gains_that_count_stay_gains(read, caplog, values):
    text = "".join(f"{a},{b}\n" for a, b in values)
    assert stack(read(text)) == np.reshape(values, (-1, 2, 2)).tolist()
    assert not caplog.text


@pytest.mark.parametrize(("near", "far"), [(-60, -70), (-60, -60), (-60.5, -70.5)])
def test_a_symmetric_matrix_without_its_diagonal_has_no_labels(read, near, far):
    gains = read(f",{near},{far}\n{near},,-80\n{far},-80,\n", units="db")
    assert np.array(in_db(gains))[0, 0, 1:].tolist() == [near, far]


def test_labels_that_could_be_symmetric_losses_are_doubted(read, caplog):
    assert read(",60,70\n60,,80\n70,80,\n", units="path-loss-db").senders == (60, 70)
    assert "write nan in the first cell" in caplog.text
    assert read("nan,60,70\n60,,80\n70,80,\n", units="path-loss-db").shape == (1, 3, 3)


def test_rows_and_columns_are_matched_by_label(read):
    gains = read(",b,a\na,0.5,8\nb,4,0.25\nb,4,0.25\na,0.5,8\n")
    assert (stack(gains), gains.receivers) == ([G, G], ("a", "b"))
    assert stack(read(",b,a\na,0.5,\nb,,0.25\n"))[0][0][1] == 0.5


def test_a_first_matrix_with_a_fuller_diagonal_is_no_title(read):
    assert stack(read(",a,b\na,8,0.5\nb,0.25,4\na,,1\nb,2,\n"))[0] == G


@pytest.mark.parametrize(
    "text",
    [
        ",a,b\na,8,0.5\nb,0.25,4\nTotal,8.25,4.5\n",
        ",a,b,TOTAL\na,8,0.5,8.5\nb,0.25,4,4.25\n",
        ",a,b,Total\na,8,0.5,8.5\nb,0.25,4,4.25\nTotal,8.25,4.5,12.75\n",
        ",a,b,Sum\na,8,0.5,8.5\nb,0.25,4,4.25\nGrand Total,8.25,4.5,\n",
        ",Total,a,b\nTotal,12.75,8.25,4.5\na,8.5,8,0.5\nb,4.25,0.25,4\n",
        "tx,1,2,All\n1,8,0.5,4.25\n2,0.25,4,2.13\nAll,4.13,2.25,3.19\n",
        ",a,b\na,8,0.5\nb,0.25,4\nTotal,8.25,4.5\nAverage,4.125,2.25\n",
        ",a,b\na,8,0.5\nb,0.25,4\nTotal,12.75\n",
        "a,b,Total\n8,0.5,8.5\n0.25,4,4.25\n",
        "8,0.5\n0.25,4\nTotal,12.75\n",
        "a,8,0.5\nb,0.25,4\nMax,8,4\n",
    ],
)
def test_totals_are_left_out(read, caplog, text):
    assert stack(read(text)) == [G]
    assert "which sums up the others" in caplog.text


def test_each_matrix_may_have_its_total(read):
    body = "a,8,0.5,8.5\nb,0.25,4,4.25\nTotal,8.25,4.5,12.75\n"
    assert stack(read(f",a,b,Total\n{body * 3}")) == [G] * 3


@pytest.mark.parametrize("name", ["Total", "max"])
def test_a_node_may_be_called_like_a_total(read, caplog, name):
    gains = read(f",a,{name}\na,8,0.5\n{name},0.25,4\n")
    assert (stack(gains), gains.senders) == ([G], ("a", name))
    assert "as data. If it sums up others" in caplog.text


@pytest.mark.parametrize(
    ("nodes", "line", "keep"),
    [
        ((1, 2, 3), "{a},{b},{v}", lambda a, b: True),
        ((0, 1, 2), "{b} {a} {v}", lambda a, b: a != b),
        ((11, 25, 40, 41), "{a};{b};{v}", lambda a, b: a < b),
        ((1, 2, 3), "{a:e} {b:e} {v:e}", lambda a, b: True),
        ((1, 2, 3), "{a},{b},6{a}", lambda a, b: True),
        ((1, 2, 3, 4), "0.5,{a},{b},{v}", lambda a, b: True),
        ((1, 2, 3), "{v},{a},{b}", lambda a, b: True),
    ],
)
def test_rows_without_a_header_are_no_matrices(read, nodes, line, keep):
    pairs = [(a, b) for a, b in product(nodes, nodes) if keep(a, b)]
    text = "".join(line.format(a=a, b=b, v=0.3 + 7 * (a == b)) + "\n" for a, b in pairs)
    with pytest.raises(ScenarioError, match=r"look like nodes.*--columns"):
        read(text)


def test_axes_insist_on_matrices(read, caplog):
    text = "".join(f"{a},{b},0.5\n" for a, b in product((1, 2, 3), repeat=2))
    assert len(read(text, axes="tx,rx")) == 3
    assert "look like nodes" in caplog.text
    assert stack(read(text, columns="tx,rx,value")) == [[[0.5] * 3] * 3]


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("1,2,0.5\n2,3,0.25\n3,4,0.5\n", "look like nodes"),
        ("7,9,0.5\n9,7,0.25\n9,12,0.5\n12,9,0.1\n3,7,0.2\n7,3,0.3\n", "look like nodes"),
        ("".join(f"{a},{b},3\n" for a, b in product((71, 75, 90), repeat=2)), "look like nodes"),
        (",0,1\n1,,8\n2,7,\n", "write tx in its first cell"),
        ("71,8.5,0.5\n90,0.25,4.5\n" * 3, "first column counts"),
        ("1,8.5,0.5\n2,0.25,4.5\n" * 3, "first column counts"),
        ("8\n0.5\n0.25\n4\n", "4 frames of a single link"),
        (",8,0.5\n,0.25,4\n" * 3, "left out 1 empty column"),
        ("0,1,2\n1,8.5,0.5\n2,0.25,4\n", "look like labels"),
        ("8,0.5,8.5\n0.25,4,4.25\n8.25,4.5,12.75\n", "sum of the others"),
        (",x,y\na,1,2\nb,3,4\nc,5,6\nd,7,8\n", "the rows c, d were read as the next frame"),
        ("a,1,0.5\na,2,0.25\nb,1,0.5\nb,2,0.25\n", "have the same label"),
        ("rx\\tx,a,b\na,8,0.5\nb,0.25,4\n", "a row for each receiver"),
        (",tx1,tx2\nrx1,8,0.5\nrx2,0.25,4\n", "a row for each receiver"),
        (",north,NORTH\nnorth,8,0.5\nNORTH,0.25,4\n", "'north' and 'NORTH' count as different"),
    ],
)
def test_a_doubtful_matrix_is_read_with_a_warning(read, caplog, text, warning):
    read(text)
    assert warning in caplog.text


@pytest.mark.parametrize("size", [2, 3, 4, 6])
def test_random_stacks_are_read_as_they_are_and_in_silence(read, caplog, size):
    rng = np.random.default_rng(size)
    for frames in (1, 2, 5):
        linear = rng.exponential(size=(frames * size, size)).round(2)
        for values, units in (
            (linear, None),
            (rng.integers(40, 120, linear.shape), "path-loss-db"),
        ):
            gains = read("\n".join(",".join(map(str, row)) for row in values), units=units)
            expected = 10 ** (-values / 10) if units else values
            assert np.reshape(stack(gains), (-1, size)) == pytest.approx(expected, abs=0)
            assert not caplog.text


@pytest.mark.parametrize("line", ["{a},{b},{v}e-6", "{a},{v}e-6,{b}", "{a},{b},{v}+1j"])
def test_a_pair_that_is_measured_twice_still_looks_like_nodes(read, caplog, line):
    rows = [(0, 1, 1), (1, 0, 1), (1, 2, 2), (2, 1, 2), (0, 1, 2), (1, 0, 3)]
    text = "\n".join(line.format(a=a, b=b, v=v) for a, b, v in rows)
    assert len(read(text, units="amplitude")) == 2
    assert "look like nodes" in caplog.text


@pytest.mark.parametrize("word", ["NA", "#N/A", "#DIV/0!", "null"])
@pytest.mark.parametrize(
    "text", ["?,?\n?,?\n9,1\n1,9", "a,b\n?,?\n?,?\n9,1\n1,9", ",a,b\na,?,?\nb,?,?\na,9,1\nb,1,9"]
)
def test_a_first_frame_without_values_is_no_heading(read, word, text):
    text = text.replace("?", word)
    with pytest.raises(ScenarioError, match=f"set no_path to '{word}'"):
        read(text)
    assert stack(read(text, no_path=word)) == [[[0, 0], [0, 0]], [[9, 1], [1, 9]]]


def test_a_first_frame_of_unknown_words_is_doubted(read, caplog):
    assert stack(read("-,-\n-,-\n8,0.5\n0.25,4")) == [G]
    assert "took lines 1, 2 for headings" in caplog.text


@pytest.mark.parametrize("names", [("EU", "NA"), ("NA", "EU"), ("#1", "#2")])
def test_a_label_may_look_like_a_gap_or_a_comment(read, names):
    gains = read(",{0},{1}\n{0},8,0.5\n{1},0.25,4\n".format(*names))
    assert (stack(gains), gains.senders) == ([G], names)


def test_a_name_between_others_is_no_total(read, caplog):
    assert read(",a,mean,b\na,1,1,1\nmean,1,1,1\nb,1,1,1\n").senders == ("a", "mean", "b")
    assert "as data. If it sums up others" in caplog.text
