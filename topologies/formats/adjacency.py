"""An adjacency matrix with the nodes' positions, from a file of arrays."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from topologies.errors import TopologyError, ambiguous, some, tell
from topologies.formats.attributes import DEGREES, METRES, PAIRS, flattened
from topologies.formats.listing import Entry, Listing, ReadOptions
from topologies.io import limits
from topologies.io.arrays import ArrayFile
from topologies.io.files import HDF5, NUMPY, NUMPY_ARCHIVE
from topologies.io.headings import name_of

_MATRICES = ("a", "adj", "adjacency", "adjacency_matrix", "adjmat", "connectivity")
_POSITIONS = (*PAIRS, "positions", "coord", "locations", "xyz")
_Arrays = dict[str, NDArray[Any]]


def read_adjacency(file: ArrayFile, options: ReadOptions, with_nodes: bool) -> Listing:
    """A value other than 0 at [i, j] is a link from i to j. NumPy and HDF5 count from 0."""
    path, wanted = (
        file.path,
        [file.named(key) for key in (options.adjacency, options.positions) if key],
    )
    # Only the two that are named, if both are: the file may hold others past the limits.
    arrays = {key: file.read(key) for key in (wanted if len(wanted) == 2 else file.shapes)}
    arrays = {key: array.squeeze() if array.ndim > 2 else array for key, array in arrays.items()}
    key = _chosen(path, arrays, "adjacency", options.adjacency, _MATRICES, _is_square)
    matrix = arrays.pop(key)
    limits.check(f"nodes in {path}", len(matrix), limits.NODES)
    limits.check(f"links in {path}", int(np.count_nonzero(matrix)), 2 * limits.LINKS)
    ends = np.argwhere(matrix)
    values = matrix[*ends.T]
    for value in values[np.iscomplex(values) | ~np.isfinite(values) | (values.real < 0)][:1]:
        raise TopologyError(
            f"{path}: '{key}' holds {value}, but an adjacency matrix has 0 for no link, and a "
            "positive number for a link."
        )
    if (values != 1).any():
        tell(f"{path}: took every value of '{key}' other than 0 for a link, whatever its size.")
    directed = not matrix[*ends.T[::-1]].all()
    is_from_python = file.format == HDF5 and ".mat" not in path.suffixes
    first = 0 if is_from_python or file.format in (NUMPY, NUMPY_ARCHIVE) else 1
    shape = "not symmetric, so a link goes from its row to its column" if directed else "symmetric"
    tell(f"{path}: nodes are numbered from {first}. The adjacency matrix is {shape}.")
    links = [
        Entry((source + first, target + first), {"weight": value}, str(path))
        for (source, target), value in zip(ends.tolist(), values.real.tolist(), strict=True)
    ]
    columns = _node_columns(path, arrays, len(matrix), options) if with_nodes else {}
    nodes = [
        Entry((k + first,), flattened({key: each[k] for key, each in columns.items()}), str(path))
        for k in range(len(matrix))
    ]
    return Listing(nodes, links, directed)


def _chosen(
    path: Path,
    arrays: _Arrays,
    option: str,
    key: str | None,
    usual: tuple[str, ...],
    fits: Callable[[NDArray[Any]], bool],
) -> str:
    """The array that is named, or the only one that fits, or the one of those with a usual name."""
    offered = {name: each for name, each in arrays.items() if not key or name == key.lstrip("/")}
    found = [name for name, array in offered.items() if fits(array)]
    if len(found) > 1:
        found = [name for name in found if name_of(name.rpartition("/")[2]) in usual] or found
    if len(found) > 1:
        raise ambiguous(path, found, option, option)
    if not found:
        shapes = some([f"{name} {array.shape}" for name, array in offered.items()]) or "nothing"
        shape = "N by N" if option == "adjacency" else "N by 2 or N by 3, for N nodes"
        raise TopologyError(f"{path}: {option} needs an array that is {shape}. Found {shapes}.")
    if len(arrays) > 1 and key is None:
        tell(f"{path}: took '{found[0]}' for the {option}.")
    return found[0]


def _is_square(array: NDArray[Any]) -> bool:
    return array.ndim == 2 and array.shape[0] == array.shape[1] > 1


def _node_columns(
    path: Path, arrays: _Arrays, count: int, options: ReadOptions
) -> dict[str, list[Any]]:
    """Each attribute's values: the vectors that have one for each node, or else `pos`."""
    vectors = {
        key: _listed(array.ravel())
        for key, array in arrays.items()
        if array.size == count == max(array.shape, default=0)
    }
    vectors = {key.rpartition("/")[2]: values for key, values in vectors.items()} | vectors
    pairs = [options.placed_by.plain] if options.placed_by else [*METRES, *DEGREES]
    if options.positions is None and any({*map(name_of, vectors)} >= {*pair} for pair in pairs):
        return vectors
    if not arrays and options.positions is None:
        raise TopologyError(f"{path} holds no positions. Give a table of them as nodes.")
    shapes = [(count, 2), (count, 3), (2, count), (3, count)]
    key = _chosen(
        path, arrays, "positions", options.positions, _POSITIONS, lambda each: each.shape in shapes
    )
    array = arrays[key]
    if _is_square(array):
        tell(f"{path}: took each row of '{key}' for the position of a node.")
    return {"pos": _listed(array if len(array) == count else array.T)}


def _listed(array: NDArray[Any]) -> list[Any]:
    """NaN is a position that is missing."""
    values = array.astype(object)
    values[np.isnan(array)] = None
    return list(values.tolist())
