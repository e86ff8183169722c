"""What all the solvers promise alike: their results, and the paths that users import."""

import pickle
import subprocess
import sys
from math import inf, isnan, log, log2

import cvxpy as cp
import numpy as np
import pytest

from allocators import Problem, Status, aloha, mmp, relay, separable, sharing, sit
from tests.paths import ROOT

NAMES = ("aloha", "mmp", "relay", "separable", "sharing", "sit")
# Each link has 3 bit/s/Hz alone, and nothing while the other sends.
TWO_WAY = Problem([[np.inf, 7], [7, np.inf]], [(0, 1), (1, 0)])
CLASH = sit.RateRegion.interference_channel([[7, 9], [9, 3]])


def parabola(least=0, **limits):
    """The most of x · (2 − x) is 1."""
    x, area = cp.Variable(1), cp.Variable(1)
    options = {"usage": area, "limit": lambda x, y: x * (2 - y), "constraints": [area >= least]}
    return sit.solve(area, x, 0, 2, margin=0, **options, **limits)


SEARCHES = {
    "aloha": (lambda **limits: aloha.solve([1, 1], utility=np.min, **limits), 1 / 4),
    "mmp": (lambda **limits: mmp.solve(lambda x, y: x[0] * (2 - y[0]), [0], [2], **limits), 1),
    # One message over two hops, each at an SNR of 10.
    "relay": (
        lambda **limits: relay.solve([1, 1, 0], 10, weight=[1, 0, 0], **limits),
        log2(1 + 100 / 21),
    ),
    "sharing": (lambda **limits: sharing.proportional_fair(TWO_WAY, **limits), 2 * log(1.5)),
    "sit": (parabola, 1),
    "rate region": (CLASH.solve, 3),
}


@pytest.mark.parametrize("name", SEARCHES)
def test_the_gap_holds_the_optimum(name):
    solve, optimum = SEARCHES[name]
    result = pickle.loads(pickle.dumps(solve(atol=0.02, rtol=0)))
    assert result.status is Status.OPTIMAL
    assert result.value - 1e-8 <= optimum <= result.bound
    assert result.gap == result.bound - result.value <= 0.02
    assert isinstance(result.boxes, int)
    assert "proven to be within the tolerance" in result.message


@pytest.mark.parametrize("name", SEARCHES)
def test_a_search_out_of_time_says_so_and_keeps_its_bound(name):
    solve, optimum = SEARCHES[name]
    result = solve(atol=1e-300, rtol=0, time_limit=1e-9)
    assert result.status is Status.LIMIT
    assert result.bound >= optimum
    assert result.gap > 0
    assert "Raise the limit" in result.message
    arrays = [each for each in vars(result).values() if isinstance(each, np.ndarray)]
    assert not any(each.flags.writeable for each in arrays)


@pytest.mark.parametrize(
    "solve",
    [
        lambda: aloha.solve([1, 1], min_rate=0.3),
        lambda: mmp.solve(lambda x, y: x[0], [0], [1], constraints=[lambda x, y: 2 - y[0]]),
        lambda: sharing.balance(TWO_WAY.replace(min_rate=2)),
        lambda: parabola(least=2),
    ],
    ids=["aloha", "mmp", "sharing", "sit"],
)
def test_an_infeasible_problem_has_no_bound_and_no_gap(solve):
    result = solve()
    assert (result.status, result.value, result.bound, result.gap) == (
        "infeasible",
        -inf,
        None,
        None,
    )
    assert "Relax a constraint" in result.message


def test_a_schedule_counts_the_boxes_of_the_allocations_that_it_left_out_too():
    schedule = sharing.balance(Problem.interference_channel([[9, 1], [2, 5]]), rtol=1e-5)
    assert schedule.boxes > sum(each.stats["boxes"] for each in schedule.allocations) > 0


def test_a_separable_solution_has_no_gap_even_if_its_cost_is_unknown():
    known = separable.solve(separable.Quadratic([3, 5]), [inf, 4])
    custom = separable.solve(separable.Custom(lambda x: 2 * (x - [3, 5])), [inf, 4])
    assert known.value == known.bound == pytest.approx(2**2 + 2**2)
    assert isnan(custom.value)
    for result in (known, custom):
        assert (result.status, result.gap, result.boxes) == ("optimal", 0, 0)


def test_each_solver_loads_on_first_use_and_earlier_pickles_find_their_classes():
    earlier = {
        "aloha.solver": "Result",
        "bnb.search": "Result",
        "relay.solver": "Solution",
        "separable.costs": "WaterFilling",
        "separable.solver": "Solution",
        "separable.usage": "Transform",
        "sharing.solver": "Schedule",
        "sit.powers": "Coefficients",
        "sit.rate_region": "RateRegion",
    }
    script = f"""
import pickle, sys
import allocators
assert not [name for name in sys.modules if name.startswith("allocators.solvers")]
assert allocators.mmp.solve
for module, name in {earlier}.items():
    assert pickle.loads(f"callocators.{{module}}\\n{{name}}\\n.".encode()).__name__ == name
for name in {NAMES}:
    assert getattr(allocators, name) is sys.modules[f"allocators.{{name}}"]
"""
    done = subprocess.run([sys.executable, "-c", script], cwd=ROOT, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
