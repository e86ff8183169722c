import numpy as np
import pytest
from scipy import io, sparse

import netsim
import topologies
from tests.topologies.support import lengths, read_array
from topologies import TopologyError

BANNER = "%%MatrixMarket matrix coordinate real general\n"
M = np.array([[0, 2.5, 0], [1e-7, 3, 4], [7, 0, 0]])
C = M + 1j * M.T**2


@pytest.mark.parametrize("form", [np.array, sparse.coo_matrix])
@pytest.mark.parametrize(
    "matrix", [M, M[:2], M + M.T, M - M.T, C, C + C.T, C + C.conj().T, M.astype(int)]
)
def test_what_scipy_writes_is_read_back(tmp_path, form, matrix):
    io.mmwrite(tmp_path / "m.mtx", form(matrix))
    assert read_array(tmp_path / "m.mtx", None) == pytest.approx(matrix, abs=0)


def test_a_sparse_matrix_is_one_frame_of_gains(tmp_path):
    io.mmwrite(tmp_path / "m.mtx", sparse.coo_matrix(M))
    assert np.array(list(netsim.read_gains(tmp_path / "m.mtx"))).tolist() == [[M.tolist()]]
    with pytest.raises(netsim.ScenarioError, match=r"no effect on .* a Matrix Market file"):
        netsim.read_gains(tmp_path / "m.mtx", columns="tx,rx,value")


def test_a_pattern_is_an_adjacency_matrix(save):
    path = save("%%MatrixMarket matrix coordinate pattern symmetric\n3 3 2\n2 1\n3 2\n")
    graph = topologies.read(path, nodes=save("id,x,y\n1,0,0\n2,30,0\n3,30,40\n", "nodes"))
    assert lengths(graph) == {(1, 2): 30, (2, 3): 40}
    with pytest.raises(TopologyError, match="holds no positions"):
        topologies.read(path)


def test_a_repeated_entry_is_told(save, caplog):
    assert read_array(save(f"{BANNER}1 1 2\n1 1 2\n1 1 3\n"), None).tolist() == [[5]]
    assert "listed twice" in caplog.text


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (f"{BANNER}2 2 2\n1 2 0.5\n", "3 numbers, and its header says 6"),
        (f"{BANNER}2 2 1\n1 2 0,5\n", "0,5"),
        (f"{BANNER}2 2 1\n0 1 0.5\n", "counted from 1"),
        (f"{BANNER}2 2\n", "not the size"),
        (f"{BANNER}99999 99999 0\n", "Too many bytes"),
        ("%%MatrixMarket vector\n", "first line"),
    ],
)
def test_a_damaged_or_huge_matrix_is_refused(save, text, cause):
    with pytest.raises(TopologyError, match=cause):
        read_array(save(text), None)
