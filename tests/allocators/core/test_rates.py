"""Every way of receiving ends in the same rate formula."""

import pickle

import numpy as np
import pytest

from allocators import Allocation, Problem, Violation, rates
from allocators.multicast import MulticastProblem
from allocators.simo import SimoProblem

AMPLITUDE = [1 + 1j, 1]  # a gain of 3
AT_AN_SINR_OF_THREE = {
    "plain": (Problem.interference_channel([[3]]), Allocation([1])),
    "cancelled": (Problem.interference_channel([[3]]), Allocation([1], order=[0])),
    "beams": (
        Problem.downlink([[AMPLITUDE]], 0),
        Allocation([1], beams=[[AMPLITUDE / np.sqrt(3)]]),
    ),
    "filters": (SimoProblem([[AMPLITUDE]]), Allocation([1])),
    "multicast": (MulticastProblem([[0, 3, 9]] * 3, [(0, [1, 2])]), Allocation([1])),
}


@pytest.mark.parametrize("way", AT_AN_SINR_OF_THREE)
def test_the_same_sinr_gives_the_same_rate(way):
    problem, allocation = AT_AN_SINR_OF_THREE[way]
    assert problem.rates(allocation) == pytest.approx([2], rel=1e-14)


@pytest.mark.parametrize("way", ["plain", "cancelled", "beams", "filters"])
@pytest.mark.parametrize(
    ("model", "rate"),
    [
        (rates.Table([0, 4, 5], [0.5, 1.25, 2]), 1.25),
        (rates.Shannon(gap_db=10 * np.log10(3), efficiency=0.7), 0.7),
        (rates.Shannon(max_sinr_db=0), 1),
        (rates.Shannon(min_sinr_db=5), 0),
    ],
)
def test_a_rate_model_reaches_every_way(way, model, rate):
    problem, allocation = AT_AN_SINR_OF_THREE[way]
    assert problem.replace(rate=model).rates(allocation) == pytest.approx([rate])


def test_each_channel_has_its_own_step():
    table = rates.Table([0, 10], [1, 4])
    problem = Problem.interference_channel([[[0.5]], [[2]], [[20]]], rate=table)
    assert problem.rates([[1 / 3] * 3]) == pytest.approx([(0 + 1 + 4) / 3])


def test_a_simo_problem_keeps_its_filters_when_copied():
    problem = SimoProblem([[[1, 0], [1, 0]], [[0, 1], [0, 1]]])
    copy = pickle.loads(pickle.dumps(problem.replace(max_power=3)))
    assert np.array_equal(copy.arrival, problem.arrival)
    assert copy.rates([3, 3]) == pytest.approx([2, 2])
    assert problem.rates([1, 1]) == pytest.approx([1, 1])
    with pytest.raises(Violation, match="cancellation needs single antennas"):
        copy.rates(Allocation([1, 1], order=[0, 1]))
