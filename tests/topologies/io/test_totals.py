import pandas as pd
import pytest

from netsim.scenario.traffic_files import read_column
from topologies import TopologyError


@pytest.mark.parametrize("cell", ["#DIV/0!", "N/A", "NA", "#N/A", "null", "#NV", "Err:502"])
@pytest.mark.parametrize("text", ["{}\n5\n7", "bits\n{}\n5\n7", "bits\n5\n{}\n7"])
def test_a_missing_value_is_refused_wherever_it_stands(save, cell, text):
    with pytest.raises(TopologyError, match=f"line .: .*'{cell}'"):
        read_column(save(text.format(cell)))


@pytest.mark.parametrize("above", ["1O0", "l00", "-", "5G load", "bits\n1O0", "bits\nfive"])
def test_headings_that_may_be_slots_are_named(save, caplog, above):
    assert read_column(save(f"{above}\n5\n7")).numbers == [5, 7]
    assert f"'{above.splitlines()[-1]}' as headings" in caplog.text


@pytest.mark.parametrize("above", ["", "\n", "bits\n", "Total bits\n", "# a\n\nflow 1a\n"])
def test_a_plain_heading_is_skipped_in_silence(save, caplog, above):
    assert read_column(save(f"{above}5\n# noon\n7\n\n")).numbers == [5, 7]
    assert not caplog.text


@pytest.mark.parametrize("name", [None, "bits"])
@pytest.mark.parametrize("bits", [[5, None, 7], [None, 5, 7]])
@pytest.mark.parametrize("form", ["to_csv", "to_parquet"])
def test_an_empty_cell_is_refused(save, name, bits, form):
    content = getattr(pd.DataFrame({"bits": bits}), form)(index=False)
    with pytest.raises(TopologyError, match=r"is empty\. Write 0"):
        read_column(save(content), name)


def test_blank_rows_among_the_slots_are_told(save, workbook, caplog):
    assert read_column(save("t,bits\n0,5\n,\n \n3,7\n"), "bits").numbers == [5, 7]
    assert "line 3: skipped 2 blank row(s)" in caplog.text
    assert read_column(workbook(load=[[5], [], [7]])).numbers == [5, 7]
    assert "row 2: skipped 1 blank row(s)" in caplog.text


@pytest.mark.parametrize(
    "summary",
    [
        *(f"{label},11" for label in ("Total", "TOTAL:", "Grand total", "Summe", "Total bits")),
        *("All,11", "Average,5.5", "Count,2", "Total,", "Sum,11\nMax,6\nStd,0.71"),
    ],
)
@pytest.mark.parametrize("text", ["day,bits\nMon,5\nTue,6\n{}", "day,bits\n{}\nMon,5\nTue,6"])
def test_a_summary_at_an_end_is_left_out(save, caplog, text, summary):
    assert read_column(save(text.format(summary)), "bits").numbers == [5, 6]
    assert f"left out '{summary.split(',')[0]}'" in caplog.text


@pytest.mark.parametrize(
    ("rows", "bits"),
    [
        ("anna,5 max,6 anna,7", [5, 6, 7]),
        ("anna,5 count,2 anna,7", [5, 2, 7]),
        ("anna,5 bob,6 count,7", [5, 6, 7]),
        ("anna,5 bob,6 max,6", [5, 6, 6]),
        ("anna,5 bob,6 Average,11", [5, 6, 11]),
        ("anna,5 mean,5 anna,5 mean,5", [5, 5, 5, 5]),
        ("anna,5 max,6 Total,11", [5, 6]),
    ],
)
def test_a_row_that_is_only_named_like_a_summary_is_kept(save, caplog, rows, bits):
    assert read_column(save("\n".join(["node,bits", *rows.split()])), "bits").numbers == bits
    assert "as data. If it sums up others" in caplog.text


def test_rows_that_only_look_like_totals_are_kept(save, caplog):
    assert read_column(save("kind,bits\nmean,4\nmax,5\n"), "bits").numbers == [4, 5]
    assert read_column(save("4\n5\n7\n16\n")).numbers == [4, 5, 7, 16]
    assert "line 4 is the sum of the rows above" in caplog.text


def test_a_total_below_the_only_column_is_left_out(save):
    assert read_column(save("4\n5\nTotal: 9\n")).numbers == [4, 5]
