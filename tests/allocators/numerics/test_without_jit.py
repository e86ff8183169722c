"""NUMBA_DISABLE_JIT=1 runs everything in Python, with the same numbers and no warning."""

import json
import math
import os
import subprocess
import sys
from functools import cache
from math import exp, inf, log, sqrt
from typing import NamedTuple

import numba
import numpy as np
import pytest

import allocators
from allocators.numerics.interpreted import interpret
from tests.allocators.numerics import tour
from tests.paths import ROOT

pytestmark = pytest.mark.xdist_group("without-jit")
HUGE = 1e308
QUICK = ("greedy", "wmmse", "search", "sic-mac", "published")
REST = tuple(stop for stop in tour.STOPS if stop not in QUICK)
SCRIPT = f"""
import json, sys
from {tour.__name__} import numbers
print(json.dumps({{stop: numbers(stop) for stop in sys.argv[1:]}}))
"""


@cache
def interpreted(stops):
    done = subprocess.run(
        [sys.executable, "-W", "error", "-c", SCRIPT, *stops],
        cwd=ROOT,
        env=os.environ | {"NUMBA_DISABLE_JIT": "1"},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


@pytest.mark.parametrize(
    "stop", [*QUICK, *(pytest.param(stop, marks=pytest.mark.slow) for stop in REST)]
)
def test_the_numbers_are_those_of_compiled_code(stop):
    numbers = interpreted(QUICK if stop in QUICK else REST)[stop]
    assert any(numbers)
    np.testing.assert_allclose(numbers, tour.numbers(stop), rtol=1e-7, atol=1e-9)


def test_the_tour_visits_every_stand_alone_solver():
    assert set(allocators._MODULES) - {"layouts"} <= {stop.partition(".")[0] for stop in tour.STOPS}


class Pair(NamedTuple):
    top: float
    bottom: float


def edges(pair, count, default=0.0):
    nothing = 0.0
    ratios = pair.top / pair.bottom, 1 / nothing, 1 / default, 1 / float(count)
    return ratios, (log(nothing), math.log1p(-1.0), exp(HUGE), HUGE**2), sqrt(-pair.top)


def test_arithmetic_at_its_edges_is_that_of_compiled_code():
    ratios, limits, root = interpret(edges)(Pair(1.0, 0.0), 0)
    assert (ratios, limits) == ((inf,) * 4, (-inf, -inf, inf, inf))
    assert (ratios, limits) == numba.njit(edges, error_model="numpy")(Pair(1.0, 0.0), 0)[:2]
    assert type(root) is float
    assert math.isnan(root)
