"""The parts of `optimal`, driven one at a time."""

from unittest.mock import patch

import numpy as np
import pytest

from allocators import create
from allocators.bnb.stopping import stopping_rule
from allocators.core.problem import view_of
from allocators.exact.optimal.cover import Cover, first_groups
from allocators.exact.optimal.driver import scored
from allocators.exact.optimal.powers.bounder import RateBounder
from allocators.exact.optimal.powers.model import box_work, lay_out
from allocators.exact.optimal.powers.points import point_of
from allocators.exact.optimal.powers.search import PowerSearch
from allocators.exact.optimal.proofs import Proofs


def seeds(fast, total):
    """As parameters of a test, of which all but the first few are slow."""
    return [*range(fast), *(pytest.param(k, marks=pytest.mark.slow) for k in range(fast, total))]


def proven_by(cover, bounder):
    """The bound of a cover's groups, with hardly any tolerance to hide one that is too low."""
    proofs = Proofs(cover.split, bounder.budget, 1e-7 * np.abs(cover.split.values).sum())
    with patch("allocators.exact.optimal.proofs._PROBING", 1e-7):
        proofs.probe(np.inf)
    return proofs.bound


def group_bound(problem, size, rounds):
    """What groups of that size prove, from the first feasible point that comes to hand."""
    view = view_of(problem)
    model, index = lay_out(view)
    answers = (create("optimal", max_boxes=boxes)(problem) for boxes in (1, 100, None))
    start = scored(problem, next(each for each in answers if each.stats["feasible"]).power)
    point = point_of(model, index, start.power / np.maximum(view.limits.link_budget, 1e-300))
    # The tightest tolerances, so that no slack hides a bound that is too low.
    bounder = RateBounder(problem, model, index, stopping_rule(1e-9, 1e-6, None, 10**6))
    bounder.search.take(point, start.value / index.unit)
    affinity = bounder.affinities()
    cover = Cover(bounder, affinity, first_groups(affinity, size))
    cover.balance(rounds, 0.0)
    if rounds:
        cover.thin()
        cover.balance(rounds, 0.0)
    return proven_by(cover, bounder) * index.unit


def bound_from_below(problem, value, rtol):
    """The whole search's bound when it is told of a value just short of `value`, and no point.

    It must then find the optimum itself, with every rule at its keenest.
    """
    model, index = lay_out(view_of(problem))
    search = PowerSearch(model, 0.0, rtol, (value - 3 * rtol * abs(value)) / index.unit)
    search.finish(10**6 * box_work(model), np.inf)
    return search.bound * index.unit
