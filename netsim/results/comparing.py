"""Several results that share a plot or a table."""

from collections import Counter
from collections.abc import Iterable, Mapping

from netsim.errors import ResultError
from netsim.results.result import Result

Results = Result | Iterable[Result] | Mapping[str, Result]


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
        notes = [str(seen[name])] * (seen[name] > 1)
        notes += [f"partial, {result.summary['slots']} slots"] * result.summary["partial"]
        pairs.append((str(name) + (f" ({', '.join(notes)})" if notes else ""), result))
    return pairs


def unlike(results: list[Result]) -> list[str]:
    """A warning, if these runs are no fair comparison of their allocators."""
    first, *others = [result.scenario.model_dump(exclude={"allocator"}) for result in results]
    keys = [key for key in first if any(other[key] != first[key] for other in others)]
    return [f"These runs differ in more than their allocator: {', '.join(keys)}."] * bool(keys)
