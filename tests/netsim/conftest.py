import shlex

import pytest
from typer.testing import CliRunner

from allocators.numerics.threads import limited_to
from netsim.cli import app


@pytest.fixture
def command(tmp_path, monkeypatch):
    """Run a command line in an empty folder, and check its exit status."""
    monkeypatch.chdir(tmp_path)

    def run(line, status=0):
        with limited_to(1):  # a test asks for workers with --jobs
            outcome = CliRunner().invoke(app, shlex.split(line), catch_exceptions=False)
        assert outcome.exit_code == status, outcome.output
        return outcome

    return run
