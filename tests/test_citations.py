"""How the manual cites others, and how others cite netsim."""

import re
import tomllib

from tests.paths import ROOT

DOCS = ROOT / "docs"
REPOSITORY = r"github\.com/([\w.-]+/[\w.-]*\w)"


def test_the_bibliography_has_a_commit_for_each_repository_in_the_manual():
    """Public code changes, so a link without a commit may not show what was read."""
    bibliography = (DOCS / "reference/bibliography.md").read_text(encoding="utf-8")
    pinned = re.findall(REPOSITORY + r"/(?:blob|tree)/[0-9a-f]{40}\b", bibliography)
    assert pinned == re.findall(REPOSITORY, bibliography)
    manual = "".join(page.read_text(encoding="utf-8") for page in DOCS.rglob("*.md"))
    assert set(re.findall(REPOSITORY, manual)) == set(pinned)


def test_the_citation_file_describes_this_version():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    lines = (ROOT / "CITATION.cff").read_text(encoding="utf-8").splitlines()
    assert {f"version: {project['version']}", f"abstract: {project['description']}"} <= set(lines)
