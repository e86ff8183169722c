"""Powers, or an allocator, against the labels of a data set."""

from dataclasses import dataclass
from functools import partial
from os import PathLike
from pathlib import Path
from time import monotonic
from typing import Any, NoReturn

import numpy as np
from numpy.typing import ArrayLike

from allocators import Allocation, InputError, Problem, Violation, names
from allocators.base import assumes_shannon
from allocators.core.many import solve_stack
from allocators.numerics.arrays import Complexes, Floats
from netsim.datasets.antennas import as_answer, read_precoders
from netsim.datasets.dataset import Dataset, load, stack_of
from netsim.datasets.labelling import blame
from netsim.datasets.powers import read_powers
from netsim.datasets.rates import warn_of_shannon
from netsim.errors import ScenarioError
from netsim.plug_ins.allocators import Allocate, AllocatorSpec, resolve
from netsim.progress import Listener, listener
from netsim.results.formatting import share_range, with_interval
from netsim.results.scorecards import shares
from netsim.storage.text import finite

_SECONDS_BETWEEN_REPORTS = 0.1
_ROUNDED_UP = 1.01


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Score:
    """What `score` returns for D draws. It prints as one line.

    A draw's share of the optimum lies between its `share` and its `share_of_best`.

    Attributes:
        value: (D,). The weighted sum rate of each draw, in bit/s/Hz.
        share: (D,). That over the label's bound, or NaN without one.
        share_of_best: (D,). That over the better of itself and the label's value, or NaN likewise.
        summary: The `name` of what was scored; the means of those three, and `value_ci`, the
            half-width of a 95% interval; `worst_share` and `worst_share_of_best`; and
            `value_ratio`, the total value over that of the labels. None where one is undefined.
    """

    value: Floats
    share: Floats
    share_of_best: Floats
    summary: dict[str, Any]

    def __str__(self) -> str:
        summary = self.summary
        text = f"{summary['name']}: {with_interval(summary['value'], summary['value_ci'])} bit/s/Hz"
        if summary["share"] is not None:
            return f"{text}, {share_range(summary)} of the optimum"
        ratio = summary["value_ratio"]
        return text if ratio is None else f"{text}, {ratio:.1%} of labels without a bound"

    def __repr__(self) -> str:
        return f"<Score of {self}>"


def score(
    dataset: Dataset | str | PathLike[str],
    power: ArrayLike | str | PathLike[str] | None = None,
    *,
    allocator: AllocatorSpec | None = None,
    units: str | None = None,
    axes: str | None = None,
    key: str | None = None,
    sheet: str | None = None,
    progress: bool | Listener = True,
) -> Score:
    """Have the referee rate your powers, or an allocator's, by the data set's rate model.

    Args:
        dataset: The labelled set of D draws of K links, or its folder.
        power: (D, K) or (K, D), with any further axes of length 1. Or a file of them: a table, a
            workbook, or a NumPy, MATLAB or HDF5 file. With antennas it is precoders that carry
            their power, like the set's own, with or without an axis for one channel or one layer.
        allocator: In place of `power`: a name, a callable or "FILE.py:FUNCTION", as for
            `netsim.simulate`. It runs in this process, as in `solve_many`, but is reset before each
            draw.
        units: Those of `power`: "power", in the unit of `max_power`; "fraction" of each budget,
            such as a schedule of 0 and 1; or "amplitude", the square root of a power.
        axes: "draw,link" or "link,draw". It is needed only if D equals K.
        key: The array in a file that has several. By default, `power`.
        sheet: The sheet in a workbook that has several.
        progress: Whether to show it on standard error, or a function that hears the draws done.

    Returns:
        Each draw's value and shares, and their means.

    Raises:
        ScenarioError: The powers break a budget, or their meaning is in doubt.
        AllocatorError: The allocator failed on a draw.

    Example:
        >>> from netsim import datasets
        >>> data = datasets.label("gaussian", 20, links=4, jobs=1)
        >>> datasets.score(data, data.power, units="power").summary["share_of_best"]
        1.0
    """
    if not isinstance(dataset, Dataset | str | PathLike):
        raise ScenarioError(f"dataset is a Dataset or its folder, not {dataset!r:.60}")
    data = dataset if isinstance(dataset, Dataset) else load(dataset)
    if (power is None) == (allocator is None):
        raise ScenarioError("Give either powers or an allocator to score")
    reading = {"units": units, "axes": axes, "key": key, "sheet": sheet}
    allocate: Allocate
    restart = None
    if allocator is not None:
        for option in (option for option, value in reading.items() if value is not None):
            raise ScenarioError(f"{option} has no effect on an allocator: it is for powers")
        resolved = resolve(allocator)
        resolved.check_needs_no_run("a data set")
        if assumes_shannon(resolved.allocate, data.problem(0)):
            warn_of_shannon(resolved.label)
        name, allocate, restart = resolved.label, resolved.allocate, resolved.started
        fail = partial(blame, name)
    else:
        if callable(power) or (isinstance(power, str) and _names_allocator(power)):
            raise ScenarioError("That is an allocator, not powers. Give it as -a, or allocator=.")
        name = str(power) if isinstance(power, str | PathLike) else "power"
        if data.precoders is None:
            powers = read_powers(power, data.max_power, **reading)
            allocate, fail = partial(_looked_up, powers), partial(_reject, data, name, powers)
        else:
            for option in (
                each for each in ("units", "axes", "sheet") if reading[each] is not None
            ):
                raise ScenarioError(f"{option} has no effect on precoders")
            precoders = read_precoders(power, data.precoders.shape, key)
            allocate, fail = partial(_looked_up, precoders), partial(_reject, data, name, None)
    with listener(progress, name, len(data)) as advance:
        seeds, now_and_then = np.arange(len(data)), _sparing(advance, len(data))
        found = solve_stack(allocate, stack_of(data), seeds, fail, restart, now_and_then)
        advance(len(data))
    return score_of(data, name, found.value.copy())


def score_of(data: Dataset, name: str, value: Floats) -> Score:
    """The score of these values, one for each draw."""
    from scipy.special import stdtrit

    share, of_best = shares(value, np.maximum(value, data.value), data.bound)
    count, total = len(value), data.value.sum()
    error = value.std(ddof=1) / np.sqrt(count) if count > 1 else np.nan
    figures = {
        "value": value.mean(),
        "value_ci": error * stdtrit(max(count - 1, 1), 0.975),
        "value_ratio": value.sum() / total if total else np.nan,
        "share": share.mean(),
        "share_of_best": of_best.mean(),
        "worst_share": share.min(),
        "worst_share_of_best": of_best.min(),
    }
    summary = {"name": name} | finite({key: float(each) for key, each in figures.items()})
    return Score(value=value, share=share, share_of_best=of_best, summary=summary)


def _names_allocator(text: str) -> bool:
    return not Path(text).exists() and (text.partition(":")[0] in names() or ".py:" in text)


def _looked_up(answers: Floats | Complexes, problem: Problem) -> Allocation:
    """A draw's powers, or its precoders."""
    row = answers[problem.seed]
    return Allocation(row) if row.ndim == 1 else as_answer(row)


def _reject(
    data: Dataset, name: str, power: Floats | None, draw: int, error: BaseException
) -> NoReturn:
    if not isinstance(error, InputError | Violation):
        raise error
    row, budget = 0.0 if power is None else power[draw], data.max_power[draw]
    rounded = bool((row > budget).any() and (row <= _ROUNDED_UP * budget).all())
    advice = ". If that is rounding, save more digits, or fractions of the budgets"
    raise ScenarioError(f"{name}, draw {draw}: {error}{advice * rounded}") from None


def _sparing(advance: Listener, total: int) -> Listener:
    """It passes on a count now and then, but never the `total`."""
    due = 0.0

    def hear(done: int) -> None:
        nonlocal due
        if monotonic() > due and done < total:
            advance(done)
            due = monotonic() + _SECONDS_BETWEEN_REPORTS

    return hear
