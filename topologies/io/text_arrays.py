"""Arrays as text: what Octave's `save` writes by default, and Matrix Market.

SciPy's reader of Matrix Market is not used, since it takes 0,5 for 0 and skips a spare number.
"""

import re
from collections.abc import Iterator
from functools import partial
from itertools import islice
from math import prod
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np
from numpy.typing import NDArray

from topologies.errors import TopologyError, tell
from topologies.io import limits
from topologies.io.files import read_text
from topologies.io.lazy_arrays import LazyArray, from_entries

_NAME = re.compile(r"^[ \t]*[#%] *name:(.*)$", re.MULTILINE)
_COMMENT = re.compile(r"^[ \t]*[#%] *(?:(\w+):(.*)|.*)$", re.MULTILINE)
_NUMERIC = re.compile(
    r"(?:(?:float|complex|sparse|diagonal|bool|u?int\d+) )*(?:matrix|scalar)|bool"
)
_WITH_FIELDS = ("scalar struct", "struct", "class", "function handle")
_BANNER = re.compile(
    r"\s*%+matrixmarket\s+matrix\s+(coordinate|array)\s+(real|double|(?:unsigned-)?integer|complex"
    r"|pattern)\s+(general|symmetric|skew-symmetric|hermitian)\s",
    re.IGNORECASE,
)
_REMARK = re.compile(r"^[ \t]*%.*", re.MULTILINE)


class _Variable(NamedTuple):
    name: str
    kind: str
    keys: dict[str, str]
    data: str


def octave_arrays(path: Path, file: BinaryIO) -> dict[str, LazyArray]:
    """The numeric variables of the file at `path`, and those in structures as `structure/field`."""
    _, *parts = _NAME.split(read_text(path))
    variables = map(_variable, parts[::2], parts[1::2])
    arrays: dict[str, LazyArray] = {}
    for top in variables:
        for name, array in _within(path, top, variables, 0):
            if name in arrays:
                raise TopologyError(f"{path} has two variables called {name}. Rename one.")
            arrays[name] = array
    return arrays


def _variable(name: str, text: str) -> _Variable:
    keys = {key: value.strip() for key, value in _COMMENT.findall(text)}
    kind = keys.get("type", "").removeprefix("global ")
    return _Variable(name.strip(), kind, keys, _COMMENT.sub("", text))


def _within(
    path: Path, variable: _Variable, following: Iterator[_Variable], depth: int
) -> Iterator[tuple[str, LazyArray]]:
    """A container's members follow it, and only its header tells how many they are."""
    limits.check(f"levels of nesting in {path}", depth, limits.NESTING)
    if _NUMERIC.fullmatch(variable.kind):
        is_secondary = "sparse" in variable.kind or "bool" in variable.kind
        yield (
            variable.name,
            LazyArray(_shape(variable), partial(_octave_matrix, variable), is_secondary),
        )
    elif variable.kind == "cell" or variable.kind in _WITH_FIELDS:
        is_cell = variable.kind == "cell"
        count = prod(_shape(variable)) if is_cell else int(variable.keys.get("length", 0))
        for member in islice(following, count):
            for name, array in _within(path, member, following, depth + 1):
                if variable.kind == "scalar struct":
                    yield f"{variable.name}/{name}", array


def _shape(variable: _Variable) -> tuple[int, ...]:
    if "ndims" in variable.keys:
        count = int(variable.keys["ndims"])
        sizes = variable.data.split(maxsplit=count)[:count]
    else:
        sizes = [variable.keys.get(key, "1") for key in ("rows", "columns")]
    if not all(map(str.isdecimal, sizes)):
        raise ValueError(f"the size of {variable.name} is damaged")
    return tuple(map(int, sizes))


def _octave_matrix(variable: _Variable) -> NDArray[Any]:
    shape, by_column = _shape(variable), "ndims" in variable.keys
    is_sparse, is_diagonal = "sparse" in variable.kind, "diagonal" in variable.kind
    count = min(shape) if is_diagonal else prod(shape)
    count = 3 * int(variable.keys.get("nnz", 0)) if is_sparse else count
    words = _words(variable.name, variable.data, count, skipped=len(shape) * by_column)
    values = np.array([_number(word) for word in words])
    if is_sparse:
        return from_entries(shape, values[::3].real - 1, values[1::3].real - 1, values[2::3])
    if is_diagonal:
        return from_entries(shape, np.arange(count), np.arange(count), values)
    return values.reshape(shape, order="F" if by_column else "C")


def _number(word: str) -> float | complex:
    if word.startswith("("):
        real, _, imaginary = word.strip("()").partition(",")
        return complex(float(real), float(imaginary or 0))
    return np.nan if word == "NA" else float(word)


def market_arrays(path: Path, file: BinaryIO) -> dict[str, LazyArray]:
    """The one matrix of the file at `path`, which has no name."""
    text = read_text(path)
    banner = _BANNER.match(text)
    if banner is None:
        raise ValueError(
            "its first line must be like %%MatrixMarket matrix coordinate real general"
        )
    layout, field, symmetry = map(str.lower, banner.groups())
    first, _, data = _REMARK.sub("", text).lstrip().partition("\n")
    sizes = first.split()
    if len(sizes) != 2 + (layout == "coordinate") or not all(map(str.isdecimal, sizes)):
        raise ValueError(f"'{first:.40}' is not the size of a matrix")
    rows, columns, *count = map(int, sizes)
    if symmetry != "general" and rows != columns:
        raise ValueError(f"a {symmetry} matrix cannot be {rows} by {columns}")
    shape = rows, columns
    return {
        "": LazyArray(shape, partial(_market_matrix, path, data, shape, field, symmetry, *count))
    }


def _market_matrix(
    path: Path,
    data: str,
    shape: tuple[int, int],
    field: str,
    symmetry: str,
    listed: int | None = None,
) -> NDArray[Any]:
    """`listed` counts the entries of a sparse matrix. A full one goes column by column."""
    width = {"pattern": 0, "complex": 2}.get(field, 1)
    skew = int(symmetry == "skew-symmetric")
    if listed is not None:
        numbers = _numbers(data, listed, 2 + width)
        places, numbers = numbers[:, :2] - 1, numbers[:, 2:]
        if not ((places >= 0) & (places < shape) & (places == np.floor(places))).all():
            raise ValueError(f"an entry is not in a row and a column of {shape}, counted from 1")
        rows, columns = places.T
        pairs = places if symmetry == "general" else np.sort(places)
        if len(np.unique(pairs, axis=0)) < listed:
            tell(f"{path}: entries that are listed twice were added up.")
    elif symmetry == "general":
        numbers = _numbers(data, shape[0] * shape[1], width)
        columns, rows = np.divmod(np.arange(len(numbers)), shape[0])
    else:
        numbers = _numbers(data, shape[0] * (shape[0] + 1 - 2 * skew) // 2, width)
        columns, rows = np.triu_indices(shape[0], skew)
    values = np.ones(len(numbers))
    if width:
        values = np.ascontiguousarray(numbers).view(complex if width == 2 else float).ravel()
    if symmetry != "general":
        off = rows != columns
        mirrored = -values if skew else values.conj() if symmetry == "hermitian" else values
        rows, columns = np.r_[rows, columns[off]], np.r_[columns, rows[off]]
        values = np.r_[values, mirrored[off]]
    return from_entries(shape, rows, columns, values)


def _words(name: str, data: str, count: int, skipped: int = 0) -> list[str]:
    words = data.replace("\u2212", "-").split()[skipped:]
    if len(words) != count:
        raise ValueError(f"{name} has {len(words)} numbers, and its header says {count}")
    return words


def _numbers(data: str, count: int, width: int) -> NDArray[Any]:
    return np.array(_words("it", data, count * width), dtype=float).reshape(count, width)
