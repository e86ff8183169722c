"""Public code changes, so the manual cites it by commit."""

import re
from pathlib import Path

DOCS = Path(__file__).parents[1] / "docs"
REPOSITORY = r"github\.com/([\w.-]+/[\w.-]*\w)"


def test_the_bibliography_has_a_commit_for_each_repository_in_the_manual():
    bibliography = (DOCS / "bibliography.md").read_text(encoding="utf-8")
    pinned = re.findall(REPOSITORY + r"/(?:blob|tree)/[0-9a-f]{40}\b", bibliography)
    assert pinned == re.findall(REPOSITORY, bibliography)
    manual = "".join(page.read_text(encoding="utf-8") for page in DOCS.glob("*.md"))
    assert set(re.findall(REPOSITORY, manual)) == set(pinned)
