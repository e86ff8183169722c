"""The general SIT solver against closed forms, CVXPY and grids."""

from time import perf_counter

import cvxpy as cp
import numpy as np
import pytest

from allocators import InputError, sit
from tests.allocators.searches import assert_hears_ctrl_c

GAIN = np.array([[8.0, 2.0], [3.0, 5.0]])  # [transmitter, receiver]
DIRECT, CROSS = np.diag(GAIN), GAIN - np.diag(np.diag(GAIN))


def leakage(most, linear=True, **options):
    """Examples 1 and 2 of the paper."""
    p = cp.Variable(2)
    throughput = cp.sum(p) >= 6 if linear else cp.log(1 + 10 * cp.sum(p)) >= np.log(61)
    arguments = {
        "usage": 0,
        "limit": lambda x, y: np.log2(most) - np.log2(1 + y * [0.5, 1]).sum(),
        "constraints": [throughput],
    }
    return sit.solve(-p[0], p, 0, 5, **arguments | options), p


def capacity(x, y):
    return np.log2(1 + DIRECT * x / (1 + y @ CROSS))


def grid():
    """Powers of two links, and their rates."""
    power = np.stack(np.meshgrid(*[np.linspace(0, 1, 401)] * 2), axis=-1).reshape(-1, 2)
    return power, capacity(power, power)


def assert_near(result, known, atol):
    assert result.status == "optimal"
    assert known - 1e-4 <= result.bound <= result.value + atol  # the margin costs a little
    assert result.value <= known + 2e-3  # the grid's step


def test_the_leakage_example():
    result, p = leakage(8.99, margin=1e-7, atol=1e-6)
    assert result.status == "optimal"
    assert result.x.round(5).tolist() == [4.00665, 1.99335]
    assert p.value.tolist() == result.x.tolist()
    assert np.prod(1 + result.x * [0.5, 1]) < 8.99


@pytest.mark.parametrize("linear", [True, False])
def test_the_isolated_optimum_is_passed_over(linear):
    assert leakage(9, linear, atol=1e-3)[0].x == pytest.approx([4, 2], abs=2e-3)


def test_an_isolated_point_alone_is_essentially_infeasible():
    p = cp.Variable(2)
    limit = lambda x, y: 9 - np.prod(1 + y * [0.5, 1])  # noqa: E731
    p.value = [1, 5]
    result = sit.solve(-p[0], p, 0, [3, 5], usage=0, limit=limit, constraints=[cp.sum(p) >= 6])
    assert (result.status, result.x, result.bound, p.value) == ("infeasible", None, None, None)


@pytest.mark.parametrize(
    "case",
    [
        "dc",
        *(
            pytest.param(each, marks=pytest.mark.slow)
            for each in ("separable", "monotonic denominator")
        ),
    ],
)
def test_efficiency_with_a_minimum_rate(case):
    p, rate, spent = cp.Variable(2), cp.Variable(2), cp.Variable()
    forms = {
        "dc": (
            rate - cp.log(1 + p @ GAIN) / np.log(2),
            lambda x, y: -np.log2(1 + y @ CROSS),
            1 + 4 * cp.sum(p),
        ),
        "separable": (rate, capacity, 1 + 4 * cp.sum(p)),
        "monotonic denominator": (
            cp.hstack([rate, -spent]),
            lambda x, y: [*capacity(x, y), -1 - 4 * y.sum()],
            spent,
        ),
    }
    usage, limit, denominator = forms[case]
    options = {"constraints": [rate >= 0.5], "denominator": denominator}
    result = sit.solve(cp.sum(rate), p, 0, 1, usage=usage, limit=limit, **options)
    power, rates = grid()
    values = rates.sum(axis=1) / (1 + 4 * power.sum(axis=1))
    assert_near(result, values[(rates >= 0.5).all(axis=1)].max(), 0.01)
    assert (rate.value < capacity(p.value, p.value)).all()
    assert rate.value.min() >= 0.5 - 1e-8
    assert result.value == pytest.approx(rate.value.sum() / denominator.value)


def test_the_least_of_several_ratios_with_convex_denominators():
    p, rate = cp.Variable(2, nonneg=True), cp.Variable(2)
    options = {"usage": rate, "limit": capacity, "atol": 0, "rtol": 0.02}
    result = sit.solve(rate, p, 0, 1, denominator=[0.5, 1] + 4 * p**2, **options)
    power, rates = grid()
    assert_near(result, (rates / ([0.5, 1] + 4 * power**2)).min(axis=1).max(), 0.02 * result.value)


def test_a_negative_ratio_needs_an_affine_denominator():
    x, t = cp.Variable(), cp.Variable()
    options = {"usage": t, "limit": lambda x, y: np.sqrt(x) - 3, "atol": 1e-3}
    result = sit.solve(t, x, 0, 1, denominator=2 - x, **options)
    line = np.linspace(0, 1, 10_001)
    assert_near(result, ((np.sqrt(line) - 3) / (2 - line)).max(), 1e-3)
    with pytest.raises(InputError, match="optimum is below 0"):
        sit.solve(t, x, 0, 1, denominator=1 + x**2, **options)


def test_a_convex_problem_has_the_answer_of_cvxpy():
    """With complex and semidefinite variables, and a global variable that is an expression."""
    beam, shape, p = cp.Variable(2, complex=True), cp.Variable((2, 2), PSD=True), cp.Variable(3)
    objective = cp.real(np.array([1, 2j]) @ beam) + shape[0, 1] - cp.sum_squares(p - [0, 0.2, 3])
    usage = cp.sum_squares(beam) + cp.trace(shape)
    known = cp.Problem(cp.Maximize(objective), [usage <= p[0] + p[1]]).solve()
    result = sit.solve(objective, p[0] + p[1], 0, 4, usage=usage, limit=lambda x, y: x, atol=0.02)
    assert_near(result, known, 0.02)
    assert objective.value == pytest.approx(result.value)
    assert usage.value < result.x[0] == pytest.approx(p.value[:2].sum())


def test_limits_that_no_single_edge_moves_or_that_are_infinite():
    x, t = cp.Variable(2), cp.Variable()

    def limit(x, y):
        return [x.max() - 2 * y.max() ** 2, np.inf, -np.inf if y[0] > 0.9 else 9]

    result = sit.solve(t, x, 0, 1, usage=cp.hstack([t, t, t]), limit=limit, atol=0.05)
    assert_near(result, 1 / 8, 0.05)


@pytest.mark.parametrize("boxes", [1, 30])
def test_a_limit_leaves_the_start_and_a_valid_bound(boxes):
    result, _ = leakage(8.99, start=[5, 1.2], max_boxes=boxes)
    assert (result.status, result.boxes) == ("limit", boxes)
    assert -5 <= result.value <= -4.00665 <= result.bound <= 0


def test_the_clock_and_ctrl_c_are_heard():
    def endless(time_limit):
        x, t = cp.Variable(4), cp.Variable()
        limit = lambda x, y: (x - y).sum()  # noqa: E731
        return sit.solve(t, x, 0, 1, usage=t, limit=limit, atol=1e-6, time_limit=time_limit)

    began = perf_counter()
    result = endless(0.1)
    assert perf_counter() - began < 1
    assert result.status == "limit"
    assert result.value < 0 < result.bound < 4
    assert_hears_ctrl_c(lambda: endless(20))


P, RATE = cp.Variable(2), cp.Variable(2)


@pytest.mark.parametrize(
    ("wrong", "message"),
    [
        ({"objective": cp.sum_squares(RATE)}, "objective must be real and concave"),
        ({"objective": cp.Variable()}, "unbounded"),
        ({"objective": cp.Parameter() + RATE}, "has no value"),
        ({"usage": cp.sqrt(RATE)}, "usage must be real and convex"),
        ({"usage": RATE * np.nan}, "NaN"),
        ({"denominator": P[0]}, "denominator 0 must be positive"),
        ({"objective": RATE, "denominator": np.ones(3)}, "2 entries, but denominator has 3"),
        ({"constraints": [cp.norm(P) >= 1]}, "constraint 0 must be convex"),
        ({"constraints": [cp.Variable(integer=True) <= 1]}, "must be continuous"),
        ({"x": [0, 1]}, "x must be a real CVXPY variable"),
        ({"upper": [1, np.inf]}, "variable 1 runs from 0.0 to inf, but needs finite"),
        ({"lower": [0, 0, 0]}, "one per variable"),
        ({"limit": 3}, "limit must be a function"),
        ({"limit": lambda x, y: 1.0}, "returned 1 values, but usage has 2"),
        ({"limit": lambda x, y: x * np.nan}, "returned NaN"),
        ({"limit": lambda x, y: capacity(y, x)}, "must not fall as x grows"),
        ({"start": [2, 0]}, "between lower and upper"),
        ({"start": [0, 0], "constraints": [RATE >= 0]}, "start is not feasible"),
        ({"margin": -1}, "margin must be finite"),
        ({"margin": 1e-12}, "at least 1e-08"),
        ({"time_limit": 0}, "time_limit"),
    ],
)
def test_bad_input_is_named(wrong, message):
    sound = {"objective": cp.sum(RATE), "x": P, "lower": 0, "upper": 1}
    with pytest.raises(InputError, match=message):
        sit.solve(**sound | {"usage": RATE, "limit": capacity} | wrong)
