"""A sweep's folder. docs/reference/sweeps.md describes it."""

import json
import tomllib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict
from os import PathLike
from os.path import lexists
from pathlib import Path

import tomli_w
from pydantic import TypeAdapter, ValidationError

from netsim.errors import ResultError
from netsim.storage.files import content_of, not_ours, write_whole
from netsim.storage.folders import resuming
from netsim.storage.layout import LEDGER, PLAN, RUNS, SCENARIO, TABLE, is_sweep
from netsim.storage.ownership import own_files
from netsim.storage.text import as_csv, as_json, finite
from netsim.sweeps.findings import PLOT_NAMES, WARNINGS, Findings, Sweep, findings_of
from netsim.sweeps.plan import SweepPlan, count_points
from netsim.workers.pool import Reply
from netsim.workers.reads import are_unchanged

FORMAT = 1
_OPTIONAL = ("shadows", "optima", "edges", "least_powers", "rules", "budget")
_FILES = (PLAN, LEDGER, SCENARIO, TABLE, f"{RUNS}/*")


def load_sweep(folder: str | PathLike[str]) -> Sweep:
    """Open a stored sweep, finished or not.

    Args:
        folder: Where `netsim.sweep` or `netsim sweep` stored it.
    """
    plan = _read_plan(Path(folder))
    replies = {key: _read_reply(Path(folder), key) for key in plan.jobs()}
    return Sweep(plan, {key: reply for key, reply in replies.items() if reply})


class SweepFolder:
    """The folder of a running sweep. No file in it is ever half written."""

    def __init__(self, folder: Path, confirm_held: Callable[[], None]) -> None:
        self._folder, self._confirm_held, self._own = folder, confirm_held, own_files(folder)
        if self._own.unsealed:  # its files are still known by what the plan and the runs give
            plan = _read_plan(folder)
            table = Findings(plan, self.finished(plan)).table.drop(columns=WARNINGS)
            self._own.expect(TABLE, as_csv(table))
            self._own.expect(SCENARIO, tomli_w.dumps(plan.scenario).encode())

    def finished(self, plan: SweepPlan) -> dict[str, Reply]:
        """The plan's jobs that need not run again. A failed, damaged or outdated one must."""
        replies = {}
        for key in plan.jobs():
            with suppress(ResultError):
                reply = _read_reply(self._folder, key)
                if "summary" in reply and are_unchanged(reply["reads"]):
                    replies[key] = reply
        return replies

    def begin(self, plan: SweepPlan, missing: list[str]) -> None:
        """Make this the folder's plan. `missing` has the keys of the jobs to do."""
        folder, own = self._folder, self._own
        fields = {key: each for key, each in asdict(plan).items() if each or key not in _OPTIONAL}
        text = tomli_w.dumps({"format": FORMAT, **fields}).encode(errors="replace")
        own.check([TABLE] if plan.source else [TABLE, SCENARIO])
        is_new = content_of(folder / PLAN) != text
        if is_sweep(folder) and (missing or is_new):
            plots = list(PLOT_NAMES)
            with suppress(ResultError):
                plots += findings_of(load_sweep(folder)).metrics
            own.remove_figures(plots)
            own.remove([TABLE])
        for key in missing:
            # Until it is done again, an outdated run must not pass for a finished one.
            _path_of(folder, key).unlink(missing_ok=True)
        if is_new:
            write_whole(folder / PLAN, text)
        if not plan.source:
            own.write(SCENARIO, tomli_w.dumps(plan.scenario).encode(), in_ledger=True)

    def keep(self, key: str, reply: Reply) -> None:
        """Store one job's reply."""
        self._confirm_held()
        write_whole(_path_of(self._folder, key), as_json(finite(reply)))

    def tabulate(self, sweep: Sweep) -> None:
        """Write the table."""
        self._confirm_held()
        self._own.write(TABLE, as_csv(sweep.table), in_ledger=True)


@contextmanager
def opened(folder: Path) -> Iterator[SweepFolder]:
    """A new, empty or earlier sweep's folder, which no other sweep can use meanwhile."""
    if is_begun := is_sweep(folder):
        _read_plan(folder)  # a newer format is not ours to replace
    elif lexists(folder / LEDGER):
        raise not_ours(folder / LEDGER)
    refusal = f"Another sweep is running in {folder}"
    with resuming(folder, "a sweep", is_begun, _FILES, refusal) as confirm_held:
        yield SweepFolder(folder, confirm_held)


def _read_plan(folder: Path) -> SweepPlan:
    if not is_sweep(folder):
        raise ResultError(f"{folder} holds no sweep: it has no {PLAN}")
    try:
        content = tomllib.loads((folder / PLAN).read_text(encoding="utf-8"))
        if not {"format", "keys"} & content.keys():
            raise ValueError("it is not the plan of a sweep")
        if (stored_format := content.pop("format", None)) != FORMAT:
            raise ValueError(f"its format is {stored_format}, not {FORMAT}. Upgrade netsim.")
        plan = TypeAdapter(SweepPlan).validate_python(content)
        runs = count_points(plan.vary) * len(plan.allocators) * len(plan.seeds)
        if not (0 < runs == len(plan.keys) and all(map(str.isalnum, plan.jobs()))):
            raise ValueError("it does not list its runs")
    except ValidationError as error:
        key = error.errors()[0]["loc"][0]
        raise ResultError(f"Cannot read {folder / PLAN}: '{key}' is missing or damaged") from None
    except (OSError, ValueError) as error:
        raise ResultError(f"Cannot read {folder / PLAN}: {error}") from None
    return plan


def _path_of(folder: Path, key: str) -> Path:
    return folder / RUNS / f"{key}.json"


def _read_reply(folder: Path, key: str) -> Reply:
    """Empty if the job has none yet."""
    path = _path_of(folder, key)
    try:
        reply = dict(json.loads(path.read_bytes()))
        if "error" in reply:
            return {"error": str(reply["error"])}
        parts = {part: dict(reply[part]) for part in ("summary", "units", "versions")}
        return parts | {"reads": dict(reply.get("reads", {}))}
    except FileNotFoundError:
        return {}
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise ResultError(f"Cannot read {path}: {error!r}. Resume the sweep to mend it.") from None
