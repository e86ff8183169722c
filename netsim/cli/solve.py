"""The command `solve`."""

from collections import deque
from collections.abc import Iterator
from itertools import islice
from math import isfinite, prod
from operator import mul
from pathlib import Path
from time import perf_counter
from typing import TYPE_CHECKING, Annotated, Any

import typer

from netsim.cli.console import AsJson, Jobs, on_cores, print_json, say, users_code
from netsim.cli.gains import (
    Cell,
    Columns,
    Distortion,
    Encoding,
    Interval,
    Key,
    Missing,
    NoPath,
    Sheet,
    Subcarriers,
    TransmitPowerDbm,
    Units,
    numbers,
    per_link,
    reading,
)
from netsim.cli.runs import ALLOCATOR_HELP
from netsim.errors import AllocatorError, ScenarioError
from netsim.progress import progress_bar

if TYPE_CHECKING:
    from allocators import Problem
    from netsim.plug_ins.allocators import LabelledAllocator

RateText = Annotated[
    str | None,
    typer.Option(
        metavar="MODEL",
        help="A rate model, such as 802.11ax, nr-cqi-2:gap_db=2, max_sinr_db=30 or mcs.csv. "
        "By default, log2(1 + SINR).",
    ),
]

_GAINS_AT_ONCE = 2**20
_MOST_POWERS_SHOWN = 12
_SECONDS_BETWEEN_REPORTS = 0.05


def solve(
    gains: Annotated[
        Path,
        typer.Argument(help="A table or workbook, or a Parquet, NumPy, MATLAB or HDF5 file."),
    ],
    allocator: Annotated[
        str | None,
        typer.Option(
            "--allocator",
            "-a",
            metavar="NAME",
            help=f"{ALLOCATOR_HELP} By default optimal, or its like for antennas.",
        ),
    ] = None,
    noise: Annotated[str, per_link("At each receiver.")] = "1",
    max_power: Annotated[str, per_link("Each transmitter's budget.")] = "1",
    weight: Annotated[str, per_link("Of each rate.")] = "1",
    min_rate: Annotated[str, per_link("In bit/s/Hz.")] = "0",
    rate: RateText = None,
    units: Units = None,
    transmit_power_dbm: TransmitPowerDbm = None,
    axes: Annotated[
        str | None, reading("LIST", "Their order; time,channel,sender,receiver by default.")
    ] = None,
    key: Key = None,
    columns: Columns = None,
    interval: Interval = None,
    missing: Missing = None,
    no_path: NoPath = None,
    sheet: Sheet = None,
    encoding: Encoding = None,
    as_json: AsJson = False,
    distortion: Distortion = None,
    subcarriers: Subcarriers = None,
    cell: Cell = None,
    jobs: Jobs = None,
) -> None:
    """Allocate power for a gain matrix, or a stack of them. Transmitter k sends to receiver k.

    With antennas, stations serve users.
    """
    import numpy as np

    from allocators import InputError, reference
    from allocators.core.stack import ProblemStack, checked_stack
    from netsim.datasets.antennas import antennas_of
    from netsim.datasets.rates import model_of
    from netsim.plug_ins.allocators import resolve
    from netsim.scenario.gains.links import check_links
    from netsim.scenario.gains.reader import read_gains

    cores = on_cores(jobs)
    given = {"noise": noise, "max_power": max_power, "weight": weight, "min_rate": min_rate}
    given |= {} if distortion is None else {"distortion": distortion}
    given |= {} if cell is None else {"cell": cell}
    arguments = {name: numbers(name, text) for name, text in given.items()}
    model = None if rate is None else model_of(rate)
    values = {
        "units": units,
        "transmit_power_dbm": transmit_power_dbm,
        "key": key,
        "no_path": no_path,
        "sheet": sheet,
        "encoding": encoding,
        "subcarriers": subcarriers,
    }
    stack = read_gains(
        gains, axes=axes, columns=columns, interval=interval, missing=missing, **values
    )
    say(f"Read {stack.description}.")
    size = _GAINS_AT_ONCE // (prod(stack.shape) + 1) + 1

    def parts() -> Iterator[ProblemStack]:
        """A table's frames may not fit in memory together."""
        frames = iter(stack)
        for first in range(0, len(stack), size):
            own = arguments | {key: each[first : first + size] for key, each in antennas.items()}
            gain = np.array(list(islice(frames, size)))
            yield checked_stack(gain, own, model, f"{gains}, matrix", first)

    try:
        if not (antennas := antennas_of(stack.matrices, arguments, "--")):
            check_links(stack, units, transmit_power_dbm, say)
        last = deque(parts(), maxlen=1)[0].problem(-1, 0)  # which checks them all
        allocator = reference.exact(last) if allocator is None else allocator
    except InputError as error:
        raise ScenarioError(str(error)) from None
    with users_code():
        solver = resolve(allocator)
    solver.check_needs_no_run("a gain matrix")
    answers: list[dict[str, Any]] = []
    try:
        with progress_bar(solver.label, len(stack)) as advance, users_code(), cores:
            reported = perf_counter()
            rows = ((part, row) for part in parts() for row in range(len(part.gain)))
            for number, (part, row) in enumerate(rows):
                answers.append(_answer(solver, part.problem(row, number), number))
                if perf_counter() - reported > _SECONDS_BETWEEN_REPORTS:
                    advance(number + 1)
                    reported = perf_counter()
    finally:
        if answers:
            _print_answers(answers, len(stack), solver.label, as_json)


def _answer(solver: "LabelledAllocator", problem: "Problem", number: int) -> dict[str, Any]:
    from allocators.core.allocation import as_allocation
    from netsim.plug_ins.users_code import describe_failure

    try:
        allocation = as_allocation(solver.allocate(problem))
        rates = problem.rates(allocation)
    except (Exception, SystemExit) as error:
        cause = describe_failure(error)
        raise AllocatorError(f"'{solver.label}' failed on matrix {number}: {cause}") from None
    feasible = bool((rates >= problem.min_rate * (1 - 1e-6)).all())
    bound, power, status = allocation.bound, allocation.power, allocation.status.value
    if allocation.restricted:
        # Its proof is about a variant of the problem, and would be a false label for this one.
        bound, status = None, "converged" if status == "optimal" else status
    if not isfinite(value := sum(map(mul, problem.weight.tolist(), rates.tolist()))):
        raise ScenarioError(f"The value of matrix {number} overflows. Use smaller weights.")
    answer: dict[str, Any] = {
        "value": value if feasible else None,
        "bound": bound if bound is not None and isfinite(bound) else None,
        "power": (power[:, 0] if problem.channels == 1 else power).tolist(),
        "rates": rates.tolist(),
        "status": status,
    }
    if (precoders := allocation.precoders) is not None:
        answer["precoders"] = {"real": precoders.real.tolist(), "imag": precoders.imag.tolist()}
    return answer | ({"assumes_shannon": True} if allocation.stats.get("assumes_shannon") else {})


def _print_answers(answers: list[dict[str, Any]], asked: int, label: str, as_json: bool) -> None:
    import numpy as np

    from netsim.cli.tables import print_table

    if as_json:
        print_json(answers)
    else:
        rows = []
        for number, answer in enumerate(answers):
            power = np.reshape(answer["power"], (len(answer["rates"]), -1)).sum(axis=1)
            on = [f"{link}: {power[link]:.3g}" for link in power.nonzero()[0]]
            shown = ", ".join(on) if len(on) <= _MOST_POWERS_SHOWN else f"{len(on)} links on"
            figures = ("-" if answer[k] is None else f"{answer[k]:.6g}" for k in ("value", "bound"))
            rows.append([str(number), answer["status"], *figures, shown])
        header = ["matrix", "status", "value", "bound", "power by link"]
        print_table(f"Weighted sum rate by {label}, in bit/s/Hz", header, rows, left=5)
    if any("assumes_shannon" in answer for answer in answers):
        from netsim.datasets.rates import warn_of_shannon

        warn_of_shannon(label)
    if limited := sum(answer["status"] == "limit" for answer in answers):
        say(f"Warning: {limited} of {len(answers)} met a limit. Raise it, or loosen the tolerance.")
    if len(answers) < asked:
        say(f"These are only the first {len(answers)} of {asked} matrices.")
