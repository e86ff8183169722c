"""Slotted ALOHA, against closed forms, a grid, the published optima and its two methods."""

import numpy as np
import pytest

from allocators import InputError, aloha
from tests.allocators.support import shared_file


def throughputs(rate, interferes, probability):
    """From the definition. `probability` is (..., users)."""
    result = rate * probability
    for sender, victim in np.argwhere(interferes):
        if sender != victim:
            result[..., victim] *= 1 - probability[..., sender]
    return result


def log_sum(throughput):
    return np.log(throughput).sum(axis=-1)


def three_users(seed):
    """Rates, feasible minimum rates, and who disturbs whom: everyone, for even seeds."""
    rng = np.random.default_rng(seed)
    rate, interferes = rng.uniform(0.5, 4, 3), rng.random((3, 3)) < (0.6 if seed % 2 else 1)
    reached = throughputs(rate, interferes, rng.uniform(0.1, 0.8, 3))
    return rate, 0.9 * reached * (rng.random(3) < 0.7), interferes


def check_against_grid(result, utility, rate, min_rate, interferes, tolerance):
    axis = np.linspace(0, 1, 41)
    grid = throughputs(rate, interferes, np.stack(np.meshgrid(axis, axis, axis), axis=-1))
    with np.errstate(divide="ignore"):
        best = utility(grid[(grid >= min_rate).all(axis=-1)]).max()
    own = throughputs(rate, interferes, result.probability)
    assert result.status == "optimal"
    assert result.throughput == pytest.approx(own)
    assert (own >= min_rate * (1 - 1e-10)).all()
    assert result.value == pytest.approx(utility(own))
    assert best <= result.bound <= result.value + tolerance


@pytest.mark.parametrize("users", [3, 4])
def test_matches_the_published_optima(users):
    data = np.load(shared_file("aloha.npz"))
    columns = [data[f"{name}{users}"] for name in ("rate", "min_rate", "product")]
    assert len(columns[0]) == 50
    for rate, min_rate, product in zip(*columns, strict=True):
        result = aloha.solve(rate, min_rate)
        own = throughputs(rate, np.ones((users, users)), result.probability)
        assert (own >= min_rate * (1 - 1e-10)).all()
        assert -1e-9 <= log_sum(own) - np.log(product) <= 0.001
        assert np.log(product) <= result.bound <= result.value + 1e-6


def test_without_minimum_rates_each_user_shares_with_those_it_disturbs():
    assert aloha.solve([1, 2, 3, 4]).probability == pytest.approx([0.25] * 4)
    disturbs = [[0, 1, 1], [0, 0, 1], [0, 0, 0]]
    assert aloha.solve([1, 2, 3], 0.0, disturbs).probability == pytest.approx([1 / 3, 1 / 2, 1])
    alone = aloha.solve([1.0])
    assert (alone.probability, alone.value, alone.status) == ([1.0], 0.0, "optimal")


@pytest.mark.parametrize("seed", range(12))
def test_proportional_fairness_matches_a_grid(seed):
    users = three_users(seed)
    check_against_grid(aloha.solve(*users), log_sum, *users, tolerance=1e-6)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(
    "utility",
    [lambda t: t.sum(axis=-1), lambda t: t.min(axis=-1), lambda t: np.tanh(t**2).sum(axis=-1)],
    ids=["sum", "least", "sigmoid"],
)
def test_any_utility_matches_a_grid(utility, seed):
    users = three_users(seed)
    result = aloha.solve(*users, utility=utility, atol=0.02, rtol=0)
    check_against_grid(result, utility, *users, tolerance=0.02)


@pytest.mark.parametrize("seed", range(4))
def test_the_search_matches_the_convex_method(seed):
    users = three_users(seed)
    convex = aloha.solve(*users)
    searched = aloha.solve(*users, utility=log_sum, atol=0.2, rtol=0)
    assert searched.status == "optimal"
    assert searched.value <= convex.bound <= searched.bound + 1e-6


def test_the_search_finds_a_weighted_fair_point_far_from_its_start():
    weight = np.array([6.0, 3.0, 1.0]) / 10
    best = weight @ np.log(throughputs(1.0, np.ones((3, 3)), weight))
    result = aloha.solve(np.ones(3), utility=lambda t: weight @ np.log(t), atol=0.02, rtol=0)
    assert best - 0.02 <= result.value <= best <= result.bound


@pytest.mark.parametrize("utility", [None, np.sum])
@pytest.mark.parametrize("users", [1, 2, 4, 9])
@pytest.mark.parametrize("excess", [-1e-6, 0, 1e-9, 1e-3, 20])
def test_the_feasibility_edge(users, excess, utility):
    rate = np.arange(1.0, users + 1)
    min_rate = rate * (users - 1) ** (users - 1) / users**users * (1 + excess)
    result = aloha.solve(rate, min_rate, utility=utility, rtol=0.05)
    if excess > 0:
        assert (result.status, result.probability, result.bound) == ("infeasible", None, None)
    else:
        assert result.status == "optimal"
        assert result.probability == pytest.approx(np.full(users, 1 / users), abs=2e-3)
        assert (result.throughput >= min_rate * (1 - 1e-10)).all()


@pytest.mark.parametrize("seed", range(6))
def test_the_edge_of_any_graph_with_users_who_ask_for_nothing(seed):
    rng = np.random.default_rng(seed)
    interferes = (rng.random((6, 6)) < 0.5) & ~np.eye(6, dtype=bool)
    weight = np.append(10 ** rng.uniform(-2, 2, 4), [0, 0])
    # Probabilities that maximise a weighted sum of logarithms are on the edge.
    edge = throughputs(1.0, interferes, weight / np.maximum(weight + interferes @ weight, 1e-9))
    assert aloha.solve(np.ones(6), edge, interferes).status == "optimal"
    assert aloha.solve(np.ones(6), edge * (1 + 1e-9), interferes).status == "infeasible"


def test_limits_leave_a_valid_bound():
    users = ([1, 2, 3, 4], [0.3, 0, 0, 0])
    best = aloha.solve(*users).value
    boxed = aloha.solve(*users, utility=log_sum, max_boxes=20)
    assert (boxed.status, boxed.boxes) == ("limit", 20)
    assert boxed.throughput[0] >= 0.3 * (1 - 1e-10)
    assert boxed.bound >= best
    for utility in (None, log_sum):
        timed = aloha.solve(*users, utility=utility, time_limit=1e-9)
        assert timed.status == "limit"
        assert timed.bound >= best


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"rate": 1.0}, "one number for each user"),
        ({"rate": []}, "one number for each user"),
        ({"rate": [1, 0]}, "rate of user 1 is 0.0"),
        ({"min_rate": [0, np.nan]}, "min_rate of user 1 is nan"),
        ({"min_rate": [0, 0, 0]}, "one per user"),
        ({"interferes": [True, False]}, r"shape \(2, 2\)"),
        ({"interferes": [[0, 0.5], [1, 0]]}, "True or False"),
        ({"utility": "sum"}, "must be a function"),
        ({"utility": lambda t: t}, "one number"),
        ({"utility": lambda t: np.nan}, "NaN"),
        ({"utility": lambda t: t.sum() + 10 * (t[0] < 0.1)}, "must not fall"),
        ({"utility": lambda t: -t.sum()}, "must not fall"),
        ({"atol": 0, "rtol": 0}, "both 0"),
        ({"time_limit": -1}, "time_limit"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises(InputError, match=message):
        aloha.solve(**{"rate": [1, 2]} | arguments)
