"""Sweeps without the cost of starting processes."""

import pickle
from concurrent.futures import Future
from contextlib import nullcontext
from pathlib import Path

from netsim.workers import executors, pool, reads

CLOCKED = ["solver_seconds", "solver_seconds_ci"]


def run_inline(monkeypatch, scratch, edit=None):
    """Run jobs in this process, and list them. `edit` replaces each summary."""
    started = []
    reads.listen()

    def submit(request):
        started.append(pickle.loads(request.partition(b"\n")[2]))
        reply = pool.reply_to(request, Path(scratch))
        if edit and "summary" in reply:
            reply["summary"] = edit(reply["summary"])
        future = Future()
        future.set_result(reply)
        return future

    workers = executors.Workers(submit, lambda: 1)
    monkeypatch.setattr(executors, "local", lambda jobs: nullcontext(workers))
    return started


def few_metrics(summary):
    """Quick to plot, and with a key that the sweep has never heard of."""
    novel = {"novel": float("nan") if summary["seed"] == 2 else 1.5, "never": float("nan")}
    return {key: summary[key] for key in ("throughput", "throughput_ci")} | novel


def numbers(sweep):
    """The table, less what the clock decides."""
    return sweep.table.drop(columns=CLOCKED)
