"""The look that all figures share. It leaves Matplotlib's global settings alone."""

import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from io import BytesIO
from math import ceil, sqrt
from numbers import Real
from textwrap import fill, wrap
from typing import Any

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from allocators.numerics.arrays import Floats
from netsim.errors import ResultError
from netsim.storage.text import printable

Width = float | str | None
"""In inches, or "column", "page", or a length such as "88mm". None leaves it to the figure."""

COLUMN, MEDIUM, PAGE = 3.5, 5.4, 7.2
"""Widths in inches: of a journal's column, of most figures, and of two columns."""
LOG_SCALE_BEYOND = 30
MARKERS = "osD^vPX"
FLOOR: dict[str, Any] = {"c": "0.45", "ls": "-.", "lw": 0.8, "zorder": 1}
"""The look of a proven floor of the delay."""

# Okabe and Ito's colours, which stay apart under colour blindness.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
_NOTE_POINTS, _NOTE_LETTERS_AN_INCH = 6.5, 19
_KEY_INCHES, _LETTER_INCHES, _ROW_INCHES = 0.5, 0.058, 0.17
_NAMED_WIDTHS = {"column": COLUMN, "page": PAGE}
_IN_AN_INCH = {"mm": 25.4, "cm": 2.54, "in": 1.0, "pt": 72.27}  # the point is TeX's
_LENGTH = re.compile(rf"(\d*\.?\d+) ?({'|'.join(_IN_AN_INCH)})")
_NARROWEST, _WIDEST = 2.5, 30
_DASHES = ("-", "--", ":", "-.")
_SETTINGS: Any = {
    "font.size": 8,
    "axes.titlesize": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "axes.formatter.use_mathtext": True,
    "axes.formatter.limits": (-3, 6),
    "grid.color": "0.9",
    "hatch.linewidth": 0.5,
    "lines.linewidth": 1.2,
    "legend.frameon": False,
    "savefig.dpi": 200,
    # Publishers refuse Type 3 fonts.
    "pdf.fonttype": 42,
}


class _StyledFigure(Figure):
    def savefig(self, *args: Any, **kwargs: Any) -> None:
        with rc_context(_SETTINGS):
            super().savefig(*args, **kwargs)

    def _repr_png_(self) -> bytes:
        """Lets a notebook show the figure without pyplot."""
        return rendered(self, "png", dpi=120)


def rendered(figure: Figure, format: str, **options: Any) -> bytes:
    """The bytes of the figure's file."""
    image = BytesIO()
    figure.savefig(image, format=format, **options)
    return image.getvalue()


def inches(width: Width, natural: float) -> float:
    """The `width` that a user asked for, or without one the figure's `natural` width."""
    if width is None:
        return natural
    if isinstance(width, str):
        if width in _NAMED_WIDTHS:
            return _NAMED_WIDTHS[width]
        if not (length := _LENGTH.fullmatch(width)):
            raise ResultError(
                f"Unknown width '{width}'. Give column, page, or a number and its unit, "
                f"such as 88mm. The units are {', '.join(_IN_AN_INCH)}."
            )
        asked = float(length[1]) / _IN_AN_INCH[length[2]]
    elif isinstance(width, Real):
        asked = float(width)
    else:
        raise ResultError(f"A width is a number of inches, or a text such as '88mm', not {width!r}")
    if not _NARROWEST <= asked <= _WIDEST:
        raise ResultError(
            f"A figure can be {_NARROWEST} to {_WIDEST} inches wide, and {width!r} is {asked:.3g}."
        )
    return asked


@contextmanager
def drawing(
    size: tuple[float, float], notes: Iterable[str] = (), width: Width = None
) -> Iterator[Figure]:
    """A new figure of that size in inches, to draw on within the block. `notes` go below it.

    At another `width` its height changes less than its width does, since text keeps its size.
    """
    across = inches(width, size[0])
    lines = [line for note in notes for line in wrap(note, int(_NOTE_LETTERS_AN_INCH * across))]
    height = size[1] * sqrt(across / size[0]) + 1.25 * _NOTE_POINTS / 72 * len(lines)
    with rc_context(_SETTINGS):
        figure = _StyledFigure((across, height), layout="constrained")
        if lines:
            figure.supxlabel("\n".join(lines), x=0.01, ha="left", size=_NOTE_POINTS, c="0.3")
        yield figure


def columns(width: float, panels: int, narrowest: float) -> int:
    """Of a grid that is `width` inches wide, with the fewest rows and as few gaps as may be."""
    rows = ceil(panels / max(int(width / narrowest), 1))
    return ceil(panels / rows)


def spans_decades(values: Floats | Sequence[float]) -> bool:
    """Whether a linear axis would flatten the least of these against zero."""
    return bool(len(values) and np.max(values) > LOG_SCALE_BEYOND * np.min(values) > 0)


def colour(number: int) -> str:
    """The colour of a series."""
    return _COLOURS[number % len(_COLOURS)]


def line(number: int) -> dict[str, Any]:
    """The colour of a series, and dashes once the colours run out."""
    return {"color": colour(number), "linestyle": _DASHES[number // len(_COLOURS) % len(_DASHES)]}


def marked_line(number: int) -> dict[str, Any]:
    """The same with a marker, which tells the series apart in grey too."""
    return line(number) | {"marker": MARKERS[number % len(MARKERS)]}


def share_band(axes: Axes, x: Floats, low: Floats, high: Floats, number: int) -> None:
    """Hatch from a series' shares of the bound to its shares of the best point found."""
    look: Any = {"color": colour(number), "linewidth": 0.7}
    if len(x) == 1:
        axes.plot(np.repeat(x, 2), np.append(low, high), marker="_", **look)
        return
    hatch = ("////", "\\\\\\\\", "||||")[number % 3]
    edge = to_rgba(colour(number), 0.35)
    axes.fill_between(x, low, high, facecolor="none", edgecolor=edge, hatch=hatch, linewidth=0)
    axes.plot(x, high, **look)


def share_key() -> dict[str, Any]:
    """The legend's entry for `share_band`."""
    patch = Patch(facecolor="none", edgecolor="0.5", hatch="////", linewidth=0.5)
    return {"up to the share of the best point found": patch}


def literal(text: object) -> str:
    """A user's name for something, printable and never mathematics."""
    return printable(text).replace("$", r"\$")


def legend(figure: Figure, keys: Iterable[tuple[str, Any]]) -> None:
    """A legend of labels and their lines, above the axes. The figure grows to hold a long one."""
    labels, lines = zip(*keys, strict=True)
    across = figure.get_figwidth()
    labels = tuple(fill(label, int((across - _KEY_INCHES) / _LETTER_INCHES)) for label in labels)
    needs = _KEY_INCHES + _LETTER_INCHES * np.array([len(label) for label in labels])
    counts = range(len(labels), 1, -1)
    fitting = next((n for n in counts if sum(map(max, np.array_split(needs, n))) < across), 1)
    rows = ceil(len(labels) / fitting) + sum(label.count("\n") for label in labels)
    figure.set_figheight(figure.get_figheight() + _ROW_INCHES * (rows - 1))
    figure.legend(lines, labels, loc="outside upper center", ncols=fitting, columnspacing=1.2)
