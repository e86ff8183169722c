"""Octave's text, HDF5 with a user block, sparse matrices, workbooks and Parquet."""

import gzip
import json
import pickle
import struct
from pathlib import Path
from zipfile import ZipFile

import h5py
import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat
from scipy.sparse import csc_matrix

from netsim import ScenarioError
from tests.netsim.scenario.gains.support import in_db, stack
from tests.topologies.support import read_array
from topologies.io.arrays import array_file

G = [[8, 0.5], [0.25, 4]]
SPARSE = np.array([[0, 2.5, 0], [0, 0, 0], [7, 1, 0], [0, 3, 0]])


def octave(name, kind, data="", **keys):
    header = {"name": name, "type": kind, **keys}
    return "".join(f"# {key}: {value}\n" for key, value in header.items()) + f"{data}\n\n\n"


H = octave("H", "matrix", " 8 0.5\n 0.25 4", rows=2, columns=2)
NOTE = octave("note", "string", "1 2", elements=1, length=3)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (H, G),
        (H.replace("matrix", "global float matrix").replace("#", "%"), G),
        (octave("H", "uint8 matrix", " 1 2 2\n 1\n 2\n 3\n 4", ndims=3), [[[1, 3], [2, 4]]]),
        (octave("H", "complex matrix", " (1,2) (3,-4)", rows=1, columns=2), [[1 + 2j, 3 - 4j]]),
        (octave("H", "diagonal matrix", "2\n3", rows=2, columns=2), [[2, 0], [0, 3]]),
        (octave("H", "sparse matrix", "2 1 5", nnz=1, rows=2, columns=2), [[0, 0], [5, 0]]),
        (octave("H", "sparse bool matrix", nnz=0, rows=1, columns=2), [[0, 0]]),
        (octave("H", "scalar", "-Inf"), [[-np.inf]]),
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_octave_s_kinds_of_matrix(tmp_path, text, expected, encoding):
    (tmp_path / "g.mat").write_text(text + NOTE, encoding, newline="\r\n")
    assert read_array(tmp_path / "g.mat", None).tolist() == expected


def test_octave_s_variables_are_chosen_by_key(read):
    cell = octave("c", "cell", rows=1, columns=1) + octave("<cell-element>", "scalar", "1")
    structure = octave("run", "scalar struct", " 1 1", ndims=2, length=2) + cell + H
    text = "# Created by Octave\n" + structure + H.replace("H", "D").replace("8", "9")
    with pytest.raises(ScenarioError, match=r"run/H, D could be the gain\. Choose one with key"):
        read(text)
    assert stack(read(text, key="run/H")) == [G]
    assert stack(read(text, key="D")) == [[[9, 0.5], [0.25, 4]]]
    with pytest.raises(ScenarioError, match="H has 3 numbers, and its header says 4"):
        read(H.replace(" 4", ""))


def test_a_single_octave_matrix_is_still_a_table(read):
    assert stack(read(octave("H", "matrix", " 8 0.5\n 0.25 4\n" * 2, rows=4, columns=2))) == [G, G]
    listed = octave("L", "matrix", " 1 1 8\n 1 2 0.5\n 2 1 0.25\n 2 2 4", rows=4, columns=3)
    assert stack(read(listed, columns="tx,rx,value")) == [G]
    assert stack(read("# name: lab\n# type: survey\n8,0.5\n0.25,4\n")) == [G]


@pytest.mark.parametrize("size", [512, 1024, 4096, 2**20])
@pytest.mark.parametrize("start", [b"", b"1,2\n3,4\n", b"PK\x03\x04"])
def test_hdf5_may_have_a_user_block(read, size, start):
    with h5py.File("g.h5", "w", userblock_size=size) as file:
        file["h"] = G
    with Path("g.h5").open("r+b") as file:
        file.write(start)
    Path("g.h5.gz").write_bytes(gzip.compress(Path("g.h5").read_bytes()))
    assert stack(read(Path("g.h5"))) == stack(read(Path("g.h5.gz"))) == [G]


def save_v73(path, arrays):
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, array in arrays.items():
            is_logical = array.dtype == bool
            array = array.astype("u1") if is_logical else array
            if isinstance(array, np.ndarray):
                item = file.create_dataset(name, data=array.T)
            else:
                item = file.create_group(name)
                item.attrs["MATLAB_sparse"] = np.uint64(array.shape[0])
                item["jc"] = array.indptr.astype("u8")
                if array.nnz:
                    item["ir"], item["data"] = array.indices.astype("u8"), array.data
            item.attrs["MATLAB_class"] = np.bytes_("logical" if is_logical else "double")
            if is_logical:
                item.attrs["MATLAB_int_decode"] = 1


SAVERS = {
    "4": lambda path, arrays: savemat(path, arrays, format="4"),
    "6": savemat,
    "7": lambda path, arrays: savemat(path, arrays, do_compression=True),
    "7.3": save_v73,
}


@pytest.mark.parametrize("version", SAVERS)
@pytest.mark.parametrize("values", [SPARSE, SPARSE > 0, SPARSE * 0, SPARSE * (1 + 2j)])
def test_sparse_and_logical_matlab_matrices(tmp_path, version, values):
    path = tmp_path / "g.mat"
    SAVERS[version](path, {"sparse": csc_matrix(values), "whole": values})
    assert sorted(array_file(path).shapes) == ["sparse", "whole"]
    assert (
        read_array(path, "sparse").tolist() == read_array(path, "whole").tolist() == values.tolist()
    )


def test_matlab_marks_a_sparse_matrix_s_logical_bytes_as_doubles(tmp_path):
    path = tmp_path / "g.mat"
    savemat(path, {"A": csc_matrix(np.eye(5, dtype=bool))})
    data, as_bytes = path.read_bytes(), struct.pack("<II", 2, 5)
    assert data.count(as_bytes) == 1
    path.write_bytes(data.replace(as_bytes, struct.pack("<II", 9, 5)))
    assert read_array(path, None).tolist() == np.eye(5).tolist()


@pytest.mark.parametrize("version", SAVERS)
def test_the_only_full_array_needs_no_key(read, version):
    SAVERS[version]("g.mat", {"A": csc_matrix(SPARSE), "H": np.array(G)})
    assert stack(read(Path("g.mat"))) == [G]


@pytest.mark.parametrize("version", ["7", "7.3"])
def test_a_sparse_matrix_is_measured_and_checked(read, version):
    SAVERS[version]("g.mat", {"A": csc_matrix((10**5, 10**5))})
    with pytest.raises(ScenarioError, match="160,000,000,000, and the limit is"):
        read(Path("g.mat"))
    damaged = csc_matrix(SPARSE)
    damaged.indices[-1] = 9
    SAVERS[version]("g.mat", {"A": damaged})
    with pytest.raises(ScenarioError, match="an entry outside its shape"):
        read(Path("g.mat"))


LISTED = pd.DataFrame({"tx": [1, 1, 2, 2], "rx": [1.0, 2, 1, 2], "gain": np.ravel(G)})
TABLES = {
    "rows": (LISTED, False),
    "rows with an index": (LISTED, True),
    "dated rows": (LISTED.assign(time=pd.Timestamp("2024-03-04 12:00")), False),
    "matrix": (pd.DataFrame(G), False),
    "numbered": (pd.DataFrame(G), True),
    "labelled": (pd.DataFrame(G, ["a", "b"], ["a", "b"]), True),
    "pivot": (LISTED.astype({"rx": int}).pivot(index="tx", columns="rx", values="gain"), True),
    "margins": (
        LISTED.astype({"rx": int, "tx": str})
        .astype({"rx": str})
        .pivot_table("gain", "tx", "rx", "sum", margins=True),
        True,
    ),
}


@pytest.mark.parametrize("name", TABLES)
@pytest.mark.parametrize("writer", ["to_csv", "to_excel", "to_parquet"])
def test_what_pandas_writes(read, name, writer):
    if writer == "to_excel":
        pytest.importorskip("openpyxl")
    (table, index), path = TABLES[name], Path("g.xlsx" if writer == "to_excel" else "g")
    getattr(table, writer)(path, index=index)
    assert stack(read(path)) == [G]


def test_a_sheet_is_chosen_by_name(read, command):
    pytest.importorskip("openpyxl")
    with pd.ExcelWriter("g.xlsx") as book:
        pd.DataFrame([[3, 0], [0, 7]]).to_excel(book, sheet_name="Lab", startrow=2, startcol=3)
        LISTED.assign(gain=[-1, -2, "x", -4]).to_excel(book, sheet_name="Hall", index=False)
    with pytest.raises(ScenarioError, match=r"Lab, Hall could.*with sheet"):
        read(Path("g.xlsx"))
    with pytest.raises(ScenarioError, match="sheet 'Hall', row 2: the value -1 is negative"):
        read(Path("g.xlsx"), sheet="Hall", no_path="x")
    assert in_db(read(Path("g.xlsx"), sheet="Hall", no_path="x", units="db"))[0][0] == [-1, -2]
    (answer,) = json.loads(command("solve g.xlsx --sheet Lab -a full-power --json").stdout)
    assert answer["value"] == pytest.approx(5)


def test_a_sheet_is_refused_for_other_files(read):
    np.save("g.npy", G)
    for source in (Path("g.npy"), "1,2\n3,4\n"):
        with pytest.raises(ScenarioError, match="sheet has no effect"):
            read(source, sheet="Lab")


def test_thousands_marks(read):
    assert stack(read('"1,200.25",0.5\n0.25,"2,000"\n')) == [[[1200.25, 0.5], [0.25, 2000]]]


def test_other_binary_files_are_named(read):
    Path("g.pkl").write_bytes(pickle.dumps(G))
    for name, member in (("g.zip", "g.csv"), ("g.pt", "g/data.pkl")):
        with ZipFile(name, "w") as archive:
            archive.writestr(member, "1,2\n3,4\n")
    for name, kind in (("g.pkl", "pickle"), ("g.zip", "zip archive"), ("g.pt", "PyTorch")):
        assert array_file(Path(name)) is None
        with pytest.raises(ScenarioError, match=kind):
            read(Path(name))
