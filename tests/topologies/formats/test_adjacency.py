import h5py
import numpy as np
import pytest
from scipy import io, sparse

import topologies
from tests.topologies.support import lengths, places
from topologies import TopologyError

XY = np.array([[0.0, 0], [30, 0], [30, 40], [90, 40]])
ONE_WAY = np.eye(4, k=1)
BOTH_WAYS = ONE_WAY + ONE_WAY.T
LENGTHS = {(1, 2): 30, (2, 3): 40, (3, 4): 60}


@pytest.fixture
def matlab(tmp_path):
    def matlab(arrays, **options):
        io.savemat(tmp_path / "net.mat", arrays)
        return topologies.read(tmp_path / "net.mat", **options)

    return matlab


@pytest.mark.parametrize(
    ("arrays", "options"),
    [
        ({"G": BOTH_WAYS, "P": XY, "count": 4}, {}),
        ({"G": BOTH_WAYS.astype(bool), "P": XY.T}, {}),
        ({"G": sparse.csc_matrix(BOTH_WAYS), "P": np.c_[XY, [1, 2, 3, 4]]}, {}),
        ({"A": BOTH_WAYS, "D": np.ones((4, 4)), "x": XY[:, 0], "y": XY[:, 1:]}, {}),
        ({"net": {"G": BOTH_WAYS, "x": XY[:, 0], "y": XY[:, 1]}}, {}),
        ({"G": BOTH_WAYS, "e": XY[:, 0], "n": XY[:, 1]}, {"x": "e", "y": "n"}),
        ({"G": BOTH_WAYS, "H": ONE_WAY, "P": XY, "Q": -XY}, {"adjacency": "G", "positions": "P"}),
    ],
)
def test_positions_with_an_adjacency_matrix(matlab, arrays, options):
    graph = matlab(arrays, **options)
    assert (lengths(graph), places(graph)[4], graph.is_directed()) == (LENGTHS, (90, 40), False)


def test_a_link_goes_from_its_row_to_its_column(matlab, caplog):
    graph = matlab({"G": 0.5 * ONE_WAY, "P": XY})
    assert (lengths(graph), graph.is_directed()) == (LENGTHS, True)
    assert "not symmetric" in caplog.text
    assert "whatever its size" in caplog.text


@pytest.mark.parametrize("user_block", [0, 4096])
def test_hdf5_numbers_its_nodes_from_zero(tmp_path, user_block):
    with h5py.File(tmp_path / "net.h5", "w", userblock_size=user_block) as file:
        file["links"], file["places"] = BOTH_WAYS, XY
    assert list(topologies.read(tmp_path / "net.h5")) == [0, 1, 2, 3]


def test_numpy_numbers_its_nodes_from_zero(tmp_path, save):
    np.savez(tmp_path / "net.npz", links=BOTH_WAYS, places=XY)
    np.save(tmp_path / "links.npy", BOTH_WAYS)
    nodes = save("".join(f"{k} {x} {y}\n" for k, (x, y) in enumerate(XY)))
    expected = {(0, 1): 30, (1, 2): 40, (2, 3): 60}
    assert lengths(topologies.read(tmp_path / "net.npz")) == expected
    assert lengths(topologies.read(tmp_path / "links.npy", nodes=nodes)) == expected


@pytest.mark.parametrize(
    ("arrays", "options", "message"),
    [
        (
            {"G": BOTH_WAYS, "H": ONE_WAY, "P": XY},
            {},
            "G, H could.*with adjacency",
        ),
        (
            {"G": BOTH_WAYS, "P": XY, "Q": XY},
            {},
            "P, Q could.*with positions",
        ),
        ({"G": BOTH_WAYS, "P": XY[:3]}, {}, r"N by 2 .* Found P \(3, 2\)"),
        ({"G": BOTH_WAYS, "P": XY}, {"adjacency": "P"}, "N by N"),
        ({"G": BOTH_WAYS, "P": XY}, {"positions": "R"}, "no array 'R'"),
        ({"G": BOTH_WAYS - 80, "P": XY}, {}, "holds -80"),
        ({"G": np.where(BOTH_WAYS, 1, np.inf), "P": XY}, {}, "holds inf"),
        ({"G": BOTH_WAYS, "P": np.r_[XY[:3], [[np.nan] * 2]]}, {}, "no position for node 4"),
        ({"G": BOTH_WAYS, "P": XY}, {"id": "name"}, "id has no effect"),
    ],
)
def test_arrays_are_not_guessed(matlab, arrays, options, message):
    with pytest.raises(TopologyError, match=message):
        matlab(arrays, **options)
