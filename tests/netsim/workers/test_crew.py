"""Tasks side by side: who does them, what is heard of them, and how they stop."""

import logging
import os
import time
import warnings
from contextlib import nullcontext
from functools import partial

import pytest

from allocators.numerics.threads import free_cores, limited_to
from netsim.errors import AllocatorError, Interrupted
from netsim.workers.crew import Crew, Task
from netsim.workers.pool import ProcessPool

PATIENCE = 120


def own_pid(report):
    return os.getpid()


def until(condition, report):
    for _ in range(100 * PATIENCE):
        report(0)
        if condition():
            return free_cores()
        time.sleep(0.01)
    raise AssertionError("It never happened")


def talk(report):
    logging.getLogger("netsim").warning("a log")
    warnings.warn("a warning", RuntimeWarning, stacklevel=1)
    return os.getpid(), free_cores()


def endless(report):
    try:
        report(7)
        for _ in range(100 * PATIENCE):  # with no further report, as in a long slot
            time.sleep(0.01)
    except KeyboardInterrupt:
        stop = Interrupted()
        stop.result = "half"
        raise stop from None


def fail(report):
    raise AllocatorError("broken")


def crash(report):
    os._exit(3)


def crash_later(trace, report):
    with trace.open("a") as file:
        file.write("begun\n")
    report(1)
    os._exit(3)


def anywhere(work, **more):
    return Task(lambda: work, lambda: work, **more)


def only_here(work, **more):
    return Task(lambda: work, None, **more)


def work_through(tasks, cores=2, is_eager=True):
    with limited_to(cores), Crew(3, [], is_eager) as crew:
        crew.add(tasks)
        crew.finish(tasks)


@pytest.mark.parametrize(("cores", "is_eager"), [(1, True), (4, False)])
def test_no_worker_starts_for_one_core_or_for_short_work(monkeypatch, cores, is_eager):
    monkeypatch.setattr("netsim.workers.crew._SECONDS_ALONE", PATIENCE)
    started = []
    monkeypatch.setattr(ProcessPool, "_start", started.append)
    tasks = [anywhere(own_pid), anywhere(lambda report: free_cores())]
    work_through(tasks, cores, is_eager)
    assert ([task.value for task in tasks], started) == ([os.getpid(), cores], [])


def test_an_error_stops_what_comes_later_and_what_needs_it():
    failing = anywhere(fail, rank=1)
    tasks = [failing, anywhere(own_pid, rank=2), anywhere(own_pid), anywhere(fail, needs=[failing])]
    tasks[-1].rank = 1
    work_through(tasks, cores=1)
    assert [task.has_ended for task in tasks] == [True, False, True, False]
    assert str(failing.error) == "broken"


def test_the_work_is_done_here_if_no_worker_can_start(monkeypatch):
    def refuse(pool):
        raise OSError("No more processes")

    monkeypatch.setattr(ProcessPool, "_start", refuse)
    work_through(tasks := [anywhere(own_pid), anywhere(own_pid)])
    assert {task.value for task in tasks} == {os.getpid()}


@pytest.mark.slow
def test_a_worker_is_heard_and_leaves_its_core_to_the_rest(caplog):
    away, unpicklable = anywhere(talk), anywhere(lambda report: os.getpid())
    here = only_here(partial(until, lambda: away.has_ended))
    with pytest.warns(RuntimeWarning, match="a warning"):
        work_through([unpicklable, away, here])
    assert away.value[0] != os.getpid() == unpicklable.value
    assert (away.value[1], here.value, caplog.messages) == (1, 2, ["a log"])


@pytest.mark.slow
@pytest.mark.parametrize("error", [KeyboardInterrupt, AllocatorError])
def test_a_worker_that_is_stopped_hands_in_its_work(error):
    def stop(report):
        assert until(lambda: heard, report) == 1
        raise error

    heard = []
    away = anywhere(endless, watch=lambda: nullcontext(heard.append), rank=1)
    work_through([here := only_here(stop), away])
    assert (heard, away.value, type(here.error)) == ([7], "half", error)


@pytest.mark.slow
def test_a_crash_costs_only_its_own_task():
    away = anywhere(crash, rank=1)
    work_through([here := only_here(partial(until, lambda: away.has_ended)), away])
    assert "exit status 3" in str(away.error)
    assert here.error is None


@pytest.mark.slow
def test_work_that_has_reported_is_not_begun_again_over_its_own_files(tmp_path):
    away = anywhere(partial(crash_later, tmp_path / "trace"), rank=1)
    work_through([only_here(partial(until, lambda: away.has_ended)), away])
    assert "died, with exit status 3" in str(away.error)
    assert (tmp_path / "trace").read_text() == "begun\n"
