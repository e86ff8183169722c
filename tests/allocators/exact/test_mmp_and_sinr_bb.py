"""What the two published searches both promise."""

import subprocess
import sys
from time import perf_counter

import numpy as np
import pytest

from allocators import InputError, Problem, create
from tests.allocators.searches import (
    FAMILIES,
    assert_hears_ctrl_c,
    assert_proven,
    assert_sound,
    solved_cases,
)
from tests.allocators.support import coupled_pairs, random_network
from tests.paths import ROOT

both = pytest.mark.parametrize("name", ["mmp", "sinr-bb"])


@both
@pytest.mark.parametrize("branching", ["auto", "rate"])
@pytest.mark.parametrize("family", FAMILIES)
def test_agrees_with_brute_force(name, branching, family):
    solver = create(name, rtol=0.005, branching=branching)
    for problem, known in solved_cases(family):
        assert_proven(problem, solver(problem), known, 0.005)


@both
@pytest.mark.parametrize("family", FAMILIES)
def test_bound_holds_wherever_a_limit_ends_the_search(name, family):
    for problem, known in solved_cases(family):
        for max_boxes in (1, 7, 300):
            allocation = create(name, rtol=1e-9, max_boxes=max_boxes, branching="longest")(problem)
            assert allocation.stats["boxes"] <= max_boxes
            assert_sound(problem, allocation, known)


@both
def test_weighted_example(name):
    gain = [
        [0.4310, 0.0002, 0.2605, 0.0039],
        [0.0002, 0.3018, 0.0008, 0.0054],
        [0.0129, 0.0005, 0.4266, 0.1007],
        [0.0011, 0.0031, 0.0099, 0.0634],
    ]
    weight = np.array([1, 1, 2, 2]) / 6
    problem = Problem.interference_channel(gain, weight, 1e-4, [0.7, 0.8, 0.9, 1])
    assert_proven(problem, create(name, rtol=1e-3)(problem), 4.655990, 1e-3)


@both
def test_one_link_fills_water_over_its_channels(name):
    gain = np.array([4.0, 1.0])
    problem = Problem.interference_channel(gain.reshape(2, 1, 1))
    floor = 0.5 / gain
    exact = problem.value([(1 + floor.sum()) / 2 - floor])
    assert_proven(problem, create(name, rtol=1e-5)(problem), exact, 1e-5)


@both
@pytest.mark.parametrize("scale", [1e-9, 1e9])
def test_atol_is_in_the_units_of_the_weights(name, scale):
    plain, scaled = coupled_pairs(0, pairs=3), coupled_pairs(0, pairs=3, weight=scale)
    allocation = create(name, atol=0.05 * scale, rtol=0)(scaled)
    assert allocation.bound - scaled.value(allocation) <= 0.05 * scale
    assert allocation.power == pytest.approx(create(name, atol=0.05, rtol=0)(plain).power)


@both
@pytest.mark.parametrize(
    "problem",
    [
        coupled_pairs(0, weight=0.0),
        coupled_pairs(0, max_power=0.0),
        coupled_pairs(0, power_price=1e9),
        Problem(np.ones((2, 2)), []),
    ],
    ids=["no weight", "no budget", "dear power", "no links"],
)
def test_silence_is_proven_where_nothing_pays(name, problem):
    allocation = create(name)(problem)
    assert (allocation.status, allocation.bound) == ("optimal", 0)
    assert not allocation.power.any()


@both
def test_a_price_never_makes_the_answer_worse_than_silence(name):
    problem = coupled_pairs(0, power_price=20.0)
    assert problem.objective(create(name, max_boxes=1)(problem)) >= 0


@both
def test_a_minimum_rate_at_capacity_is_met(name):
    problem = Problem.interference_channel([[3, 1], [1, 50]], min_rate=[2, 0])
    allocation = create(name)(problem)
    assert_proven(problem, allocation, 2.0, 0.01)
    assert allocation.power[:, 0] == pytest.approx([1, 0], abs=1e-9)


@both
@pytest.mark.parametrize(
    "problem",
    [
        Problem.interference_channel([[3.0]], min_rate=2.000001),
        Problem.interference_channel([[3.0]], min_rate=5000),
        Problem.interference_channel(np.full((2, 2), 1e9), min_rate=1.0),
        Problem.interference_channel([[1, 0], [0, 0]], min_rate=0.1),
        Problem.interference_channel(np.ones((2, 1, 1)), min_rate=1.01),
        Problem([[np.inf, 9], [9, np.inf]], [(0, 1), (1, 0)], min_rate=0.1),
    ],
    ids=["capacity", "overflow", "interference", "no gain", "channels", "half duplex"],
)
def test_infeasibility_is_proven(name, problem):
    allocation = create(name)(problem)
    assert (allocation.status, allocation.bound) == ("infeasible", None)
    assert not allocation.power.any()


@both
def test_auto_branching_keeps_to_the_published_rule_at_moderate_snr(name):
    rules = [create(name)(coupled_pairs(0, pairs=2, snr_db=snr_db)) for snr_db in (-40, 16, 70)]
    assert [each.stats["branching"] for each in rules] == ["rate", "longest", "rate"]
    assert create(name)(coupled_pairs(0, pairs=2, min_rate=0.1)).stats["branching"] == "rate"


@both
def test_time_limit_gives_a_feasible_point_and_a_bound(name):
    problem = coupled_pairs(0, pairs=200)
    create(name)(coupled_pairs(0, pairs=2))
    began = perf_counter()
    allocation = create(name, time_limit=0.1)(problem)
    assert perf_counter() - began < 5
    assert allocation.status == "limit"
    assert_sound(problem, allocation, problem.value(np.ones(200)))


@both
def test_a_search_ends_when_its_boxes_fill_the_memory_budget(name, monkeypatch):
    monkeypatch.setattr("allocators.bnb.stopping._DEFAULT_BYTES", 1e5)
    problem = coupled_pairs(0, pairs=30)
    allocation = create(name)(problem)
    assert allocation.status == "limit"
    assert_sound(problem, allocation, problem.value(np.ones(30)))


@both
def test_ctrl_c_is_heard(name):
    create(name)(coupled_pairs(0, pairs=2))
    assert_hears_ctrl_c(lambda: create(name, time_limit=20)(coupled_pairs(0, pairs=30)))


@both
def test_bad_input_is_named(name):
    with pytest.raises(InputError, match="never end"):
        create(name, rtol=0)
    with pytest.raises(InputError, match="option bound = 'tight'"):
        create(name, bound="tight")
    with pytest.raises(InputError, match="takes a Problem"):
        create(name)(np.eye(2))
    with pytest.raises(InputError, match="1200 links × channels are too many"):
        create(name)(random_network(0, channels=200))


_SOLVE_WITH_EACH = """
import numba
import numpy as np
from numba.core import event
from allocators import Problem, create, mmp, regions

problem = Problem.interference_channel([[9, 1], [1, 9]])
with event.install_recorder("numba:compile") as recorder:
    for name in ("mmp", "sinr-bb"):
        create(name)(problem.replace(min_rate=0.1))
    regions.instantaneous(problem)
    mmp.solve(numba.njit(lambda x, y, gain: x[0]), [0], [1], args=(np.eye(2),))
modules = {each.data["dispatcher"].py_func.__module__ or "" for _, each in recorder.buffer}
ours = sorted(module for module in modules if module.startswith("allocators"))
"""


@pytest.mark.slow
def test_a_second_process_compiles_nothing():
    exec(_SOLVE_WITH_EACH, {"__name__": __name__})
    command = [sys.executable, "-c", _SOLVE_WITH_EACH + "print(ours)"]
    second = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert second.stdout.strip() == "[]", second.stderr
