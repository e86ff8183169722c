"""MATLAB files before version 7.3.

SciPy reads version 4. Its compiled reader of versions 5 to 7 trusts the types and sizes in a file,
and a wrong byte there can crash the process. Checking them first is most of reading them.
"""

import io
import struct
import zlib
from collections.abc import Callable, Iterator
from functools import partial
from itertools import islice
from math import prod
from pathlib import Path
from typing import BinaryIO, NamedTuple

import numpy as np

from topologies.io import limits
from topologies.io.lazy_arrays import LazyArray, from_columns

_HEADER_BYTES, _BLOCK = 128, 2**16
_MATRIX, _COMPRESSED = 14, 15
_TYPES = dict(enumerate(("i1", "u1", "i2", "u2", "i4", "u4", "f4"), 1))
_TYPES |= {9: "f8", 12: "i8", 13: "u8"}
_STRUCT, _SPARSE, _NUMERIC = 2, 5, range(5, 16)
_LOGICAL_FLAG, _COMPLEX_FLAG = 0x200, 0x800


class _Matrix(NamedTuple):
    """An array's header, and a stream that is at its data."""

    name: str
    shape: tuple[int, ...]
    flags: int
    stream: "_Elements"


def matlab4_arrays(path: Path, file: BinaryIO) -> dict[str, LazyArray]:
    """The matrices of `file`, which is open and lies at `path`."""
    from scipy.io import loadmat, whosmat

    def load(name: str) -> np.ndarray:
        matrix = loadmat(file, variable_names=[name])[name]
        return np.asarray(matrix if isinstance(matrix, np.ndarray) else matrix.toarray())

    return {
        name: LazyArray(tuple(map(int, shape)), partial(load, name), kind == "sparse")
        for name, shape, kind in whosmat(file)
        if kind in ("double", "sparse")
    }


def matlab5_arrays(path: Path, file: BinaryIO) -> dict[str, LazyArray]:
    """The same for versions 5 to 7, with the arrays in structures as `structure/field`."""

    def load(wanted: int) -> np.ndarray:
        _, shape, flags, stream = next(islice(_arrays(path, file), wanted, None))
        if flags & 0xFF == _SPARSE:
            values = _sparse(stream, shape, flags)
        else:
            values = _values(stream, prod(shape), flags).reshape(shape, order="F")
        stream.finish()
        return values

    return {
        name: LazyArray(shape, partial(load, index), flags & 0xFF == _SPARSE)
        for index, (name, shape, flags, _) in enumerate(_arrays(path, file))
        if name
    }


def _values(stream: "_Elements", count: int, flags: int, spare: int = 0) -> np.ndarray:
    values = stream.numbers(count, spare)
    if flags & _COMPLEX_FLAG:
        values = values.astype(np.complex128)
        values.imag = stream.numbers(len(values))
    return values


def _sparse(stream: "_Elements", shape: tuple[int, ...], flags: int) -> np.ndarray:
    # The lists may have room for more entries than the matrix holds.
    rows = stream.numbers(0, spare=prod(shape) + _BLOCK)
    starts = stream.numbers(shape[-1] + 1)
    if not flags & _LOGICAL_FLAG:
        return from_columns(shape, rows, starts, _values(stream, 0, flags, spare=len(rows)))
    # MATLAB marks these bytes as doubles, so only their number tells their width.
    _, size = stream.tag()
    if size > 8 * len(rows):
        raise ValueError("an array's data does not fit its shape")
    width = max(size // max(len(rows), 1), 1)
    values = np.frombuffer(stream.read(size), "u1").reshape(-1, width).any(axis=1)
    return from_columns(shape, rows, starts, np.asarray(values))


class _Elements:
    """The elements of one variable, unpacked only as far as they are read."""

    def __init__(self, file: BinaryIO, size: int, order: str, is_packed: bool) -> None:
        self.order, self.position = order, 0
        self._file, self._left = file, size
        self._inflater = zlib.decompressobj() if is_packed else None

    def read(self, size: int) -> bytearray:
        data = bytearray()
        while len(data) < size:
            if not (block := self._next(min(size - len(data), 16 * _BLOCK))):
                raise ValueError("it ends within a variable")
            data += block
        self.position += size
        return data

    def skip_to(self, position: int) -> None:
        while self.position < position:
            self.read(min(position - self.position, 16 * _BLOCK))

    def finish(self) -> None:
        """Reach the checksum of a packed variable, which is all that shows damage to its data."""
        while self._inflater and self._next(16 * _BLOCK):
            self.position += 16 * _BLOCK
            if self.position > 2**33:
                raise ValueError("a variable runs on past its end")

    def tag(self) -> tuple[int, int]:
        """The next element's type and size. One of up to four bytes has both in a single word."""
        self.skip_to(self.position + -self.position % 8)
        (word,) = struct.unpack(f"{self.order}I", self.read(4))
        if word >> 16:
            return word & 0xFFFF, word >> 16
        return word, struct.unpack(f"{self.order}I", self.read(4))[0]

    def short(self) -> bytearray:
        """The next element of an array's header."""
        _, size = self.tag()
        if size > 16 * _BLOCK:
            raise ValueError("a variable's header is damaged")
        return self.read(size)

    def integers(self) -> list[int]:
        return [int(each) for each in np.frombuffer(self.short(), f"{self.order}u4")]

    def numbers(self, count: int, spare: int = 0) -> np.ndarray:
        """The next element, which has `count` numbers and at most `spare` more."""
        kind, size = self.tag()
        if kind not in _TYPES or not count <= size / int(_TYPES[kind][1]) <= count + spare:
            raise ValueError("an array's data does not fit its shape")
        return np.frombuffer(self.read(size), self.order + _TYPES[kind])

    def _next(self, size: int) -> bytes:
        if self._inflater is None:
            return self._raw(size)
        while not self._inflater.eof:
            packed = self._inflater.unconsumed_tail or self._raw(_BLOCK)
            if (block := self._inflater.decompress(packed, size)) or not packed:
                return block
        return b""

    def _raw(self, size: int) -> bytes:
        block = self._file.read(min(size, self._left))
        self._left -= len(block)
        return block


def _arrays(path: Path, file: BinaryIO) -> Iterator[_Matrix]:
    """Each array of numbers, in the order of the file."""
    end = file.seek(0, io.SEEK_END)
    file.seek(_HEADER_BYTES - 2)
    order, position, walked = "<" if file.read(2) == b"IM" else ">", _HEADER_BYTES, 0

    def walk_through(size: int) -> None:
        nonlocal walked
        walked += size
        limits.check(f"bytes unpacked from {path}", walked, limits.BINARY_BYTES)

    while position < end:
        file.seek(position)
        kind, size = struct.unpack(f"{order}II", file.read(8))
        position += 8 + size
        stream = _Elements(file, size, order, kind == _COMPRESSED)
        if kind == _COMPRESSED:
            kind, size = stream.tag()
        if kind != _MATRIX:
            raise ValueError("a variable's header is damaged")
        yield from _within(path, stream, [], partial(walk_through, size))


def _within(
    path: Path,
    stream: _Elements,
    names: list[str],
    before_walking: Callable[[], None] | None = None,
) -> Iterator[_Matrix]:
    limits.check(f"levels of nesting in {path}", len(names), limits.NESTING)
    flags = stream.integers()[0]
    if flags & 0xFF != _STRUCT and flags & 0xFF not in _NUMERIC:
        return
    shape, own_name = tuple(stream.integers()), stream.short().decode("latin-1")
    names = names or [own_name]
    if flags & 0xFF in _NUMERIC:
        yield _Matrix("/".join(names), shape, flags, stream)
    elif set(shape) == {1} and names[0]:
        if before_walking:
            before_walking()
        (length,), fields = stream.integers(), stream.short()
        for start in range(0, len(fields), length or 1):
            field = fields[start : start + length].partition(b"\0")[0].decode("latin-1")
            _, size = stream.tag()
            end = stream.position + size
            if size:
                yield from _within(path, stream, [*names, field])
            stream.skip_to(end)
