"""What the figures do to results before they draw them."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping

import numpy as np

from allocators.numerics.arrays import Floats
from netsim.errors import ResultError
from netsim.plots.style import literal
from netsim.results.caveats import caveats_of, concerning, judged
from netsim.results.result import Result

Results = Result | Iterable[Result] | Mapping[str, Result]


def labelled(results: Results) -> list[tuple[str, Result]]:
    """The same as `named`, with labels that Matplotlib draws as they are."""
    return [(literal(label), result) for label, result in named(results)]


def named(results: Results) -> list[tuple[str, Result]]:
    """Each result under its label, which is its allocator unless a mapping gives another."""
    given = results.values() if isinstance(results, Mapping) else results
    listed = list(given) if isinstance(given, Iterable) else [given]
    if not listed or not all(isinstance(result, Result) for result in listed):
        raise ResultError(f"Expected one or more results, not {results!r:.60}")
    if any(result.units != listed[0].units for result in listed):
        raise ResultError(
            "These results have different units, so they cannot share a plot or a table"
        )
    names = results if isinstance(results, Mapping) else (r.summary["allocator"] for r in listed)
    seen: Counter[str] = Counter()
    pairs = []
    for name, result in zip(names, listed, strict=True):
        seen[name] += 1
        notes = [str(seen[name])] * (seen[name] > 1) + ["partial"] * result.summary["partial"]
        pairs.append((str(name) + (f" ({', '.join(notes)})" if notes else ""), result))
    return pairs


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


def unlike(results: list[Result]) -> list[str]:
    """A warning, if these runs are no fair comparison of their allocators."""
    first, *others = [result.scenario.model_dump(exclude={"allocator"}) for result in results]
    keys = [key for key in first if any(other[key] != first[key] for other in others)]
    return [f"These runs differ in more than their allocator: {', '.join(keys)}."] * bool(keys)


def thinned(rows: Floats, most: int) -> tuple[Floats, Floats]:
    """At most `most` means of neighbouring rows, and the slots at their edges."""
    edges = np.linspace(0, len(rows), min(len(rows), most) + 1).round().astype(int)
    means = (np.add.reduceat(rows, edges[:-1]).T / np.diff(edges)).T
    return edges.astype(float), means


def centres(edges: Floats) -> Floats:
    """The middle slot between each two edges."""
    return (edges[:-1] + edges[1:] - 1) / 2
