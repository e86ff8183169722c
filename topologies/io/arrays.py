"""The one reader of arrays: NumPy, MATLAB, Octave, HDF5 and Matrix Market files."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from math import prod
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from topologies.errors import TopologyError, ambiguous, check_unused, parsing, some
from topologies.io import limits
from topologies.io.files import (
    HDF5,
    MATLAB,
    MATLAB_4,
    MATLAB_73,
    MATRIX_MARKET,
    NUMPY,
    NUMPY_ARCHIVE,
    OCTAVE,
    Format,
    format_of,
    has_user_block,
    opened,
)
from topologies.io.hdf5 import open_hdf5
from topologies.io.lazy_arrays import LazyArray, npy_arrays, npz_arrays
from topologies.io.matlab import matlab4_arrays, matlab5_arrays
from topologies.io.text_arrays import market_arrays, octave_arrays

_BYTES_A_VALUE = 16  # as a complex number, or as a real one and its gain
_LISTERS: dict[Format, Callable[[Path, BinaryIO], dict[str, LazyArray]]] = {
    NUMPY: npy_arrays,
    NUMPY_ARCHIVE: npz_arrays,
    MATLAB: matlab5_arrays,
    MATLAB_4: matlab4_arrays,
    OCTAVE: octave_arrays,
    MATRIX_MARKET: market_arrays,
}
_ARE_HDF5 = (HDF5, MATLAB_73)


class ArrayFile:
    """A file's arrays of numbers. `shapes` has each one's by its name, without reading any."""

    def __init__(self, path: Path, kind: Format) -> None:
        self.path, self.format = path, kind
        with self._opened() as arrays:
            self.shapes = {name: tuple(map(int, each.shape)) for name, each in arrays.items()}
            self._full = [name for name, each in arrays.items() if not each.is_secondary]

    def choose(self, key: str | None, usual: str) -> str:
        """The array that `key` names, or else the one with the `usual` name, or the only one."""
        if not self.shapes:
            raise TopologyError(f"{self.path} holds no full array of numbers")
        if "" in self.shapes:
            check_unused(f"{self.path}, which holds one array", key=key)
        if key:
            return self.named(key)
        likely = [usual] if usual in self.shapes else self._full or list(self.shapes)
        if len(likely) > 1:
            raise ambiguous(self.path, list(self.shapes), usual, "key")
        return likely[0]

    def named(self, key: str) -> str:
        """The name of the array that an option means."""
        if key.lstrip("/") not in self.shapes:
            names = some(list(self.shapes))
            raise TopologyError(f"{self.path} has no array '{key}'. Its arrays are {names}.")
        return key.lstrip("/")

    def read(self, name: str) -> NDArray[Any]:
        """One of the arrays, unless it is too large."""
        path, shape = self.path, self.shapes[name]
        with self._opened() as arrays:
            estimate = prod(shape) * max(arrays[name].item_bytes, _BYTES_A_VALUE)
            limits.check(f"bytes for the array {shape} of {path}", estimate, limits.BINARY_BYTES)
            array = np.asarray(arrays[name].load())
        if array.dtype.kind not in "biufc":
            raise TopologyError(f"{path} holds {array.dtype} values, not numbers")
        return array

    @contextmanager
    def _opened(self) -> Iterator[dict[str, LazyArray]]:
        path, lister = self.path, _LISTERS.get(self.format)
        with (
            opened(path, limits.BINARY_BYTES) as file,
            parsing(path, f"as {self.format.name}"),
            nullcontext(lister(path, file)) if lister else open_hdf5(path, file) as arrays,
        ):
            yield arrays


def array_file(path: Path) -> ArrayFile | None:
    """The arrays at `path`. None if it is no file of arrays."""
    kind = format_of(path)
    if kind not in (NUMPY, NUMPY_ARCHIVE, *_ARE_HDF5) and has_user_block(path):
        kind = HDF5
    return ArrayFile(path, kind) if kind in _LISTERS or kind in _ARE_HDF5 else None
