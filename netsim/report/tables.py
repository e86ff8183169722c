"""Figures as tables of text, for the page and for a terminal."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

from netsim.plots.labels import metric_name, metric_scale
from netsim.report.estimates import Estimates, Row, caveats_on
from netsim.results.caveats import footnotes, marked
from netsim.results.formatting import Scale
from netsim.results.shares import OF_BEST, share_range
from netsim.storage.strict_json import finite

if TYPE_CHECKING:
    import pandas as pd

_AS_STORED = Scale()


class Table(NamedTuple):
    """Texts in rows, of which the first `left` columns name the row.

    `keys` has the key in the results for each heading that is in words. `notes` go below.
    """

    title: str
    header: list[str]
    rows: list[list[str]]
    left: int = 1
    folded: bool = False
    keys: Mapping[str, str] = {}
    notes: Sequence[str] = ()

    def turned(self) -> "Table":
        """With its rows as columns."""
        header, *rows = map(list, zip(["", *self.header[1:]], *self.rows, strict=True))
        return self._replace(header=header, rows=rows)


def entry(figures: Mapping[str, Any], key: str, scale: Scale = _AS_STORED) -> str:
    """The cell of one key in a summary or a row, with its interval. A share is a range."""
    if key in OF_BEST:
        return share_range(figures, key)
    return _cell(figures, key, scale)


def _cell(figures: Mapping[str, Any], key: str, scale: Scale) -> str:
    value, half_width = finite([figures.get(key), figures.get(f"{key}_ci")])
    if isinstance(value, bool):
        return "yes" if value else "no"
    return scale.text(value, half_width) if isinstance(value, float | None) else str(value)


def tabulated(estimates: Estimates, metrics: list[str], in_words: bool) -> Table:
    """A column for each of these metrics that it has, headed by its name or else by its key."""
    columns, keys = [], {}
    metrics = [key for key in metrics if key in estimates.metrics]
    for key in estimates.varied:
        name, scale, texts = estimates.settings(key)
        # A key that names its unit, or whose values are as they were given, needs no other.
        columns.append([scale.label(name if in_words else key), *texts])
        if not in_words and scale.factor == 1:
            columns[-1][0] = key
        keys[columns[-1][0]] = key
    labels = (marked(row["allocator"], caveats_on(row)) for row in estimates.rows)
    columns.append(["Allocator" if in_words else "allocator", *labels])
    # Two differences of shares bracket nothing, so each keeps its own column.
    ranges = estimates.baseline is None
    for key in metrics:
        if not (ranges and key in OF_BEST.values()):
            scale = estimates.scale(key)
            name = "Share of the slot's optimum" if ranges and key == "share" else metric_name(key)
            texts = [_estimate(row, key, scale, ranges) for row in estimates.rows]
            columns.append([scale.label(name if in_words else key), *texts])
            keys[columns[-1][0]] = key
    header, *rows = map(list, zip(*columns, strict=True))
    basis = estimates.basis(metrics)
    notes = footnotes(estimates.caveats(metrics)) + estimates.notes(metrics)
    left = len(estimates.varied) + 1
    return Table(basis[0].upper() + basis[1:], header, rows, left, keys=keys, notes=notes)


def _estimate(row: Row, metric: str, scale: Scale, ranges: bool) -> str:
    if ranges and metric in OF_BEST:
        text = share_range(row, metric)
        if (width := widest_interval(row, metric)) is not None:
            text += f" ± {width:.1%}"
    else:
        text = _cell(row, metric, scale)
    if (seeds := row.get(f"{metric}_seeds")) is not None:
        text += f" ({seeds} of {row['seeds']} seeds)"
    return marked(text, caveats_on(row, metric))


def widest_interval(row: Row, share: str) -> float | None:
    """Of the two ends of a share's range."""
    widths = (row.get(f"{key}_ci") for key in (share, OF_BEST[share]))
    return max((width for width in widths if width is not None), default=None)


def folded(title: str, frame: "pd.DataFrame", units: dict[str, str], exact: int = 0) -> Table:
    """A DataFrame with intervals beside their values. The first `exact` columns are not rounded."""
    shown = [key for key in frame if not (str(key).endswith("_ci") or key in OF_BEST.values())]
    scales = {
        key: metric_scale(str(key), units, frame[key] if frame[key].dtype == float else [])
        for key in shown[exact:]
        if frame[key].notna().any()
    }
    rows = [
        [str(row[key]) for key in shown[:exact]] + [entry(row, *each) for each in scales.items()]
        for row in frame.to_dict("records")
    ]
    header = [*map(str, shown[:exact]), *(each.label(str(key)) for key, each in scales.items())]
    return Table(title, header, rows, exact, folded=True)
