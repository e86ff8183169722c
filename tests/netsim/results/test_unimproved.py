"""A run says when an allocator's figures are mostly those of its start."""

from dataclasses import replace

import netsim
from netsim.results.advice import handicaps


def test_the_note_needs_most_slots():
    result = netsim.simulate(netsim.load("two-way", {"slots": 5}), "single-link")
    cards = {"cgp": {"unimproved": 0.3}, "wmmse": {"unimproved": 0.9}, "stored": {}}
    result = replace(result, summary=result.summary | {"shadow": cards})
    assert handicaps(result) == ["'wmmse' did not improve on its start in 90% of the slots."]
