"""A sweep's metrics against a varied key."""

from collections.abc import Iterator
from math import ceil
from textwrap import fill
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from allocators.errors import suggest
from netsim.errors import ResultError
from netsim.plots import style, ticks
from netsim.plots.intervals import interval
from netsim.plots.labels import (
    is_idle,
    key_scale,
    metric_name,
    metric_scale,
    setting,
    setting_label,
)
from netsim.plots.references import draw_boundary, draw_level
from netsim.results.formatting import Scale
from netsim.results.shares import OF_BEST
from netsim.storage.outputs import UTILITY_BACKLOG
from netsim.sweeps.outcome import Sweep, findings_of
from netsim.sweeps.plan import points

if TYPE_CHECKING:
    import pandas as pd

_MARKERS = "osD^vPX"
_MOST_COLUMNS = 3
_LOG_SCALE_BEYOND = 30
_WAITING = ("congestion", "delay", "delay_tracked", "delay_p50", "delay_p95", "delay_p99")
_V, _UTILITY, _X = "control.v", "delivered_utility", "backlog on the x axis"
_UPPER, _ENDS = "share of the best point", ("lower end", "upper end")
_TWINS = {
    "admitted": ("throughput",),
    "offered": ("throughput", "admitted"),
    "consumed_power": ("power",),
    "utility": (_UTILITY,),
    "delay_tracked": ("delay",),
    "delay_p50": ("delay", "delay_tracked"),
    "delay_p99": ("delay_p95",),
    "energy_efficiency": ("throughput",),
}
_ALIKE, _ROUNDING = 0.08, 1e-12


def curves(
    sweep: Sweep,
    metric: str = "throughput",
    *,
    against: str | None = None,
    baseline: str | None = None,
) -> Figure:
    """A metric's mean over seeds with its 95% band, against a varied key.

    Each allocator has a line, and each value of the other keys a panel. With one allocator, the
    next key's values are the lines. A hollow point's backlog was still climbing. On `share`,
    hatching reaches up to `share_of_best`. A band ends where the metric's range does.

    Args:
        sweep: If it was run with `capacity`, the optimum is drawn on `delivered_utility` and
            `network_share`, and the boundary on anything against a traffic rate.
        metric: A key of the summary.
        against: The key along the x axis, by default the first that is varied.
        baseline: An allocator's label, to draw the paired differences from it.
    """
    if not isinstance(sweep, Sweep):
        raise ResultError(f"Expected a sweep to plot, not {sweep!r:.60}")
    if against is not None and against not in sweep.vary:
        raise ResultError(f"The sweep does not vary '{against}'. {suggest(against, sweep.vary)}")
    if metric not in findings_of(sweep).metrics:
        raise ResultError(
            f"The sweep has no metric '{metric}'. {suggest(metric, findings_of(sweep).metrics)}"
        )
    rows = _statistics(sweep, baseline)
    rows = rows[rows["metric"] == metric]
    if rows.empty:
        raise ResultError(
            f"The sweep has no {'values' if baseline is None else 'pairs'} of {metric}"
        )
    return _draw(sweep, rows, metric, against, baseline)


def utility_backlog(sweep: Sweep) -> Figure:
    """The utility of the delivered rates against the backlog, with a point for each `control.v`.

    Args:
        sweep: It must vary that key. If it was run with `capacity`, the optimum is drawn too.
    """
    if not isinstance(sweep, Sweep) or _V not in sweep.vary:
        raise ResultError(f"Expected a sweep that varies {_V}, not {sweep!r:.60}")
    rows, place = _statistics(sweep, None), [*sweep.vary, "allocator"]
    backlog = rows.loc[rows["metric"] == "congestion", [*place, "mean"]]
    rows = rows[rows["metric"] == _UTILITY].merge(backlog.rename(columns={"mean": _X}), on=place)
    if rows.empty:
        raise ResultError(f"The sweep has no values of {_UTILITY}")
    return _draw(sweep, rows, _UTILITY, _V, None)


def all_curves(sweep: Sweep, baseline: str | None = None) -> Iterator[tuple[str, Figure]]:
    """The `curves` of each metric that has something of its own to show, under its key."""
    rows, means = _statistics(sweep, baseline), sweep.means()
    for metric in findings_of(sweep).metrics:
        own = rows[rows["metric"] == metric]
        idle = is_idle(metric, own["mean"])
        if len(own) and not (idle or metric in OF_BEST.values()) and not _repeats(means, metric):
            yield metric, _draw(sweep, own, metric, None, baseline)
    if baseline is None and len(sweep.vary.get(_V, ())) > 1 and _UTILITY in set(rows["metric"]):
        yield UTILITY_BACKLOG, utility_backlog(sweep)


def differences(sweep: Sweep, baseline: str) -> "pd.DataFrame":
    """`Sweep.paired`, with 0 for what is only rounding, as between two powers that are full."""
    rows = sweep.paired(baseline)
    greatest = {metric: sweep.table[metric].abs().max() for metric in set(rows["metric"])}
    size = np.array([greatest[metric] for metric in rows["metric"]], float)
    for column in ("difference", "ci"):
        rows[column] = rows[column].mask(rows[column].abs() < _ROUNDING * size, 0.0)
    return rows


def _repeats(means: "pd.DataFrame", metric: str) -> bool:
    """Whether its plot could not be told from that of a metric which is drawn before it."""
    own = means.loc[means["metric"] == metric, "mean"].to_numpy()
    for twin in _TWINS.get(metric, ()):
        other = means.loc[means["metric"] == twin, "mean"].to_numpy()
        # A utility has no natural zero, so its size says nothing.
        size = max(np.ptp(own), 1.0) if metric == "utility" else abs(own)
        if len(own) == len(other) and (abs(own - other) <= _ALIKE * size).all():
            return True
    return False


def _statistics(sweep: Sweep, baseline: str | None) -> "pd.DataFrame":
    """With `unstable`: whether the backlog was still climbing in half of the seeds or more.

    The means of `share` have the other end of their range in `_UPPER`.
    """
    place = [*sweep.vary, "allocator"]
    if baseline is None:
        rows = sweep.means()
        upper = rows.loc[rows["metric"] == OF_BEST["share"], [*place, "mean"]]
        upper = upper.rename(columns={"mean": _UPPER}).assign(metric="share")
        rows = rows.merge(upper, "left", [*place, "metric"]) if len(upper) else rows
    else:
        rows = differences(sweep, baseline).rename(columns={"difference": "mean"})
    if rows.empty or "backlog_climbing" not in sweep.table:
        return rows.assign(unstable=False)
    climbing = sweep.table.groupby(place, sort=False)["backlog_climbing"].mean() >= 0.5
    return rows.merge(climbing.rename("unstable").reset_index(), on=place)


def _draw(
    sweep: Sweep, rows: "pd.DataFrame", metric: str, against: str | None, baseline: str | None
) -> Figure:
    """If the rows have a column `_X`, that is the x axis, and `against` only joins the points."""
    values = {**sweep.vary, "allocator": findings_of(sweep).plan.allocators}
    changing = [key for key in sweep.vary if len(values[key]) > 1]
    against = against or next(iter(changing or values))
    others = [key for key in changing if key != against]
    by = others.pop(0) if others and len(values["allocator"]) == 1 else "allocator"
    panels = points({key: values[key] for key in others})
    columns = min(len(panels), 2 if len(panels) == 4 else _MOST_COLUMNS)
    tiers, units = ceil(len(panels) / columns), sweep.units
    width = 1.3 * style.COLUMN if columns == 1 else style.PAGE
    optima = findings_of(sweep).optima()[: None if baseline is None else 0]
    mean, half_width = rows[["mean", "ci"]].to_numpy(float).T
    gaps = optima["gap"].fillna(np.inf) if metric == "network_share" and len(optima) else [np.inf]
    ends = interval(metric, mean, half_width, baseline is not None, most=1 + max(gaps))
    rows = rows.assign(**dict(zip(_ENDS, ends, strict=True)))
    x_name, x_scale = key_scale(against, values[against], units)
    with style.drawing(width, 0.6 + 2.3 * tiers + 0.3 * bool(len(optima))) as figure:
        handles: dict[str, Any] = {}
        keys: dict[str, Any] = {}
        for number, panel in enumerate(panels):
            first = figure.axes[0] if number else None
            axes = figure.add_subplot(tiers, columns, number + 1, sharey=first)
            if axes.get_yscale() == "linear":
                axes.ticklabel_format(useMathText=False)  # typesetting would double the time
            place = None if _X in rows else _set_up(axes, against, values[against], x_scale)
            for series, value in enumerate(values[by]):
                if len(own := _where(rows, panel | {by: value})):
                    dodge = 0 if by == against else (series + 0.5) / len(values[by]) - 0.5
                    label = value if by == "allocator" else setting_label(by, value, units)
                    handles[style.literal(label)] = _series(
                        axes, own, against, place, series, dodge
                    )
            if _X in rows:
                _name_points(axes, _where(rows, panel), against)
            if len(optima) and place is None:
                keys |= _references(axes, _where(optima, panel), metric, against, by, _X in rows)
            if baseline is not None:
                axes.axhline(0, color="0.5", linewidth=0.6, zorder=1)
            elif (
                metric in _WAITING
                and rows["mean"].max() > _LOG_SCALE_BEYOND * rows["mean"].min() > 0
            ):
                axes.set_yscale("log")
            title = "\n".join(setting_label(key, value, units) for key, value in panel.items())
            axes.set(title=style.literal(title), xlabel=style.literal(x_scale.label(x_name)))
            if _X in rows:
                ticks.label(axes.xaxis, metric_name("congestion"), units.get("congestion", ""))
            elif place is None:
                ticks.show_in(axes.xaxis, x_scale)
            axes.grid(axis="y")
        _name_metric(figure.axes[::columns], rows["mean"], metric, units, baseline)
        if _UPPER in rows and rows[_UPPER].notna().any():
            keys |= style.share_key()
        if rows["unstable"].any():
            keys["backlog still climbing"] = Line2D([], [], c="0.3", ls="", marker="o", mfc="white")
        if keys := (handles if by != against else {}) | keys:
            style.legend(figure, list(keys.values()), list(keys))
    return figure


def _where(rows: "pd.DataFrame", wanted: dict[str, Any]) -> "pd.DataFrame":
    for key, value in wanted.items():
        rows = rows[rows[key] == value]
    return rows


def _references(
    axes: Axes, optima: "pd.DataFrame", metric: str, against: str, by: str, flat: bool
) -> dict[str, Any]:
    """Draw the optimum in black, or in each line's colour if the lines have different ones."""
    groups = [optima] if by == "allocator" else [each for _, each in optima.groupby(by, sort=False)]
    figures = {each[["utility", "load"]].to_numpy().tobytes() for each in groups}
    handles: dict[str, Any] = {}
    for number, own in enumerate(groups[: 1 if len(figures) == 1 else None]):
        colour, x = (
            "0.2" if len(figures) == 1 else style.colour(number),
            own[against].to_numpy(float),
        )
        if metric == _UTILITY:
            handles |= draw_level(axes, own, None if flat else x, colour)
        elif metric == "network_share":
            handles |= draw_level(axes, own.assign(utility=1.0, bound=1 + own["gap"]), x, colour)
        elif against.endswith("traffic.rate"):
            handles |= draw_boundary(axes, own, x, colour)
    return handles


def _name_points(axes: Axes, rows: "pd.DataFrame", against: str) -> None:
    """Name the least and the greatest V, and spread the backlogs out if they span decades."""
    ends = rows[rows[against].isin([rows[against].min(), rows[against].max()])]
    for value, x, y in zip(ends[against], ends[_X], ends["mean"], strict=True):
        axes.annotate(f"V = {value:g}", (x, y), (3, -8), textcoords="offset points", fontsize=6)
    axes.margins(x=0.12, y=0.1)
    if rows[_X].max() > 10 * rows[_X].min() > 0:
        axes.set_xscale("log")


def _name_metric(
    panels: list[Axes], means: "pd.Series", metric: str, units: dict[str, str], baseline: str | None
) -> None:
    """Label the y axis, which all panels share."""
    linear = panels[0].get_yscale() == "linear"
    scale = metric_scale(metric, units, means.abs().max() if linear else means)
    less = "" if baseline is None else f",\nless that of {baseline}"
    least, most = panels[0].get_ylim()
    if 0 < most - least < 1e-6 * least:  # a constant, whose rounding would fill the axis
        panels[0].set_ylim(0, 1.1 * most)
    ticks.show_in(panels[0].yaxis, scale)
    for axes in panels:
        axes.set_ylabel(style.literal(fill(scale.label(metric_name(metric)), 36) + less))


def _set_up(axes: Axes, key: str, values: list[Any], scale: Scale) -> dict[Any, int] | None:
    """Set up the x axis. Unless the values are all finite numbers, return the place of each."""
    if not all(type(value) in (int, float) and np.isfinite(value) for value in values):
        crowded = sum(len(str(value)) for value in values) > 30
        slant: Any = {"rotation": 25, "ha": "right"} if crowded else {}
        names = [style.literal(setting(value, scale)) for value in values]
        axes.set_xticks(range(len(values)), names, **slant)
        axes.set_xlim(-0.5, len(values) - 0.5)
        return {value: place for place, value in enumerate(values)}
    least, most = min(values), max(values)
    spread = most > _LOG_SCALE_BEYOND * least > 0 and np.median(values) < most / 3
    if spread and not key.endswith(("_db", "_dbm")):
        axes.set_xscale("log")
    elif all(isinstance(value, int) for value in values):
        axes.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 4, 5, 10]))
    return None


def _series(
    axes: Axes,
    rows: "pd.DataFrame",
    against: str,
    place: dict[Any, int] | None,
    number: int,
    dodge: float,
) -> Any:
    """A line in its band. Between named values, or around a lone one, there is nothing to fill."""
    look = style.line(number)
    look.update(marker=_MARKERS[number % len(_MARKERS)], markersize=3.5)
    along = rows[against] if place is None else rows[against].map(place) + 0.4 * dodge
    columns = [rows.get(_X, along), rows["mean"], *(rows[end] for end in _ENDS), rows["unstable"]]
    columns.append(rows.get(_UPPER, np.full(len(rows), np.nan)))
    x, mean, low, high, unstable, upper = np.array(columns, float)[:, np.argsort(along.to_numpy())]
    if not np.isnan(upper).all():
        for part in np.split(np.array([x, mean, upper]), 1 if place is None else len(x), axis=1):
            style.share_band(axes, part[0], part[1], part[2], number)
    if (hollow := unstable > 0).any():
        axes.scatter(
            x[hollow], mean[hollow], 30, "white", marker=look["marker"], ec=look["color"], zorder=3
        )
    if place is not None or len(x) == 1:
        look["linestyle"] = ""
        # Lists, since older Matplotlib takes an array of one error for a number, and NumPy warns.
        errors = [(mean - low).tolist(), (high - mean).tolist()]
        return axes.errorbar(x, mean, errors, capsize=2, **look).lines[0]
    axes.fill_between(x, low, high, color=look["color"], alpha=0.2, linewidth=0)
    return axes.plot(x, mean, **look)[0]
