"""Every figure that some results allow, as files."""

from collections.abc import Callable, Iterator, Mapping
from math import ceil
from os import PathLike
from pathlib import Path

from matplotlib.figure import Figure

from allocators.errors import suggest
from netsim.errors import ResultError
from netsim.plots.cellular import cells
from netsim.plots.distributions import delay, file_transfers, sinr, steps, user_throughput
from netsim.plots.maps import network
from netsim.plots.means import comparison, tradeoff
from netsim.plots.queues import backlog, congestion
from netsim.plots.scores import has_bounds, has_shadows, share, value_ratio
from netsim.plots.series import labelled
from netsim.plots.style import Width, rendered
from netsim.results.comparing import Results
from netsim.results.serving import has_cells, has_sites, has_users
from netsim.storage.layout import PlotFormat
from netsim.storage.ownership import OwnFiles


def save_all(
    results: Results, folder: str | PathLike[str], format: str = "png", *, width: Width = None
) -> list[Path]:
    """Write each figure that applies, named after its function.

    It replaces only the files that it wrote. Another Matplotlib figure is kept under a new name.

    Args:
        results: One result, a list of them, or a mapping from your labels to them.
        folder: Where to write them. It is made if need be.
        format: "png", "pdf" or "svg".
        width: Of every figure: in inches, or "column" (3.5), "page" (7.2) or a length such as
            "88mm", in mm, cm, in or pt. Text keeps its 8 points, and panels are stacked to fit.

    Returns:
        The paths of the files.
    """
    if format not in list(PlotFormat):
        raise ResultError(f"Unknown plot format '{format}'. {suggest(str(format), PlotFormat)}")
    figures = {f"{name}.{format}": figure for name, figure in all_figures(results, width)}
    outputs = OwnFiles(Path(folder), unsealed=True)
    outputs.check(figures)
    return [outputs.write(name, rendered(figure, format)) for name, figure in figures.items()]


def all_figures(
    results: Results, width: Width = None, part: int = 0, parts: int = 1
) -> Iterator[tuple[str, Figure]]:
    """Each figure that applies, under the name of its function, or that `part` of them, from 0."""
    each = [result for _, result in labelled(results)]
    if not isinstance(results, Mapping):
        results = each  # an iterator is spent by now
    figures: list[Callable[..., Figure]] = [backlog, congestion, network, comparison, delay]
    figures += [tradeoff] * (len(each) > 1)
    if not any(result.scenario.has_queues for result in each):
        figures = [network, comparison]
    figures += [value_ratio] * any(map(has_shadows, each)) + [share] * any(map(has_bounds, each))
    figures += [user_throughput] * has_users(each[0].scenario)
    figures += [file_transfers] * any(len(result.files) for result in each)
    figures += [sinr] * any(len(result.sinr) for result in each)
    figures += [steps] * any(len(result.steps) for result in each)
    figures += [cells] * has_cells(each[0].scenario)
    if has_sites(each[0].scenario):
        figures.remove(network)  # it knows nothing of sectors and wrap-around
    first, last = (ceil(end * len(figures) / parts) for end in (part, part + 1))
    return ((draw.__name__, draw(results, width=width)) for draw in figures[first:last])
