"""The one rule for when a search ends."""

from math import inf

import pytest

from allocators import Status, create
from allocators.bnb.stopping import stopping_rule
from tests.allocators.support import coupled_pairs


@pytest.mark.parametrize(
    ("time_limit", "max_boxes", "boxes", "memory"),
    [(None, None, 50, 1e9), (3.0, None, 2**62, 1e9), (None, 70, 70, inf), (3.0, 7, 7, inf)],
)
def test_a_users_limit_lifts_the_default(time_limit, max_boxes, boxes, memory):
    stopping = stopping_rule(0.0, 0.01, time_limit, max_boxes).with_default_boxes(50)
    assert (stopping.max_boxes, stopping.max_bytes) == (boxes, memory)


def test_a_stage_keeps_its_start_and_never_gains_boxes_by_a_default():
    whole = stopping_rule(0.0, 0.01, 8.0)
    assert whole.stage(5, 0.25).deadline == whole.after(0.25) == whole.began + 2
    stage = stopping_rule(0.0, 0.01, None).stage(5, 0.25)
    assert (stage.with_default_boxes(50).max_boxes, stage.deadline) == (5, inf)


@pytest.mark.parametrize(
    ("value", "bound", "status"),
    [
        (1.0, 1.5, Status.OPTIMAL),
        (1.0, 1.6, Status.LIMIT),
        (8.0, 10.0, Status.OPTIMAL),
        (-8.0, -6.0, Status.OPTIMAL),
        (-8.0, -5.9, Status.LIMIT),
        (-inf, 0.0, Status.LIMIT),
        (inf, inf, Status.OPTIMAL),
    ],
)
def test_the_wider_of_the_two_tolerances_decides(value, bound, status):
    assert stopping_rule(0.5, 0.25, None).status(value, bound) is status


def test_a_restart_keeps_the_deadline_and_divides_the_time_left():
    whole = stopping_rule(0.0, 0.01, 8.0)
    late = whole._replace(began=whole.began - 6).restarted()
    assert late.deadline == pytest.approx(whole.began + 2)
    assert late.after(0.5) == pytest.approx(whole.began + 1, abs=0.5)


@pytest.mark.parametrize("name", ["optimal", "gee", "wsee", "mmp", "sinr-bb"])
def test_max_boxes_limits_the_count_that_is_reported(name):
    allocation = create(name, rtol=1e-9, max_boxes=3)(coupled_pairs(0, pairs=8))
    assert (allocation.status, allocation.stats["boxes"]) == (Status.LIMIT, 3)
