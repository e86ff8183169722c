"""A sweep's folder. docs/sweeps.md describes it."""

import json
import tomllib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import asdict
from os import PathLike
from pathlib import Path

import tomli_w
from pydantic import TypeAdapter, ValidationError

from netsim.errors import ResultError
from netsim.storage.files import DRAFT, content_of, not_ours, write_whole
from netsim.storage.folders import LEDGER, PLAN, RUNS, SCENARIO, is_sweep, outputs_of
from netsim.storage.locks import LOCK, held
from netsim.storage.spreadsheets import as_csv
from netsim.storage.strict_json import finite
from netsim.sweeps.findings import PLOT_NAMES, WARNINGS
from netsim.sweeps.ledger import Ledger
from netsim.sweeps.outcome import Sweep, findings_of
from netsim.sweeps.plan import Plan, count_runs
from netsim.sweeps.pool import Outcome
from netsim.sweeps.reads import are_unchanged

FORMAT = 1
TABLE = "table.csv"
_OPTIONAL = ("shadows", "optima", "edges", "least_powers", "rules")


def load_sweep(folder: str | PathLike[str]) -> Sweep:
    """Open a stored sweep, finished or not.

    Args:
        folder: Where `netsim.sweep` or `netsim sweep` stored it.
    """
    plan = _read_plan(Path(folder))
    outcomes = {key: _read_outcome(Path(folder), key) for key in plan.jobs()}
    return Sweep(plan, {key: outcome for key, outcome in outcomes.items() if outcome})


class Store:
    """The folder of a running sweep. No file in it is ever half written."""

    def __init__(self, folder: Path, confirm_held: Callable[[], None]) -> None:
        self._folder, self._confirm_held = folder, confirm_held
        self._ledger = Ledger(folder, self._derived)

    def finished(self, plan: Plan) -> dict[str, Outcome]:
        """The plan's runs that need not run again. A failed, damaged or outdated one must."""
        outcomes = {}
        for key in plan.jobs():
            with suppress(ResultError):
                outcomes[key] = _read_outcome(self._folder, key)
        return {
            key: outcome
            for key, outcome in outcomes.items()
            if "summary" in outcome and are_unchanged(outcome.get("reads", {}))
        }

    def begin(self, plan: Plan, missing: list[str]) -> None:
        """Make this the folder's plan. `missing` has the keys of the runs to do."""
        folder = self._folder
        fields = {
            key: value for key, value in asdict(plan).items() if value or key not in _OPTIONAL
        }
        text = tomli_w.dumps({"format": FORMAT, **fields}).encode(errors="replace")
        for name in [TABLE] if plan.source else [TABLE, SCENARIO]:
            self._ledger.claim(name)
        is_new = content_of(folder / PLAN) != text
        if is_sweep(folder) and (missing or is_new):
            plots = list(PLOT_NAMES)
            with suppress(ResultError):
                plots += findings_of(load_sweep(folder)).metrics
            outputs_of(folder).discard(plots)
            self._ledger.remove(TABLE)
        for key in missing:
            # Until it is done again, an outdated run must not pass for a finished one.
            (folder / RUNS / f"{key}.json").unlink(missing_ok=True)
        if is_new:
            write_whole(folder / PLAN, text)
        if not plan.source:
            self._ledger.write(SCENARIO, tomli_w.dumps(plan.scenario).encode())

    def keep(self, key: str, outcome: Outcome) -> None:
        """Store one run."""
        self._confirm_held()
        text = json.dumps(finite(outcome), indent=2) + "\n"
        write_whole(self._folder / RUNS / f"{key}.json", text.encode())

    def tabulate(self, sweep: Sweep) -> None:
        """Write the table."""
        self._confirm_held()
        self._ledger.write(TABLE, as_csv(sweep.table))

    def _derived(self) -> dict[str, bytes]:
        """The files that an early version made from the stored plan and runs."""
        if not is_sweep(self._folder):
            return {}
        plan = _read_plan(self._folder)
        outcomes = self.finished(plan)
        scenario = tomli_w.dumps(plan.scenario).encode()
        table = Sweep(plan, outcomes).table.drop(columns=WARNINGS)
        return {TABLE: as_csv(table), SCENARIO: scenario}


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
            elif (folder / LEDGER).exists() or content_of(folder / LOCK):
                raise not_ours(folder / (LEDGER if (folder / LEDGER).exists() else LOCK))
            folder.mkdir(parents=True, exist_ok=True)
            confirm = stack.enter_context(held(folder, f"Another sweep is running in {folder}"))
            _remove_drafts(folder)
        except OSError as error:
            raise ResultError(f"Cannot save to {folder}: {error.strerror or error}") from None
        yield Store(folder, confirm)


def _remove_drafts(folder: Path) -> None:
    """Those that a killed sweep left."""
    for path in (*folder.glob(".*"), *folder.glob(f"{RUNS}/.*")):
        draft = DRAFT.fullmatch(path.name)
        if draft and (path.parent != folder or draft["name"] in (PLAN, LEDGER, SCENARIO, TABLE)):
            path.unlink()


def _read_plan(folder: Path) -> Plan:
    if not is_sweep(folder):
        raise ResultError(f"{folder} holds no sweep: it has no {PLAN}")
    try:
        content = tomllib.loads((folder / PLAN).read_text(encoding="utf-8"))
        if not {"format", "keys"} & content.keys():
            raise ValueError("it is not the plan of a sweep")
        if (stored_format := content.pop("format", None)) != FORMAT:
            raise ValueError(f"its format is {stored_format}, not {FORMAT}. Upgrade netsim.")
        plan = TypeAdapter(Plan).validate_python(content)
        if count_runs(plan.vary, len(plan.allocators), len(plan.seeds)) != len(plan.keys):
            raise ValueError("it does not list its runs")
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
    path = folder / RUNS / f"{key}.json"
    try:
        outcome = dict(json.loads(path.read_bytes()))
        if "error" in outcome:
            return {"error": str(outcome["error"])}
        parts = {part: dict(outcome[part]) for part in ("summary", "units", "versions")}
        return parts | {"reads": dict(outcome.get("reads", {}))}
    except FileNotFoundError:
        return {}
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise ResultError(f"Cannot read {path}: {error!r}. Resume the sweep to mend it.") from None
