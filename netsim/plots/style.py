"""The look that all figures share. It leaves Matplotlib's global settings alone."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from io import BytesIO
from textwrap import wrap
from typing import Any

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.patches import Patch

from allocators.numerics.arrays import Floats
from netsim.storage.printable import printable

COLUMN, PAGE = 3.5, 7.2
"""Widths in inches, of one column and of two."""
FLOOR: dict[str, Any] = {"c": "0.45", "ls": "-.", "lw": 0.8, "zorder": 1}
"""The look of a proven floor of the delay."""

# Okabe and Ito's colours, which stay apart under colour blindness.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
_NOTE_POINTS, _NOTE_LETTERS_AN_INCH = 6.5, 20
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


@contextmanager
def drawing(width: float, height: float, notes: Iterable[str] = ()) -> Iterator[Figure]:
    """A new figure, of that size in inches, to draw on within the block. `notes` go below it."""
    lines = [line for note in notes for line in wrap(note, int(_NOTE_LETTERS_AN_INCH * width))]
    room = 1.25 * _NOTE_POINTS / 72 * len(lines) + 0.06 * bool(lines)
    below = room / (height + room)
    with rc_context(_SETTINGS):
        layout = ConstrainedLayoutEngine(rect=(0, below, 1, 1 - below))
        figure = _StyledFigure((width, height + room), layout=layout)
        if lines:
            text = "\n".join(lines)
            figure.text(0.01, 0.04 / (height + room), text, va="bottom", size=_NOTE_POINTS, c="0.3")
        yield figure


def colour(number: int) -> str:
    """The colour of a series."""
    return _COLOURS[number % len(_COLOURS)]


def line(number: int) -> dict[str, Any]:
    """The colour of a series, and dashes once the colours run out."""
    return {"color": colour(number), "linestyle": _DASHES[number // len(_COLOURS) % len(_DASHES)]}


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


def legend(figure: Figure, lines: list[Any], labels: list[str]) -> None:
    """A legend above the axes, where it hides no data."""
    longest = max(map(len, labels))
    fitting = int(figure.get_figwidth() / (0.6 + 0.062 * longest))
    figure.legend(lines, labels, loc="outside upper center", ncols=max(fitting, 1))
