"""What the figures do to results before they draw them."""

from collections import defaultdict

import numpy as np

from allocators.numerics.arrays import Floats
from netsim.plots.style import literal
from netsim.results.caveats import caveats_of, concerning, judged
from netsim.results.comparing import Results, named
from netsim.results.result import Result


def labelled(results: Results) -> list[tuple[str, Result]]:
    """The same as `named`, with labels that Matplotlib draws as they are."""
    return [(literal(label), result) for label, result in named(results)]


def remarks(pairs: list[tuple[str, Result]], *metrics: str) -> list[str]:
    """The caveats under a figure of these metrics, each with the runs that have it."""
    holders = defaultdict(list)
    for label, result in pairs:
        for caveat in concerning(caveats_of(judged(result)), metrics):
            holders[caveat].append(label)
    return [
        str(caveat._replace(name=f"{caveat.name} ({', '.join(labels)})"))
        for caveat, labels in holders.items()
    ]


def waits_for_admission(result: Result) -> bool:
    """Whether that adds to its delay. It is unknown in a result that was stored without it."""
    whole, inside = (result.summary.get(key) for key in ("delay_end_to_end", "delay"))
    return bool(whole and inside and whole > 1.01 * inside)


def thinned(rows: Floats, most: int) -> tuple[Floats, Floats]:
    """At most `most` means of neighbouring rows, and the slots at their edges."""
    edges = np.linspace(0, len(rows), min(len(rows), most) + 1).round().astype(int)
    means = (np.add.reduceat(rows, edges[:-1]).T / np.diff(edges)).T
    return edges.astype(float), means


def centres(edges: Floats) -> Floats:
    """The middle slot between each two edges."""
    return (edges[:-1] + edges[1:] - 1) / 2
