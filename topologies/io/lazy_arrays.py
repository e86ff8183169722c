"""An array of a file, which is measured before it is read, and NumPy's files of them."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import IO, Any, NamedTuple
from zipfile import ZipFile

import numpy as np
from numpy.typing import NDArray

from topologies.io import limits

_DAMAGED = "a sparse matrix's entries do not fit its shape"


class LazyArray(NamedTuple):
    """Its shape, and the way to read it while its file is open."""

    shape: tuple[int, ...]
    load: Callable[[], NDArray[Any]]
    is_secondary: bool = False
    """A sparse or logical matrix, which gives way to a file's only full array of numbers."""
    item_bytes: int = 0
    """Those of one value, where it may be larger than a complex number."""


def from_entries(
    shape: tuple[int, ...], rows: NDArray[Any], columns: NDArray[Any], values: NDArray[Any]
) -> NDArray[Any]:
    """The full matrix of `shape` with `values` at `rows` and `columns`, each [entry], from 0."""
    places = rows.astype(np.int64), columns.astype(np.int64)
    if len(shape) != 2 or not rows.shape == columns.shape == values.shape:
        raise ValueError(_DAMAGED)
    for place, size in zip(places, shape, strict=True):
        if ((place < 0) | (place >= size)).any():
            raise ValueError("a sparse matrix has an entry outside its shape")
    matrix = np.zeros(shape, values.dtype.newbyteorder("="))
    np.add.at(matrix, places, values)
    return matrix


def from_columns(
    shape: tuple[int, ...], rows: NDArray[Any], starts: NDArray[Any], values: NDArray[Any]
) -> NDArray[Any]:
    """The same from compressed columns: `starts`, [column + 1], has each one's first entry."""
    counts = np.diff(starts.astype(np.int64)).astype(np.intp)
    if len(counts) != shape[-1] or starts[0] or (counts < 0).any() or starts[-1] > len(rows):
        raise ValueError(_DAMAGED)
    columns = np.repeat(np.arange(len(counts)), counts)
    return from_entries(shape, rows[: len(columns)], columns, values[: len(columns)])


def npy_arrays(path: Path, file: IO[bytes]) -> dict[str, LazyArray]:
    """The one array, which has no name."""
    npy = np.lib.format
    old = npy.read_magic(file) == (1, 0)
    shape, _, dtype = npy.read_array_header_1_0(file) if old else npy.read_array_header_2_0(file)
    file.seek(0)
    load = partial(npy.read_array, file, allow_pickle=False)
    return {"": LazyArray(shape, load, item_bytes=dtype.itemsize)}


def npz_arrays(path: Path, file: IO[bytes]) -> dict[str, LazyArray]:
    """Those of an archive, by their names."""
    archive = ZipFile(file)
    members = [each for each in archive.infolist() if each.filename.endswith(".npy")]
    unpacked = max(each.file_size for each in members)
    limits.check(f"bytes unpacked from {path}", unpacked, limits.BINARY_BYTES)
    return {each.filename[:-4]: npy_arrays(path, archive.open(each))[""] for each in members}
