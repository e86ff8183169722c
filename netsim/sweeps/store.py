"""A sweep's folder. docs/sweeps.md describes it."""

import json
import tomllib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import asdict
from os import PathLike
from pathlib import Path

import tomli_w
from filelock import FileLock, Timeout
from pydantic import TypeAdapter, ValidationError

from netsim.errors import ResultError
from netsim.folders import PLAN, UTILITY_BACKLOG, discard_plots, is_sweep, write_whole
from netsim.spreadsheets import as_csv
from netsim.strict import finite
from netsim.sweeps.outcome import Sweep
from netsim.sweeps.plan import Plan
from netsim.sweeps.pool import Outcome

FORMAT = 1
SCENARIO, TABLE = "scenario.toml", "table.csv"
_RUNS = "runs"
_OPTIONAL = ("shadows", "optima")


def load_sweep(folder: str | PathLike[str]) -> Sweep:
    """Open the sweep that `netsim.sweep` or `netsim sweep` stored, finished or not."""
    plan = _read_plan(Path(folder))
    outcomes = {key: _read_outcome(Path(folder), key) for key in plan.jobs()}
    return Sweep(plan, {key: outcome for key, outcome in outcomes.items() if outcome})


class Store:
    """The folder of a running sweep. No file in it is ever half written."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def finished(self, plan: Plan) -> dict[str, Outcome]:
        """The plan's runs that need not run again. A failed or damaged one must."""
        outcomes = {}
        for key in plan.jobs():
            with suppress(ResultError):
                outcomes[key] = _read_outcome(self._folder, key)
        return {key: outcome for key, outcome in outcomes.items() if "summary" in outcome}

    def begin(self, plan: Plan, changing: bool) -> None:
        """Make this the folder's plan. `changing` says that there are runs to do."""
        folder = self._folder
        fields = {
            key: value for key, value in asdict(plan).items() if value or key not in _OPTIONAL
        }
        text = tomli_w.dumps({"format": FORMAT, **fields}).encode(errors="replace")
        outdated = is_sweep(folder) and (changing or (folder / PLAN).read_bytes() != text)
        plots: list[str] = []
        with suppress(ResultError):
            plots = [*load_sweep(folder)._metrics, UTILITY_BACKLOG] if outdated else []
        _update(folder / PLAN, text)
        if outdated:
            discard_plots(folder, plots)
            (folder / TABLE).unlink(missing_ok=True)
        if not plan.source:
            _update(folder / SCENARIO, tomli_w.dumps(plan.scenario).encode())

    def keep(self, key: str, outcome: Outcome) -> None:
        """Store one run."""
        text = json.dumps(finite(outcome), indent=2) + "\n"
        write_whole(self._folder / _RUNS / f"{key}.json", text.encode())

    def tabulate(self, sweep: Sweep) -> None:
        """Write the table."""
        _update(self._folder / TABLE, as_csv(sweep.table))


@contextmanager
def opened(folder: Path) -> Iterator[Store]:
    """A new, empty or earlier sweep's folder, which no other sweep can use meanwhile."""
    with ExitStack() as stack:
        try:
            if folder.is_file():
                raise ResultError(f"Cannot save to {folder}: it is a file")
            if not is_sweep(folder) and any(folder.glob("[!.]*")):
                raise ResultError(f"{folder} is not empty and is not a sweep. Name a new folder.")
            if is_sweep(folder):
                _read_plan(folder)  # a newer format is not ours to replace
            folder.mkdir(parents=True, exist_ok=True)
            stack.enter_context(FileLock(folder / ".lock", timeout=0))
            for draft in (*folder.glob(".*.draft-*"), *folder.glob(f"{_RUNS}/.*.draft-*")):
                draft.unlink()
        except Timeout:
            raise ResultError(f"Another sweep is running in {folder}") from None
        except OSError as error:
            raise ResultError(f"Cannot save to {folder}: {error.strerror or error}") from None
        yield Store(folder)


def _read_plan(folder: Path) -> Plan:
    if not is_sweep(folder):
        raise ResultError(f"{folder} holds no sweep: it has no {PLAN}")
    try:
        content = tomllib.loads((folder / PLAN).read_text(encoding="utf-8"))
        if (stored_format := content.pop("format", None)) != FORMAT:
            raise ValueError(f"its format is {stored_format}, not {FORMAT}. Upgrade netsim.")
        plan = TypeAdapter(Plan).validate_python(content)
        if not all([key.isalnum() for key in plan.jobs()] or [False]):
            raise ValueError("it does not list its runs")
    except ValidationError as error:
        key = error.errors()[0]["loc"][0]
        raise ResultError(f"Cannot read {folder / PLAN}: '{key}' is missing or damaged") from None
    except (OSError, ValueError) as error:
        raise ResultError(f"Cannot read {folder / PLAN}: {error}") from None
    return plan


def _read_outcome(folder: Path, key: str) -> Outcome:
    """Empty if the run has none yet."""
    path = folder / _RUNS / f"{key}.json"
    try:
        outcome = dict(json.loads(path.read_bytes()))
        if "error" in outcome:
            return {"error": str(outcome["error"])}
        return {part: dict(outcome[part]) for part in ("summary", "units", "versions")}
    except FileNotFoundError:
        return {}
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise ResultError(f"Cannot read {path}: {error!r}. Resume the sweep to mend it.") from None


def _update(path: Path, content: bytes) -> None:
    """A file that would not change needs no room on the disk."""
    if not path.is_file() or path.read_bytes() != content:
        write_whole(path, content)
