"""A Parquet file as rows, with the names of its columns in the first."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from topologies.errors import parsing
from topologies.io import limits
from topologies.io.cells import Row, as_cell
from topologies.io.files import opened

_BYTES_A_VALUE = 16
_BATCH = 1024


def parquet_rows(path: Path) -> tuple[Callable[[], Iterator[Row]], Sequence[int]]:
    """A function that goes through the rows, and any index of pandas that is no column of theirs.

    The header is row 0.
    """
    import pyarrow as pa
    from pyarrow import parquet

    with opened(path, limits.BINARY_BYTES) as file, parsing(path, "Parquet"):
        data = pa.py_buffer(file.read())
        meta = parquet.read_metadata(pa.BufferReader(data))
        groups = [meta.row_group(k) for k in range(meta.num_row_groups)]
        chunks = [group.column(k) for group in groups for k in range(meta.num_columns)]
        size = sum(
            max(chunk.total_uncompressed_size, _BYTES_A_VALUE * chunk.num_values)
            for chunk in chunks
        )
        limits.check(f"bytes unpacked from {path}", size, limits.BINARY_BYTES)
        # As dictionaries, repeated strings take no more memory than the file declares.
        strings = [chunk.path_in_schema for chunk in chunks if chunk.physical_type == "BYTE_ARRAY"]
        reader = parquet.ParquetFile(pa.BufferReader(data), read_dictionary=strings)
        table, numbers = _index_first(reader.read(use_threads=False))
    return partial(_rows, path, table), numbers


def _index_first(table: Any) -> tuple[Any, Sequence[int]]:
    """pandas stores its index last, or as a range. Row numbers without a name are kept apart."""
    import pyarrow as pa

    numbers: Sequence[int] = ()
    indexes = (table.schema.pandas_metadata or {}).get("index_columns", [])
    for index in reversed(indexes):
        if isinstance(index, str):
            labels, table = table[index], table.drop_columns([index])
            if not index.startswith("__index_level_"):
                table = table.add_column(0, index, labels)
            elif not pa.types.is_integer(labels.type) or _label_the_columns(labels, table):
                table = table.add_column(0, "", labels)
            else:
                numbers = labels.drop_null().to_pylist()
        else:
            steps = range(index["start"], index["stop"], index["step"])[: len(table)]
            if index["name"] is None:
                numbers = steps
            else:
                table = table.add_column(0, str(index["name"]), pa.array(steps))
    return table, numbers if len(indexes) == 1 and len(numbers) == len(table) else ()


def _label_the_columns(labels: Any, table: Any) -> bool:
    return len(labels) == table.num_columns and {*map(str, labels)} == {*table.column_names}


def _rows(path: Path, table: Any) -> Iterator[Row]:
    names = table.column_names
    if names != [str(k) for k in range(len(names))]:  # as pandas names columns that have no names
        yield Row(0, [as_cell(name) for name in names])
    size = 0
    for start in range(0, len(table), _BATCH):
        with parsing(path, "Parquet"):
            columns = [column.to_pylist() for column in table.slice(start, _BATCH).columns]
        for line, values in enumerate(zip(*columns, strict=True), start + 1):
            if any(cells := [as_cell(value) for value in values]):
                size += sum(map(len, cells))
                limits.check(f"bytes unpacked so far from {path}", size, limits.BINARY_BYTES)
                yield Row(line, cells)
