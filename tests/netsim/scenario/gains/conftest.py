from pathlib import Path

import pytest

import netsim
from topologies.errors import tell


@pytest.fixture
def read(tmp_path, monkeypatch, caplog):
    """Read gains from text or from a path. `caplog.text` then has the warnings of that reading."""
    monkeypatch.chdir(tmp_path)

    def run(source, **options):
        if isinstance(source, str):
            Path("gains.csv").write_text(source, encoding="utf-8")
        tell.cache_clear()
        caplog.clear()
        return netsim.read_gains("gains.csv" if isinstance(source, str) else source, **options)

    return run
