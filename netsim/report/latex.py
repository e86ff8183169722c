"""A summary as a LaTeX table."""

import re
import unicodedata
from textwrap import wrap

from netsim.report.estimates import Estimates, Row, caveats_on
from netsim.report.tables import widest_interval
from netsim.results.caveats import Caveat, marks
from netsim.results.formatting import Scale, last_place, share_range
from netsim.storage.text import printable

_MOST_ROWS = 40
"""A longer table must break across pages, which a float cannot."""
_HEADING_WIDTH = 16
_GREEK = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau "
    "upsilon phi chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega"
)
_ESCAPES = {
    **{sign: f"\\{sign}" for sign in "#$%&_{}"},
    # After the end of a row, a bracket or a star would be read as its argument.
    **{sign: f"{{{sign}}}" for sign in "[]*"},
    **{
        unicodedata.lookup(
            f"greek {'small' if name.islower() else 'capital'} letter {name.replace('mbda', 'mda')}"
        ): f"$\\{name}$"
        for name in _GREEK.split()
    },
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\texttt{\char34}",
    "`": r"\textasciigrave{}",
    "\n": " ",
    "\N{MICRO SIGN}": r"$\mu$",
    "\N{MIDDLE DOT}": r"$\cdot$",
}


def escaped(text: str) -> str:
    """The text as LaTeX that prints it."""
    return re.sub("-(?=-)", "-{}", printable(text).translate(str.maketrans(_ESCAPES)))


def as_latex(estimates: Estimates, metrics: list[str]) -> str:
    """A table with a column for each metric, whose caption explains its intervals and marks."""
    columns = []
    for key in estimates.varied:
        name, scale, texts = estimates.settings(key)
        columns.append([_heading(name, scale.unit, "l"), *map(_setting, texts)])
    labels = (escaped(row["allocator"]) + _raised(caveats_on(row)) for row in estimates.rows)
    columns.append(["Allocator", *labels])
    left = len(columns)
    for key, name, scale, is_range in estimates.columns(metrics):
        cells = (
            (_range(row, key) if is_range else _estimate(row, key, scale))
            + _seeds(row, key)
            + _raised(caveats_on(row, key))
            for row in estimates.rows
        )
        columns.append([_heading(name, "%" if is_range else scale.unit, "r"), *cells])
    header, *rows = (" & ".join(row) + r" \\" for row in zip(*columns, strict=True))
    layout = _floating if len(rows) <= _MOST_ROWS else _long
    alignment = "l" * left + "r" * (len(columns) - left)
    return "\n".join(layout(_caption(estimates, metrics), alignment, header, rows)) + "\n"


def _caption(estimates: Estimates, metrics: list[str]) -> str:
    said = [f"Results on {estimates.scenario}: {estimates.basis(metrics)}."]
    said += estimates.notes(metrics)
    if any(f"{key}_seeds" in row for key in metrics for row in estimates.rows):
        said.append("A number in brackets counts the seeds, where some gave no value.")
    explained = (_raised([each]) + escaped(str(each)) for each in estimates.caveats(metrics))
    return " ".join([*map(escaped, said), *explained])


def _raised(caveats: list[Caveat]) -> str:
    return rf"\textsuperscript{{{marks(caveats)}}}" if caveats else ""


def _floating(caption: str, alignment: str, header: str, rows: list[str]) -> list[str]:
    return [
        r"% Needs \usepackage{booktabs,graphicx}. It shrinks if it is wider than the text.",
        r"\begin{table}",
        r"\centering",
        rf"\caption{{{caption}}}",
        r"\smallskip",
        r"\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%",
        rf"\begin{{tabular}}{{{alignment}}}",
        *(r"\toprule", header, r"\midrule", *rows, r"\bottomrule"),
        r"\end{tabular}}",
        r"\end{table}",
    ]


def _long(caption: str, alignment: str, header: str, rows: list[str]) -> list[str]:
    head = (r"\toprule", header, r"\midrule")
    return [
        r"% Needs \usepackage{booktabs,longtable}.",
        r"{\footnotesize\setlength{\tabcolsep}{3pt}",
        rf"\begin{{longtable}}{{{alignment}}}",
        rf"\caption{{{caption}}} \\",
        *(*head, r"\endfirsthead", *head, r"\endhead", *rows, r"\bottomrule"),
        r"\end{longtable}}",
    ]


def _heading(name: str, unit: str, alignment: str) -> str:
    lines = [*wrap(name, _HEADING_WIDTH, break_long_words=False), *[f"({unit})"] * bool(unit)]
    stacked = r" \\ ".join(map(escaped, lines))
    if len(lines) == 1:
        return stacked
    return rf"\begin{{tabular}}[b]{{@{{}}{alignment}@{{}}}}{stacked}\end{{tabular}}"


def _setting(text: str) -> str:
    return f"${text}$" if re.fullmatch(r"-[\d.]+", text) else escaped(text)


def _estimate(row: Row, metric: str, scale: Scale) -> str:
    value, half_width = (scale.convert(row.get(key)) for key in (metric, f"{metric}_ci"))
    if value is None:
        return "--"
    place = -1 if scale.unit == "dB" and not half_width else last_place(value, half_width)
    figures = [value] if half_width is None else [value, half_width]
    power = 0 if -6 <= place <= 4 else place + 2
    text = r" \pm ".join(
        f"{round(each, -place) / 10**power + 0.0:.{max(power - place, 0)}f}" for each in figures
    )
    return rf"$({text}) \times 10^{{{power}}}$" if power else f"${text}$"


def _range(row: Row, share: str) -> str:
    if row.get(share) is None:
        return "--"
    text, width = share_range(row, share).replace("%", ""), widest_interval(row, share)
    return text if width is None else rf"{text} $\pm$ {100 * width:.1f}"


def _seeds(row: Row, metric: str) -> str:
    return f" ({row[f'{metric}_seeds']})" if f"{metric}_seeds" in row else ""
