"""HDF5 files, and those of MATLAB 7.3, which are HDF5 with reversed axes."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from math import prod
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from topologies.errors import TopologyError, tell
from topologies.io import limits
from topologies.io.lazy_arrays import LazyArray, from_columns

_COMPLEX_PARTS = (("real", "imag"), ("re", "im"), ("r", "i"))
_LOGICAL = 1
# Deflate, shuffle, checksum, szip, n-bit, scale-offset and LZF. Any other would load a plug-in.
_BUILT_IN_FILTERS = {1, 2, 3, 4, 5, 6, 32000}


@contextmanager
def open_hdf5(path: Path, file: BinaryIO) -> Iterator[dict[str, LazyArray]]:
    """The data sets of numbers in `file`, which is open and lies at `path`.

    Links are not followed, so no other file is opened.
    """
    import h5py

    from_matlab = file.read(6) == b"MATLAB"
    arrays: dict[str, LazyArray] = {}
    sparse: dict[str, dict[str, Any]] = {}

    def visit(name: str | bytes, item: Any) -> None:
        name = name.decode(errors="replace") if isinstance(name, bytes) else name
        limits.check(f"levels of nesting in {path}", name.count("/"), limits.NESTING)
        if not isinstance(item, h5py.Dataset) or name.startswith("#"):
            return
        # These keep their data in other files, which even asking for their shape can open.
        if item.is_virtual or item.external:
            return
        if item.shape is None or not _has_numbers(item):
            return
        if "MATLAB_sparse" in item.parent.attrs:
            matrix, _, part = name.rpartition("/")
            sparse.setdefault(matrix, {})[part] = item
        else:
            is_matlab = from_matlab or "MATLAB_class" in item.attrs
            is_logical = "MATLAB_int_decode" in item.attrs
            load = partial(_load, path, item, is_matlab)
            shape = item.shape[:: -1 if is_matlab else 1]
            arrays[name] = LazyArray(shape, load, is_logical, item.dtype.itemsize)

    with h5py.File(file, "r") as root:
        root.visititems(visit)
        yield arrays | {
            name: _sparse(path, parts) for name, parts in sparse.items() if "jc" in parts
        }


def _sparse(path: Path, parts: dict[str, Any]) -> LazyArray:
    """MATLAB's compressed columns. A matrix of zeros has neither `ir` nor `data`."""
    height = np.ravel(parts["jc"].parent.attrs["MATLAB_sparse"])[0]
    shape = int(height), int(parts["jc"].size) - 1

    def read(part: str) -> np.ndarray:
        if part not in parts:
            return np.zeros(0)
        limits.check(
            f"bytes of a sparse matrix in {path}", 16 * prod(parts[part].shape), limits.BINARY_BYTES
        )
        return _load(path, parts[part], False).ravel()

    return LazyArray(shape, lambda: from_columns(shape, read("ir"), read("jc"), read("data")), True)


def _has_numbers(data: Any) -> bool:
    # MATLAB stores its text, objects and empty arrays as whole numbers, and marks them.
    if "MATLAB_empty" in data.attrs or "MATLAB_object_decode" in data.attrs:
        return False
    if np.any(data.attrs.get("MATLAB_int_decode", _LOGICAL) != _LOGICAL):
        return False
    kind = data.dtype
    if kind.names in _COMPLEX_PARTS:
        # h5py widens a damaged float but not its record, and would then write past the buffer.
        sizes = [data.id.get_type().get_member_type(index).get_size() for index in range(2)]
        return all(
            kind[part].kind in "iuf" and kind[part].itemsize == size
            for part, size in zip(kind.names, sizes, strict=True)
        )
    return kind.kind in "biufc"


def _load(path: Path, data: Any, is_matlab: bool) -> np.ndarray:
    layout = data.id.get_create_plist()
    for index in range(layout.get_nfilters()):
        if (number := layout.get_filter(index)[0]) not in _BUILT_IN_FILTERS:
            raise TopologyError(f"{path} needs the HDF5 plug-in {number}. Compress it with gzip.")
    if data.chunks:
        size = prod(data.chunks) * data.dtype.itemsize
        limits.check(f"bytes in a chunk of {path}", size, limits.BINARY_BYTES)
    if "OCTAVE_NEW_FORMAT" in data.parent.attrs and data.ndim > 1:
        tell(f"{path} is from Octave, which stores the axes in the reverse of the order of size().")
    values: np.ndarray = data[()]
    if parts := values.dtype.names:
        joined = values[parts[0]].astype(np.complex128)
        joined.imag = values[parts[1]]
        values = joined
    return values.T if is_matlab else values
