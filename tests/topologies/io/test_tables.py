import bz2
import gzip
import io
import lzma
import pickle
import sqlite3
import sys
import tarfile
import zipfile
from contextlib import closing
from datetime import datetime

import pandas as pd
import pytest

from netsim.scenario.traffic_files import read_column
from topologies import TopologyError
from topologies.io import limits
from topologies.io.files import TEXT, format_of
from topologies.io.tables import TableFile


def cells(table):
    return [row.cells for row in table.rows()]


@pytest.mark.parametrize(
    ("column", "numbers"),
    [
        (["1,200.25", "3.5"], [1200.25, 3.5]),
        (["1.200,25", "3,5"], [1200.25, 3.5]),
        (["1 200,25", "−1\u202f300", "1\u00a0000\u00a0000"], [1200.25, -1300, 1e6]),
        (["40,125", "1200,25"], [40.125, 1200.25]),
        (["1'200.25", "1,200,000"], [1200.25, 1.2e6]),
        (["1,300", "1,200.25", "1.125"], [1300, 1200.25, 1.125]),
        (["1.200,25", "1.300", "1,125"], [1200.25, 1300, 1.125]),
    ],
)
@pytest.mark.parametrize("delimiter", ",;\t")
def test_thousands_marks_that_leave_no_doubt(save, caplog, column, numbers, delimiter):
    text = "".join(f'a{delimiter}"{cell}"\n' for cell in ["bits", *column])
    assert read_column(save(text), "bits").numbers == numbers
    assert not caplog.text


@pytest.mark.parametrize("cell", ["1,20.5", "12,00,5", "1.200.25", "192.168.100.101", "1 20"])
def test_marks_that_group_no_thousands_make_no_number(save, cell):
    with pytest.raises(TopologyError, match="not a finite number"):
        read_column(save(f"t;bits\n0;{cell}\n"), "bits")


def test_a_mark_that_nothing_settles_is_refused_or_told(save, caplog):
    with pytest.raises(TopologyError, match="'1,200' could have"):
        read_column(save('t,bits\n0,"1,200"\n'), "bits")
    with pytest.raises(TopologyError, match="'1,300' could have"):
        read_column(save("t;bits\n0;1,300\n1;1,200.5\n2;3,5\n"), "bits")
    assert read_column(save("t;bits\n0,5;1.200\n"), "bits").numbers == [1.2]
    assert "took '1.200' for 1.2" in caplog.text
    assert read_column(save("t\tbits\n0\t1,200\n1\t950\n"), "bits").numbers == [1.2, 950]
    assert "took '1,200' for 1.2" in caplog.text


def test_a_stray_quotation_mark_that_swallows_rows_is_told(save, caplog):
    assert read_column(save('bits,note\n4,"two\nlines"\n5,\n'), "bits").numbers == [4, 5]
    assert not caplog.text
    assert read_column(save('bits,note\n4,"roof\n5,yard\n'), "bits").numbers == [4]
    assert "line 2: a quotation mark makes one cell of all up to line 3" in caplog.text


def test_a_workbook_is_rows_whose_numbers_are_beyond_doubt(workbook):
    when = datetime(2024, 3, 4, 12)
    rows = [[], [None, "t", "bits"], [None, when, 1.234], [None, 7.0, "2,5"], [None, True]]
    table = TableFile(workbook(trace=rows))
    assert cells(table) == [["t", "bits"], [when.isoformat(), "1.234"], ["7", "2,5"], ["true", ""]]
    assert read_column(workbook(trace=rows[:-1]), "bits").numbers == [1.234, 2.5]
    with pytest.raises(TopologyError, match="sheet 'trace', row 5: bits is empty"):
        read_column(workbook(trace=rows), "bits")


def test_several_sheets_need_a_choice(workbook, save):
    path = workbook(Monday=[[1]], Tuesday=[[2]])
    assert read_column(path, sheet="tuesday").numbers == [2]
    with pytest.raises(TopologyError, match=r"Monday, Tuesday could.*with sheet"):
        TableFile(path)
    with pytest.raises(TopologyError, match="no sheet 'Friday'"):
        TableFile(path, sheet="Friday")
    with pytest.raises(TopologyError, match="encoding has no effect"):
        TableFile(path, "cp1252")
    with pytest.raises(TopologyError, match="sheet has no effect"):
        TableFile(save("1\n"), sheet="Monday")


def test_a_formula_without_a_value_is_not_a_blank(workbook):
    with pytest.raises(TopologyError, match="formula in A2 was never computed"):
        TableFile(workbook(trace=[[1], ["=A1*2"]]))


def test_the_extra_for_workbooks_is_named(workbook, monkeypatch):
    path = workbook(trace=[[1]])
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(TopologyError, match=r"pip install .crosslayer-netsim\[excel\]"):
        TableFile(path)


@pytest.mark.parametrize(
    ("frame", "rows"),
    [
        (pd.DataFrame({"a": ["u", None], "b": [1.5, 2]}), [["a", "b"], ["u", "1.5"], ["", "2"]]),
        (pd.DataFrame([[1, 2], [3, 4]]), [["1", "2"], ["3", "4"]]),
        (pd.DataFrame({"a": [5]}, index=[9]), [["a"], ["5"]]),
        (pd.DataFrame({"a": [5]}, index=["a"]), [["", "a"], ["a", "5"]]),
        (pd.DataFrame({"7": [5]}, index=[7]), [["", "7"], ["7", "5"]]),
        (pd.DataFrame({"a": [5]}).rename_axis("id"), [["id", "a"], ["0", "5"]]),
    ],
)
def test_parquet_is_rows_with_its_index_first(save, frame, rows):
    assert cells(TableFile(save(frame.to_parquet()))) == rows


def test_workbooks_and_parquet_keep_to_the_limits(workbook, save, monkeypatch):
    book, parquet = workbook(trace=[[0]] * 2000), pd.DataFrame({"a": [0] * 9999}).to_parquet()
    with pytest.raises(TopologyError, match="not valid Parquet"):
        TableFile(save(parquet[:-20]))
    with pytest.raises(TopologyError, match="damaged zip"):
        TableFile(save(book.read_bytes()[:-200]))
    monkeypatch.setattr(limits, "TEXT_BYTES", 50_000)
    monkeypatch.setattr(limits, "BINARY_BYTES", 50_000)
    for path in (book, save(parquet)):
        with pytest.raises(TopologyError, match="Too many bytes unpacked"):
            TableFile(path)


def zipped(member):
    with zipfile.ZipFile(data := io.BytesIO(), "w") as archive:
        archive.writestr(member, "1,2\n")
    return data.getvalue()


def database():
    with closing(sqlite3.connect(":memory:")) as connection:
        connection.execute("create table links (source, target)")
        return connection.serialize()


def feather():
    pd.DataFrame({"a": [1]}).to_feather(data := io.BytesIO())
    return data.getvalue()


@pytest.mark.parametrize(
    ("content", "name"),
    [
        *((pickle.dumps({"a": 1}, protocol), "pickle") for protocol in range(6)),
        (pickle.dumps(pd.Series([1]).to_numpy(), 0), "pickle"),
        (database(), "SQLite"),
        (feather(), "Feather"),
        (zipped("links.csv"), "zip archive"),
        (zipped("model/data.pkl"), "PyTorch"),
        (zipped("content.xml"), "OpenDocument"),
        (bz2.compress(b"1,2\n"), "bzip2"),
        (lzma.compress(b"1,2\n"), "xz"),
        (tarfile.TarInfo("links.csv").tobuf(), "tar"),
        (gzip.compress(b"X\n\0\0\0\3\0\4", mtime=0), "R data"),
        (b"\0\0\x27\x0a" + bytes(96), "shapefile"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1", r"\.xls"),
        (b"%PDF-1.7\n", "PDF"),
        (b"\xd4\xc3\xb2\xa1\2\0\4\0", "pcap"),
        (b"\1\2\3\0\5\6\7\x08\x09", "binary format"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_other_binary_formats_are_named_with_a_way_out(save, content, name):
    with pytest.raises(TopologyError, match=f"{name}.*([Ee]xport|Unpack|Save it as .xlsx)"):
        TableFile(save(content))


@pytest.mark.parametrize("start", ["PAR1", "BZh1", "ARROW1", "X", "CDF", "MATLAB 5", "cnumpy"])
def test_text_is_not_taken_for_a_binary_format(save, start):
    assert format_of(save(f"{start}\n" + "1,2\n" * 600)) == TEXT
