import json

import openpyxl
import pytest

import topologies
from topologies.errors import tell


@pytest.fixture(autouse=True)
def _tell_again():
    tell.cache_clear()


@pytest.fixture
def save(tmp_path):
    """Writes text, bytes, or anything else as JSON."""

    def save(content, name="file"):
        content = content if isinstance(content, str | bytes) else json.dumps(content)
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return save


@pytest.fixture
def written(save):
    """Reads a network from the content of its file, and of a file of nodes."""

    def written(content, nodes=None, **options):
        nodes = None if nodes is None else save(nodes, "nodes")
        return topologies.read(save(content, "graph"), nodes=nodes, **options)

    return written


@pytest.fixture
def workbook(tmp_path):
    def workbook(**sheets):
        book = openpyxl.Workbook()  # its first sheet stays empty
        for title, rows in sheets.items():
            sheet = book.create_sheet(title)
            for row in rows:
                sheet.append(row)
        book.save(tmp_path / "book.xlsx")
        return tmp_path / "book.xlsx"

    return workbook
