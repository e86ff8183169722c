"""What the separable solver accepts, and what it says about the rest."""

import numpy as np
import pytest
from numpy import inf, nan

from allocators import InputError, separable
from allocators.separable import Custom, Exponential, Quadratic, Transform, WaterFilling


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"lower": [0, 3, 3]}, "infeasible: limit 1 is 2.0, .* at least 3.0"),
        ({"upper": [1, 1, 0.5], "at_least": True}, "infeasible: limit 2 is 3.0, .* at most 2.5"),
        ({"limits": [1, -inf, 3], "cost": Exponential(1)}, "limit 1 .* For no limit, use inf"),
        ({"limits": [1, inf, 3], "at_least": True}, "limit 1 .* For no limit, use -inf"),
        ({"lower": 1, "transform": Transform(np.exp, np.exp)}, "infeasible: limit 0"),
        ({"limits": [1, 2, inf]}, "unbounded: .* variable 2 goes to inf"),
        ({"at_least": True}, "unbounded: .* variable 0 goes to inf"),
        ({"cost": Exponential([1, 0, 1])}, "unbounded: .* variable 2 goes to inf"),
        ({"cost": Custom(np.exp)}, "unbounded: .* variable 0 goes to -inf"),
        ({"cost": Custom(lambda x: -np.exp(-x)), "limits": [inf]}, "unbounded: .* goes to inf"),
        ({"cost": Custom(lambda x: [-1, -2, -3])}, "unbounded, or .* not strictly convex"),
        ({"cost": Custom(lambda x: -x)}, "variable 0 is not convex"),
        (
            {"cost": Quadratic(0), "lower": 0.1, "transform": Transform(*[np.exp] * 2), "upper": 9}
            | {"limits": [9, 9, 9]},
            "not convex between its bounds, in the transformed variable",
        ),
        ({"cost": Custom(lambda x: -1 / (1 + x))}, "variable 0 is not convex between its bounds"),
        (
            {"cost": Quadratic(1), "transform": Transform(np.square, lambda x: 2 * x)},
            "transform of variable 0 is not monotone",
        ),
        ({"transform": Transform(np.sqrt, lambda x: -1)}, "derivative has the wrong sign"),
        ({"cost": Custom(np.log)}, "derivative is NaN for variable 0 at x = -1e"),
        ({"cost": Custom(lambda x: x[:2])}, r"one number per variable \(3\)"),
        ({"cost": Custom(lambda x: None)}, "must hold real numbers"),
        ({"cost": np.exp}, r"Custom\(derivative\)"),
        ({"cost": WaterFilling([1, 2])}, r"gain must be one number or one per limit \(3\)"),
        ({"cost": WaterFilling(1, 1e-300), "limits": [1e300]}, "floating point"),
        ({"limits": 1}, "one number per variable"),
        ({"limits": []}, "one number per variable"),
        ({"limits": [1, nan, 3]}, r"limits\[1\] is NaN"),
        ({"limits": "123"}, "real numbers"),
        ({"upper": [1, 2]}, "upper must be one number or one per limit"),
        ({"lower": nan}, "lower is NaN"),
        ({"lower": -1}, "WaterFilling needs x ≥ 0"),
        ({"upper": [1, -1, 1]}, "variable 1 has no value between lower 0.0 and upper -1.0"),
        ({"lower": inf}, "variable 0 has no value"),
        ({"at_least": "yes"}, "True or False"),
        ({"transform": np.exp}, r"Transform\(function, derivative\)"),
    ],
)
def test_a_bad_problem_names_its_fault(changes, message):
    with pytest.raises(InputError, match=message):
        separable.solve(**{"cost": WaterFilling(1), "limits": [1, 2, 3]} | changes)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: WaterFilling([1, -1]), "gain of variable 1 is -1.0"),
        (lambda: WaterFilling([[1]]), "one number or a vector"),
        (lambda: WaterFilling([1j]), "complex"),
        (lambda: Exponential(nan), "weight is nan"),
        (lambda: Quadratic(inf), "target is inf"),
        (lambda: separable.MultiHop([1, 0]), "finite and positive"),
        (lambda: Custom(1), "derivative must be a function"),
        (lambda: Transform(np.exp, None), "derivative must be a function"),
    ],
)
def test_a_bad_cost_names_its_fault(build, message):
    with pytest.raises(InputError, match=message):
        build()


@pytest.mark.parametrize("cost", [Quadratic(5), Custom(lambda x: np.subtract(x, 5, out=x))])
def test_any_layout_is_taken_and_left_unchanged(cost):
    limits, lower, upper = np.arange(1.0, 7)[::2], np.zeros(3), np.full(3, 1.5)
    upper.setflags(write=False)
    assert separable.solve(cost, limits, lower=lower, upper=upper).x.tolist() == [1, 1.5, 1.5]
    assert (limits.tolist(), lower.tolist()) == ([1, 3, 5], [0, 0, 0])
