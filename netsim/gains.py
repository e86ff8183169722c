"""Reading gain matrices, one or a stack, from tables and NumPy files."""

import re
from pathlib import Path
from zipfile import BadZipFile

import numpy as np

from allocators.arrays import Floats
from netsim.errors import ScenarioError
from topologies import TopologyError
from topologies.tables import Row, read_text

_NUMPY_MARKS = (b"\x93NUMPY", b"PK\x03\x04", b"PK\x05\x06")
_COMMENT = re.compile(r"#(?!N/A|[A-Z/0]+[!?])")  # but not a spreadsheet's error
_SHAPES = "(K, K), (matrices, K, K) or (matrices, channels, K, K)"


def read_gains(path: Path, key: str | None = None) -> Floats:
    """The file's gains as [matrix, channel, transmitter, receiver]. `key` names an .npz's array."""
    try:
        with path.open("rb") as file:
            binary = file.read(6).startswith(_NUMPY_MARKS)
        gain = _read_numpy(path, key) if binary else _read_table(path, key)
    except OSError as error:
        raise ScenarioError(f"Cannot read {path}: {error.strerror or error}") from None
    except TopologyError as error:
        raise ScenarioError(str(error)) from None
    if gain.dtype.kind == "c":
        raise ScenarioError(f"{path} holds complex amplitudes. Give power gains: abs(h) ** 2.")
    if gain.dtype.kind not in "biuf":
        raise ScenarioError(f"{path} holds {gain.dtype} values, not numbers")
    if not 2 <= gain.ndim <= 4 or gain.shape[-1] != gain.shape[-2] or gain.size == 0:
        raise ScenarioError(f"{path} has the shape {gain.shape}, but gains need {_SHAPES}")
    channels = gain.shape[1] if gain.ndim == 4 else 1
    return gain.astype(np.float64, copy=False).reshape(-1, channels, *gain.shape[-2:])


def _read_numpy(path: Path, key: str | None) -> np.ndarray:
    try:
        with path.open("rb") as file:
            content = np.load(file, allow_pickle=False)
            if isinstance(content, np.ndarray):
                _refuse_key(path, key)
                return content
            names = list(content)
            chosen = key or (names[0] if len(names) == 1 else "gain")
            if chosen not in names:
                listed = ", ".join(names) or "none"
                raise ScenarioError(f"{path} has the arrays {listed}. Choose one with --key.")
            return np.asarray(content[chosen])
    except ScenarioError:
        raise
    except (ValueError, EOFError, BadZipFile, MemoryError) as error:
        raise ScenarioError(f"{path} is not a NumPy file of numbers: {error}") from None


def _refuse_key(path: Path, key: str | None) -> None:
    if key is not None:
        raise ScenarioError(f"--key chooses an array of an .npz file, and {path} is not one")


def _read_table(path: Path, key: str | None) -> Floats:
    """K columns, and K rows for each matrix. Lines that start with # are comments."""
    _refuse_key(path, key)
    lines = {
        number: line.replace('"', "").strip().rstrip(",; \t")
        for number, line in enumerate(read_text(path).split("\n"), start=1)
    }
    lines = {number: line for number, line in lines.items() if line and not _COMMENT.match(line)}
    if not lines:
        raise ScenarioError(f"{path} holds no numbers")
    text = "\n".join(lines.values())
    delimiter = next((mark for mark in ";\t|," if mark in text), None)
    rows: list[list[float]] = []
    for number, line in lines.items():
        cells = line.split(delimiter) if delimiter else re.split(r"\s+", line)
        named = {f"column {k}": cell.strip() for k, cell in enumerate(cells, start=1)}
        row = Row(f"{path}, line {number}", named, decimal_comma=delimiter != ",")
        try:
            rows.append([row.number(column) for column in named])
        except TopologyError as error:
            hint = "" if rows else ". Start a header line with #."
            raise ScenarioError(f"{error}{hint}") from None
        if len(cells) != len(rows[0]):
            raise ScenarioError(f"{row.where}: {len(cells)} numbers, after rows of {len(rows[0])}")
    size = len(rows[0])
    if len(rows) % size:
        raise ScenarioError(
            f"{path} has {len(rows)} rows of {size} numbers. Each matrix needs {size} such rows."
        )
    return np.array(rows).reshape(-1, size, size)
