"""Work on threads gives what a loop gives, within the limit, and stops when it is told to."""

import signal
import threading

import pytest

from allocators.numerics.compiled import work_clock
from allocators.numerics.threads import free_cores, in_threads, limited_to


@pytest.mark.parametrize("jobs", [1, 2, 5])
def test_answers_keep_their_order_and_threads_their_limit(jobs):
    with limited_to(jobs):
        found = in_threads(lambda n: (n * n, free_cores(), threading.get_ident()), range(200))
        assert free_cores() == jobs
    squares, cores, threads = zip(*found, strict=True)
    assert squares == tuple(n * n for n in range(200))
    assert set(cores) == {1}
    assert len(set(threads)) <= jobs


def test_items_are_worked_on_at_the_same_time():
    meeting = threading.Barrier(3, timeout=60)
    with limited_to(3):
        assert sorted(in_threads(lambda _: meeting.wait(), range(3))) == [0, 1, 2]


def test_the_error_is_that_of_the_first_item_though_it_fails_last():
    failed = threading.Event()

    def work(item):
        if item == 0:
            failed.wait(60)
        failed.set()
        raise IndexError(item)

    with limited_to(2), pytest.raises(IndexError, match="0"):
        in_threads(work, range(10))


def test_ctrl_c_ends_searches_that_would_never_end():
    meeting, before = threading.Barrier(2, timeout=60), threading.active_count()

    def search(_):
        meeting.wait()
        if threading.current_thread() is threading.main_thread():
            signal.default_int_handler(signal.SIGINT, None)
        while True:
            work_clock()

    with limited_to(2), pytest.raises(KeyboardInterrupt):
        in_threads(search, range(2))
    assert threading.active_count() == before
