"""The stored form of labels: an .npz file that says what it holds, and shows if it was changed."""

import json
from hashlib import sha256
from io import BytesIO
from pathlib import Path
from typing import Any, NamedTuple
from zipfile import ZipFile

import numpy as np
from numpy.typing import NDArray

from netsim.errors import ResultError
from netsim.storage.files import write_whole
from topologies.io import limits

FORMAT, RATE_FORMAT = 1, 2
"""Labels under a rate model have the second, so that no release scores them by Shannon's rate."""
Arrays = dict[str, NDArray[Any]]


class About(NamedTuple):
    """Where labels come from. Only labels of equal `settings` and `build` may be put together."""

    source: str
    allocator: str
    settings: dict[str, Any]
    build: str
    versions: dict[str, str]


def digest(array: NDArray[Any]) -> str:
    """That of an array's type, shape and values, the same on any machine."""
    plain = np.ascontiguousarray(array, array.dtype.newbyteorder("<"))
    hashed = sha256(f"{plain.dtype.str}{plain.shape}".encode())
    hashed.update(plain.reshape(-1).view(np.uint8).data)
    return hashed.hexdigest()


def write(path: Path, about: About, arrays: Arrays) -> None:
    """Save the arrays, whole or not at all."""
    whole: dict[str, Any] = arrays | {"about": np.array(json.dumps(about._asdict()))}
    content = BytesIO()
    number = RATE_FORMAT if "rate" in about.settings else FORMAT
    np.savez(content, format=number, checksum=_checksum(whole), **whole)
    write_whole(path, content.getvalue())


def read(path: Path) -> tuple[About, Arrays]:
    """What `write` saved. Raises for any other file."""
    try:
        with ZipFile(path) as archive:
            size = sum(member.file_size for member in archive.infolist())
        limits.check("bytes in it", size, limits.BINARY_BYTES)
        with np.load(path, allow_pickle=False) as stored:
            if not {"format", "checksum"} <= set(stored):
                raise ValueError("netsim did not write it")
            if stored["format"] not in (FORMAT, RATE_FORMAT):
                known = f"{FORMAT} or {RATE_FORMAT}"
                raise ValueError(f"its format is {stored['format']}, not {known}. Upgrade netsim")
            arrays = {name: stored[name] for name in stored if name not in ("format", "checksum")}
            if stored["checksum"] != _checksum(arrays):
                raise ValueError("it was changed after netsim wrote it")
        return About(**json.loads(str(arrays.pop("about")))), arrays
    except Exception as error:  # on a damaged file, the libraries raise errors of many types
        cause = getattr(error, "strerror", None) or error
        raise ResultError(f"Cannot read {path} as labels: {cause}.") from None


def _checksum(arrays: Arrays) -> str:
    digests = sorted((name, digest(array)) for name, array in arrays.items())
    return sha256(json.dumps(digests).encode()).hexdigest()
