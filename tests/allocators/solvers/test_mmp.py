"""`allocators.mmp`, on a user's own functions."""

from itertools import product

import cvxpy as cp
import numba
import numpy as np
import pytest

from allocators import InputError, mmp
from tests.allocators.searches import assert_hears_ctrl_c
from tests.allocators.support import shared_file

VARIANTS = [
    {"selection": selection, "reduce": reduce}
    for selection, reduce in product(("oldest-first", "best-first"), (False, True))
]


def two_peaks(x, y):
    """-(t - 1)² (t - 3)² + t / 2, split into its rising and its falling terms."""
    return 8 * x[0] ** 3 + 24.5 * x[0] - y[0] ** 4 - 22 * y[0] ** 2 - 9


def efficiency(x, y, gain):
    """The sum rate over the power consumed."""
    rate, consumed = 0.0, 1.0
    for k in range(len(x)):
        interference = 1.0
        for j in range(len(x)):
            interference += gain[j, k] * y[j] * (j != k)
        rate += np.log2(1 + gain[k, k] * x[k] / interference)
        consumed += 15 * y[k]
    return rate / consumed


def over_budget(x, y, gain):
    return x[0] + x[1] - 0.3


def first_too_quiet(x, y, gain):
    return 0.2 - y[0]


compiled_efficiency = numba.njit(efficiency)
GAIN = np.array([[3.0, 0.5], [0.2, 9.0]])


@pytest.mark.parametrize("variant", VARIANTS, ids=str)
def test_finds_the_higher_of_two_peaks(variant):
    grid = np.linspace(0, 4, 40_001)[None]
    result = mmp.solve(two_peaks, [0], [4], atol=0.1, rtol=0, **variant)
    assert result.status == "optimal"
    assert result.value == two_peaks(result.x, result.x)
    assert two_peaks(grid, grid).max() <= result.bound <= result.value + 0.1
    assert result.x[0] == pytest.approx(3.06, abs=0.1)


@pytest.mark.parametrize("variant", VARIANTS, ids=str)
def test_agrees_with_cvxpy_on_a_convex_problem(variant):
    gain, cost = np.array([2.0, 7.0]), np.array([1.0, 2.0])
    power = cp.Variable(2, nonneg=True)
    utility = cp.sum(cp.log1p(cp.multiply(gain, power)))
    optimum = cp.Problem(cp.Maximize(utility), [cost @ power <= 1]).solve()
    result = mmp.solve(
        lambda x, y: np.log1p(gain * x).sum(),
        0,
        [1, 1],
        constraints=[lambda x, y: cost @ x - 1],
        **variant,
    )
    assert cost @ result.x <= 1
    assert optimum - 1e-7 <= result.bound <= result.value * 1.01 <= optimum * 1.01 + 1e-7


def test_negative_objective_over_a_conormal_set():
    constraints = [lambda x, y: 1 - y[0] * y[1]]
    result = mmp.solve(lambda x, y: -y.sum(), 0, [3, 3], constraints=constraints)
    assert -2 <= result.bound <= result.value + 0.01 * abs(result.value)


@pytest.mark.parametrize("variant", VARIANTS, ids=str)
def test_compiled_and_interpreted_searches_are_the_same(variant, compiled_constraints):
    settings = {"args": (GAIN,), "rtol": 0.05, **variant}
    slow = mmp.solve(efficiency, 0, [1, 1], constraints=[over_budget, first_too_quiet], **settings)
    fast = mmp.solve(compiled_efficiency, 0, [1, 1], constraints=compiled_constraints, **settings)
    assert (fast.status, fast.boxes, list(fast.x)) == ("optimal", slow.boxes, list(slow.x))
    assert fast.x[0] >= 0.2
    assert fast.x.sum() <= 0.3


@pytest.fixture(scope="module")
def compiled_constraints():
    return [numba.njit(over_budget), numba.njit(first_too_quiet)]


def test_reduction_saves_boxes():
    plain, reduced = (
        mmp.solve(compiled_efficiency, 0, [1, 1], args=(GAIN,), reduce=reduce)
        for reduce in (False, True)
    )
    assert reduced.boxes < plain.boxes
    assert reduced.value <= plain.bound
    assert plain.value <= reduced.bound


def test_published_energy_efficiencies():
    published = np.load(shared_file("interference-channel.npz"))
    for gain, optimum in zip(published["gain"][:10, :4, :4], published["gee"][:10, 4], strict=True):
        settings = {"args": (gain.copy(),), "atol": 0.01, "rtol": 0}
        result = mmp.solve(compiled_efficiency, 0, np.ones(4), **settings)
        assert result.bound >= optimum
        assert result.value == pytest.approx(optimum, abs=0.01)


def test_infeasible():
    result = mmp.solve(two_peaks, [0], [4], constraints=[lambda x, y: 5 - y[0]])
    assert (result.status, result.x, result.bound) == ("infeasible", None, None)


@pytest.mark.parametrize("variant", VARIANTS, ids=str)
def test_box_limit_keeps_the_start_and_a_valid_bound(variant):
    result = mmp.solve(two_peaks, [0], [4], start=[3.06], max_boxes=3, **variant)
    assert (result.status, result.boxes, result.x[0]) == ("limit", 3, 3.06)
    assert result.bound > 1.52


def test_an_isolated_point_that_no_corner_hits_is_not_called_infeasible():
    constraints = [lambda x, y: x[0] ** 2 - 2, lambda x, y: 2 - y[0] ** 2]
    result = mmp.solve(lambda x, y: x[0], [0], [2], constraints=constraints)
    assert (result.status, result.x) == ("limit", None)
    assert result.bound >= np.sqrt(2)


@pytest.mark.parametrize("objective", [efficiency, compiled_efficiency], ids=["plain", "compiled"])
def test_time_limit_and_ctrl_c(objective):
    def search(seconds):
        args = (np.ones((12, 12)),)
        return mmp.solve(objective, 0, np.ones(12), args=args, rtol=1e-9, time_limit=seconds)

    assert search(0.05).status == "limit"
    assert_hears_ctrl_c(lambda: search(20))


def test_an_error_in_a_compiled_function_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        mmp.solve(numba.njit(lambda x, y, gain: x[0] / y[0]), [0], [1], args=(GAIN,))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"objective": 3}, "objective must be a function"),
        ({"objective": lambda x, y: x}, "must return one number"),
        ({"objective": lambda x, y: np.nan}, "objective returned NaN"),
        ({"objective": lambda x, y: y[0] - 2 * x[0]}, "must not fall as x grows"),
        ({"objective": compiled_efficiency, "args": ("gain",)}, r"args\[0\] is a str"),
        ({"objective": compiled_efficiency, "args": (1.0,)}, "Numba cannot compile efficiency"),
        ({"constraints": two_peaks}, "list of functions"),
        ({"constraints": [lambda x, y: np.nan]}, "constraint returned NaN"),
        ({"args": [1]}, "args must be a tuple"),
        ({"lower": [0, 0]}, "one shape"),
        ({"lower": [5]}, "variable 0 runs from 5.0 to 4.0"),
        ({"upper": [np.inf]}, "finite"),
        ({"selection": "best"}, "best-first"),
        ({"reduce": "yes"}, "True or False"),
        ({"atol": -1}, "atol must be"),
        ({"rtol": 0}, "never end"),
        ({"time_limit": 0}, "time_limit"),
        ({"max_boxes": 2.5}, "max_boxes"),
        ({"start": [9]}, "between lower and upper"),
        ({"start": [1], "constraints": [lambda x, y: x[0] - 0.5]}, "breaks a constraint"),
    ],
)
def test_bad_input_is_named(changes, message):
    with pytest.raises(InputError, match=message):
        mmp.solve(**{"objective": two_peaks, "lower": [0], "upper": [4]} | changes)
