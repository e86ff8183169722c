"""The allocators other than `optimal`, under rate models."""

import numpy as np
import pytest

from allocators import (
    Allocation,
    Allocator,
    InputError,
    Problem,
    create,
    layouts,
    rates,
    regions,
    sharing,
)
from allocators.simo import SimoProblem
from tests.allocators.steps.support import (
    enumerated,
    gridded,
    random_formula,
    random_problem,
    random_table,
    value_of,
)

KINDS = ("plain", "half-duplex", "single-packet", "prices")
WIFI = rates.create("802.11ax")


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("links", "channels"), [(5, 1), (2, 2)])
@pytest.mark.parametrize("has_steps", [True, False])
def test_greedy_comes_close_to_the_optimum(kind, links, channels, has_steps):
    found, best = [], []
    for seed in range(15):
        rng = np.random.default_rng([seed, links, KINDS.index(kind)])
        model = random_table(rng, 4) if has_steps else random_formula(rng)
        problem = random_problem(rng, model, links, channels, kind)
        found.append(value_of(problem, create("greedy")(problem)))
        best.append(enumerated(problem) if has_steps else gridded(problem, 4000))
    assert min(found) >= 0
    assert sum(found) > 0.97 * sum(best)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("has_steps", [True, False])
def test_single_link_is_the_best_of_the_links_alone(kind, has_steps):
    for seed in range(10):
        rng = np.random.default_rng([seed, KINDS.index(kind)])
        model = random_table(rng, 5) if has_steps else random_formula(rng)
        problem = random_problem(rng, model, 4, 1, kind)
        lone = [
            problem.replace(links=[link], weight=weight, min_rate=0)
            for link, weight in zip(problem.links, problem.weight, strict=True)
        ]
        best = max(enumerated(each) if has_steps else gridded(each, 3000) for each in lone)
        allocation = create("single-link")(problem)
        assert np.count_nonzero(allocation.power) <= 1
        assert value_of(problem, allocation) == pytest.approx(best, rel=2e-3, abs=1e-4)


@pytest.mark.parametrize("model", [WIFI, rates.Shannon(6), rates.Shannon(max_sinr_db=8)])
def test_single_link_loads_several_channels_by_the_true_rate(model):
    rng, true, assumed = np.random.default_rng(1), 0, 0
    for _ in range(10):
        problem = random_problem(rng, model, 5, 6, "half-duplex")
        allocation = create("single-link")(problem)
        assert (np.count_nonzero(allocation.power, axis=0) <= 1).all()
        true += value_of(problem, allocation)
        assumed += problem.objective(create("single-link")(problem.replace(rate=None)))
    assert true > assumed


def test_greedy_keeps_the_budgets_over_more_streams_than_one_search_takes():
    rng = np.random.default_rng(2)
    gain = rng.exponential(size=(300, 4, 4)) * (0.01 + 100 * np.eye(4))
    problem = Problem.interference_channel(gain, rate=WIFI)
    allocation = create("greedy")(problem)
    assert np.count_nonzero(allocation.power) > 1024
    assumed = create("greedy")(problem.replace(rate=None))
    assert value_of(problem, allocation) > 1.03 * problem.objective(assumed)


def test_greedy_rounds_off_a_channel_with_too_many_senders_to_search():
    rng = np.random.default_rng(3)
    gain = rng.exponential(0.01, (600, 600)) + np.diag(rng.uniform(30, 3000, 600))
    problem = Problem.interference_channel(gain, rate=WIFI)
    assumed = create("greedy")(problem.replace(rate=None))
    assert value_of(problem, create("greedy")(problem)) > 1.02 * problem.objective(assumed)


@pytest.mark.parametrize("name", ["wmmse", "sinr-bb", "gee", "sic-mac"])
def test_the_others_answer_for_shannon_and_claim_nothing(name):
    plain = layouts.gaussian(3, snr_db=20)
    assumed, allocation = create(name)(plain), create(name)(plain.replace(rate=WIFI))
    assert np.array_equal(allocation.power, assumed.power)
    assert np.array_equal(allocation.order, assumed.order)
    assert (allocation.bound, allocation.status) == (None, "converged")
    assert allocation.stats["assumes_shannon"]
    assert "assumes_shannon" not in assumed.stats


def test_optimal_claims_nothing_with_antennas():
    problem = SimoProblem([[[3, 0], [1, 1]], [[0, 1], [0, 3]]], rate=WIFI)
    allocation = create("optimal")(problem)
    assert allocation.bound is None
    assert allocation.stats["assumes_shannon"]
    with pytest.raises(InputError, match="minimum rates need Shannon's rate"):
        create("optimal")(problem.replace(min_rate=0.1))


def test_minimum_rates_cannot_be_assumed():
    problem = Problem.interference_channel([[9]], min_rate=1, rate=WIFI)
    with pytest.raises(InputError, match=r"minimum rates under a rate model\. Use 'optimal'"):
        create("mmp")(problem)


def test_a_subclass_from_before_rate_models_sees_shannons_problem():
    class Own(Allocator):
        name = "own"

        def _allocate(self, problem):
            return Allocation([1], bound=problem.value([1]), stats={"value": problem.value([1])})

    allocation = Own()(Problem.interference_channel([[7]], rate=WIFI))
    assert (allocation.bound, allocation.stats["value"]) == (None, pytest.approx(3))


def test_time_sharing_follows_the_model_or_refuses_it():
    problem = Problem.interference_channel([[20, 20], [20, 20]], rate=rates.Table([10], [2]))
    assert sharing.balance(problem).rates == pytest.approx([1, 1], rel=0.01)
    with pytest.raises(InputError, match="Coded time sharing needs Shannon's rate"):
        sharing.balance(problem, coded=True)
    with pytest.raises(InputError, match="too little for any rate"):
        sharing.proportional_fair(problem.replace(noise=3))
    with pytest.raises(InputError, match="A rate region needs Shannon's rate"):
        regions.direct(problem)
