"""The separable solver against CVXPY, the optimality conditions and known answers."""

import subprocess
import sys
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
import pytest
from numpy import inf
from numpy.testing import assert_allclose, assert_array_equal

from allocators import separable
from allocators.numerics.waterfill import water_fill
from tests.paths import ROOT

KINDS = ("water-filling", "reciprocal", "exponential", "multi-hop", "quadratic")


class Case(NamedTuple):
    cost: Any
    derivative: Any
    expression: Any
    limits: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    at_least: bool = False

    def solve(self, cost=None):
        box = {"lower": self.lower, "upper": self.upper}
        return separable.solve(cost or self.cost, self.limits, at_least=self.at_least, **box)


def random_cost(kind, rng, draw, count):
    """A cost, with its derivative and its CVXPY expression written independently."""
    weight, gain = (draw(0.5, 3) * (rng.random(count) > 0.15) for _ in range(2))
    if kind == "water-filling":
        return (
            separable.WaterFilling(gain, weight),
            lambda x: -weight * gain / (1 + gain * x),
            lambda x: -weight @ cp.log1p(cp.multiply(gain, x)),
        )
    if kind == "reciprocal":
        return (
            separable.Reciprocal(weight),
            lambda x: -weight / np.where(weight > 0, x, 1) ** 2,
            lambda x: weight @ cp.inv_pos(x + (weight == 0)),
        )
    if kind == "exponential":
        return (
            separable.Exponential(weight),
            lambda x: -weight * np.exp(-x * (weight > 0)),
            lambda x: weight @ cp.exp(-cp.multiply(weight > 0, x)),
        )
    if kind == "multi-hop":
        gain = draw(0.5, 3)
        return (
            separable.MultiHop(gain),
            lambda x: -1 / (x + gain * x**2),
            lambda x: cp.sum(cp.logistic(-cp.log(cp.multiply(gain, x)))),
        )
    target = draw(-2, 3)
    return (
        separable.Quadratic(target, weight),
        lambda x: 2 * weight * (x - target),
        lambda x: weight @ cp.square(x - target),
    )


def random_case(kind, seed, count, at_least=False):
    """Feasible and bounded. Odd seeds draw halves only, so they are full of ties."""
    rng = np.random.default_rng(seed)

    def draw(low, high):
        values = rng.uniform(low, high, count)
        return np.round(2 * values) / 2 if seed % 2 else values

    def sometimes(value, otherwise):
        return np.where(rng.random(count) < rng.choice([0, 0.3, 0.9]), value, otherwise)

    cost = random_cost(kind, rng, draw, count)
    signed = kind in ("exponential", "quadratic")
    inside = draw(-1, 2) if signed else draw(0 if kind == "water-filling" else 0.5, 2)
    lower, upper = inside - draw(0, 2), inside + draw(0, 2)
    lower = sometimes(-inf, lower) if signed else np.maximum(lower, 0)
    open_above = sometimes(inf, upper)
    slack = sometimes(inf, draw(0, 1))
    if at_least:
        upper = open_above if kind == "quadratic" else upper
        return Case(*cost, inside.cumsum() - slack, lower, upper, at_least)
    slack[-1] = 0
    if kind == "exponential" and ((lower == -inf) & (cost[0].weight == 0)).any():
        open_above = upper
    return Case(*cost, inside.cumsum() + slack, lower, open_above)


def assert_optimal(case, solution, tolerance=1e-9):
    """The Karush-Kuhn-Tucker conditions, which prove a convex problem solved."""
    x, multipliers, sign = solution.x, solution.multipliers, -1 if case.at_least else 1
    assert ((case.lower <= x) & (x <= case.upper)).all()
    slack = sign * (case.limits - x.cumsum())
    assert slack.min() >= -tolerance
    drop = multipliers - np.append(multipliers[1:], 0)
    assert drop.min() >= 0
    assert (slack[drop > tolerance] <= tolerance).all()
    gradient = (case.derivative(x) + sign * multipliers) / (1 + multipliers)
    assert (gradient[x > case.lower + tolerance] <= tolerance).all()
    assert (gradient[x < case.upper - tolerance] >= -tolerance).all()


def assert_matches_cvxpy(case, solution):
    x, sign = cp.Variable(len(case.limits)), -1 if case.at_least else 1
    sides = [(sign * cp.cumsum(x), sign * case.limits), (x, case.upper), (-x, -case.lower)]
    constraints = [left[right < inf] <= right[right < inf] for left, right in sides]
    problem = cp.Problem(cp.Minimize(case.expression(x)), [c for c in constraints if c.size])
    best = problem.solve(solver="CLARABEL")
    assert problem.status == "optimal"
    assert case.expression(cp.Constant(solution.x)).value == pytest.approx(best, rel=1e-6, abs=1e-6)
    if isinstance(case.cost, separable.Custom | None):
        assert np.isnan(solution.value)
    else:
        assert solution.value == pytest.approx(best, rel=1e-6, abs=1e-6)


@pytest.mark.parametrize("compiled", [True, False])
def test_the_worked_example(compiled):
    weight = np.array([2, 5, 8, 0.5])
    custom = separable.Custom(lambda x: -weight * np.exp(-x))
    cost = separable.Exponential(weight) if compiled else custom
    solution = separable.solve(cost, [0.2, -2, 1.1, -1.9], lower=-inf, upper=[0.4, -1.2, 2, -1.8])
    assert_allclose(solution.x, [-0.8, -1.2, 1.9, -1.8])
    # The paper prints 4.451 and 1.195, but its own formula for the second gives 1.1965.
    assert_allclose(solution.multipliers, np.repeat([2 * np.exp(0.8), 8 * np.exp(-1.9)], 2))


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("at_least", [False, True])
@pytest.mark.parametrize(
    "seeds", [[0, 1], pytest.param(range(2, 6), marks=pytest.mark.slow)], ids=str
)
def test_it_matches_cvxpy(kind, at_least, seeds):
    for seed in seeds:
        case = random_case(kind, seed, 12, at_least)
        assert_matches_cvxpy(case, case.solve())


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("at_least", [False, True])
def test_it_meets_the_optimality_conditions(kind, at_least):
    for seed in range(100):
        case = random_case(kind, seed, (1, 2, 5, 30, 300)[seed % 5], at_least)
        assert_optimal(case, case.solve())


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("at_least", [False, True])
@pytest.mark.parametrize("seed", [pytest.param(0, marks=pytest.mark.slow), 1])
def test_a_derivative_alone_is_enough(kind, at_least, seed):
    case = random_case(kind, seed, 20, at_least)
    assert_optimal(case, case.solve(separable.Custom(case.derivative)))


@pytest.mark.parametrize("seed", range(4))
def test_rising_falling_and_linear_costs_together(seed):
    case = random_case("water-filling", seed, 15)
    rng = np.random.default_rng(seed)
    curved, price = rng.integers(2, size=15), rng.integers(-3, 2, size=15)
    case = case._replace(
        cost=None,
        derivative=lambda x: np.where(curved, np.exp(x), 0) + price,
        expression=lambda x: curved @ cp.exp(x) + price @ x,
    )
    solution = case.solve(separable.Custom(case.derivative))
    assert_optimal(case, solution)
    assert_matches_cvxpy(case, solution)


@pytest.mark.parametrize("seed", range(3))
def test_a_transform_may_rise_for_some_variables_and_fall_for_others(seed):
    rng = np.random.default_rng(seed)
    weight, rate = rng.uniform(1, 2, 8), rng.choice([-1.0, 1.0], 8)
    # The cost is convex in exp(rate · x) as long as rate · x stays below rate · target + 1.
    target, limits = 2 * rate, rng.uniform(1, 4, 8).cumsum()
    transform = separable.Transform(lambda x: np.exp(rate * x), lambda x: rate * np.exp(rate * x))
    cost = separable.Quadratic(target, weight)
    solution = separable.solve(cost, limits, lower=-2.5, upper=2.5, transform=transform)

    x = cp.Variable(8)
    limited = cp.cumsum(cp.exp(cp.multiply(rate, x))) <= limits
    cp.Problem(cp.Minimize(weight @ cp.square(x - target)), [limited]).solve(solver="CLARABEL")
    assert_allclose(solution.x, x.value, atol=1e-3)
    assert_allclose(solution.multipliers, limited.dual_value[::-1].cumsum()[::-1], rtol=1e-3)


def test_least_power_for_deadlines_is_the_same_in_powers_and_in_rates():
    gain, due = np.array([1, 4, 0.1, 2, 3]), [1.5, -inf, 2, -inf, 3]
    rate = separable.Transform(lambda x: np.log1p(gain * x), lambda x: gain / (1 + gain * x))
    powers = separable.solve(
        separable.Custom(lambda x: 1), due, lower=0, at_least=True, transform=rate
    )
    rates = separable.solve(
        separable.Custom(lambda x: np.exp(x) / gain), due, lower=0, at_least=True
    )
    assert_allclose(rate.function(powers.x), rates.x, atol=1e-12)
    assert_allclose(powers.multipliers, rates.multipliers)
    assert_allclose(rates.x.cumsum()[[0, -1]], [1.5, 3])


@pytest.mark.parametrize("kind", KINDS)
def test_the_identity_transform_changes_nothing(kind):
    case = random_case(kind, 2, 10)
    same = separable.Transform(lambda x: x, lambda x: 1)
    box = {"lower": case.lower, "upper": case.upper}
    assert_optimal(case, separable.solve(case.cost, case.limits, transform=same, **box))


@pytest.mark.parametrize("scale", [1e-20, 1e-9, 1, 1e12])
def test_one_budget_agrees_with_the_allocators_water_filling(scale):
    rng, share = np.random.default_rng(0), np.empty(12)
    for _ in range(30):
        weight, gain = rng.integers(3, size=12) / 2, scale * rng.integers(4, size=12)
        level = water_fill(weight, gain, 12, share)
        solution = separable.solve(separable.WaterFilling(gain, weight), [inf] * 11 + [1])
        assert_allclose(solution.x, share, atol=1e-12)
        assert_allclose(solution.multipliers, 1 / level)


@pytest.mark.parametrize("unit", 2.0 ** np.array([-300, -40, 40, 300]))
@pytest.mark.parametrize("worth", 2.0 ** np.array([-300, 0, 300]))
def test_units_do_not_matter(unit, worth):
    case = random_case("water-filling", 4, 200)
    cost = separable.WaterFilling(case.cost.gain / unit, case.cost.weight * worth)
    scaled = separable.solve(
        cost, case.limits * unit, lower=case.lower * unit, upper=case.upper * unit
    )
    assert_optimal(case, separable.Solution(scaled.x / unit, scaled.multipliers * unit / worth))


@pytest.mark.parametrize("seed", range(20))
def test_gains_sixty_decades_apart_lose_no_energy(seed):
    rng = np.random.default_rng(seed)
    gain, limits = 10.0 ** rng.integers(-30, 30, 50), rng.uniform(0, 1, 50).cumsum()
    upper = np.append(rng.uniform(0, 2, 49), inf)
    case = Case(None, lambda x: -gain / (1 + gain * x), None, limits, np.zeros(50), upper)
    solution = case.solve(separable.WaterFilling(gain))
    assert_optimal(case, solution)
    assert solution.x.sum() == pytest.approx(limits[-1], rel=1e-12)


def test_stretches_that_no_level_can_balance():
    """In narrow boxes, most budgets between two limits are out of reach one way or the other."""
    rng = np.random.default_rng(0)
    for _ in range(500):
        lower, target = rng.integers(3, size=(2, 40)) / 2
        limits = lower.cumsum() + rng.integers(8, size=40) / 2
        upper = lower + rng.integers(3, size=40) / 2
        cost = separable.Quadratic(target + 1)
        case = Case(cost, lambda x, cost=cost: 2 * (x - cost.target), None, limits, lower, upper)
        assert_optimal(case, case.solve())


def test_a_limit_that_the_upper_bounds_keep_slack_costs_exactly_nothing():
    cost = separable.WaterFilling([1e4, 2e-3], weight=[16, 5e5])
    assert not separable.solve(cost, [inf, 1.8], upper=[0.6, 1]).multipliers.any()


@pytest.mark.parametrize("arrivals", [(1, 2), (2, 1)], ids=["all bind", "one block"])
def test_long_problems(arrivals):
    arriving = np.linspace(*arrivals, 100_000)
    x = separable.solve(separable.WaterFilling(1), arriving.cumsum()).x
    assert_allclose(x, arriving if arrivals[0] == 1 else 1.5, rtol=1e-9)


def test_limits_without_room_get_the_least_valid_multiplier():
    solution = separable.solve(separable.WaterFilling([2, 3, 1]), [0, 0, 1])
    assert_array_equal(solution.x, [0, 0, 1])
    assert_allclose(solution.multipliers, [3, 3, 0.5])
    assert separable.solve(separable.Reciprocal(1), [0, 1]).multipliers.tolist() == [inf, 1]


def test_rounding_does_not_make_a_problem_infeasible():
    solution = separable.solve(separable.WaterFilling(1), [inf, 0.3, 1.3], lower=[0.1, 0.2, 0])
    assert_allclose(solution.x, [0.1, 0.2, 1])
    assert_allclose(solution.multipliers, [1 / 1.1, 1 / 1.1, 0.5])


def test_without_limits_each_cost_finds_its_own_minimum():
    solution = separable.solve(separable.Quadratic([-3, 0.5, 3]), [inf] * 3, lower=-1, upper=1)
    assert_array_equal(solution.x, [-1, 0.5, 1])
    assert_array_equal(solution.multipliers, 0)


def test_a_constant_cost_without_a_lower_bound_pays_for_the_later_limits():
    solution = separable.solve(separable.Exponential([1, 0, 1]), [1, 1, 2], upper=5)
    assert_allclose(solution.x, [1, -4, 5])
    assert_allclose(solution.multipliers, [np.exp(-1), 0, 0])


@pytest.mark.slow
def test_a_second_process_compiles_nothing():
    script = """
from allocators import separable
for cost in separable.MultiHop(1), separable.Quadratic(1), separable.Custom(lambda x: x - 1):
    separable.solve(cost, [1, 1])
"""
    exec(script)
    command = [sys.executable, "-c", script]
    second = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert (second.returncode, second.stderr) == (0, "")
