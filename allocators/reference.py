"""Which allocators stand for the best that can be done, for code that knows none by name."""

from collections.abc import Callable
from math import inf

import numpy as np

from allocators.core.allocation import Allocation
from allocators.core.compact import Feature
from allocators.core.problem import Problem, view_of
from allocators.errors import InputError
from allocators.registry import create, definition

SECONDS_AN_EFFORT = 0.025
"""About how long a `prover` takes for each unit of effort."""

_SEARCHERS = ("greedy", "miso-wmmse", "mimo-wmmse", "optimal")
_SCALAR, _BEAMS, _LAYERS = _PROVERS = ("optimal", "miso-optimal", "mimo-optimal")
_COUPLINGS_AN_EFFORT = 20_000_000
_BOXES_AN_EFFORT = 20_000
_BEAM_COUPLINGS_AN_EFFORT = 25_000_000
_CAPACITIES_AN_EFFORT, _STARTS = 60, 6
_EFFORT_FOR_EVERY_AID = 4.0
_STACKING, _MOST_STACKED = ("miso-wmmse", _BEAMS), 64
"""These stack the channels, at a cost that grows fast. The limit is on links times channels."""
_FEW_FILTERED = 6
"""Beyond so many links with receive antennas, sum capacities bound better than a search does."""


def searcher(problem: Problem) -> str:
    """The name of the fastest allocator that comes close to the optimum of such problems."""
    return _first_able(_SEARCHERS, problem)


def exact(problem: Problem) -> str:
    """The name of the one that labels such problems, with its best point and a bound."""
    return _first_able(_PROVERS, problem)


def prover(
    problem: Problem, rtol: float, effort: float, seconds: float | None
) -> Callable[[Problem], Allocation]:
    """An allocator that bounds the optimum of problems like this one, with the same weights.

    It aims for `rtol`, and gives up after `seconds` or after a number of boxes that grows with
    `effort`. An effort of 1 takes some hundredths of a second at any size, and an infinite one
    leaves only the `seconds`.
    """
    used, features = problem.weight > 0, view_of(problem).features
    links = int(used.sum()) * problem.channels
    senders = len(np.unique(problem.links[used, 0])) * problem.channels
    names: tuple[str, ...] = (_BEAMS, *_PROVERS) if Feature.ANTENNAS in features else _PROVERS
    if Feature.RECEIVE_ANTENNAS in features and links > _FEW_FILTERED:
        names = (_LAYERS, _SCALAR)
    name = _first_able(names, problem)
    beam_couplings = links**2 * (links + senders * problem.antennas + 20)
    boxes = {
        _SCALAR: _COUPLINGS_AN_EFFORT / (links * senders + 1),
        _BEAMS: _BEAM_COUPLINGS_AN_EFFORT / (beam_couplings + 1),
        _LAYERS: _CAPACITIES_AN_EFFORT,
    }[name]
    most = int(effort * min(boxes, _BOXES_AN_EFFORT)) + 1 if effort < inf else None
    options = {"starts": _STARTS} if name == _LAYERS else {}
    return create(name, rtol=rtol, max_boxes=most, time_limit=seconds, **options)


def compile_prover(problem: Problem) -> None:
    """Compile or load the kernels that a `prover` of such problems needs, by a short proof."""
    allocator = prover(problem, 1e-6, _EFFORT_FOR_EVERY_AID, None)
    getattr(allocator, "_compile_for", allocator)(problem)


def _first_able(names: tuple[str, ...], problem: Problem) -> str:
    is_wide = problem.channels > 1 and problem.channels * len(problem.links) > _MOST_STACKED
    for name in (name for name in names if not (is_wide and name in _STACKING)):
        kind = definition(name)
        if kind.asked_of(problem) <= kind.supports and not kind.assumes_shannon(problem):
            return name
    asked = " with ".join(sorted(view_of(problem).features))
    raise InputError(f"No built-in allocator supports {asked}")
