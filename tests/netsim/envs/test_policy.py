"""A policy as an allocator."""

import pickle
from types import SimpleNamespace

import numpy as np
import pytest

import netsim
from netsim.envs import as_allocator
from tests.netsim.envs.support import SLOTS, make, play


class Model:
    """It answers as a recurrent model of Stable-Baselines3 does, and takes the links in turn."""

    def predict(self, observation, state=None, episode_start=None, deterministic=False):
        assert deterministic
        turn = state or 0
        return np.eye(2, dtype=np.float32)[turn % 2], turn + 1


def heaviest(graph):
    return graph.nodes[:, 0] == 1


def powers(allocator, slots=5):
    simulation = netsim.Simulation("two-way", allocator)
    return [simulation.step().power.tolist() for _ in range(slots)]


def test_a_model_keeps_its_state_for_one_run():
    allocator = as_allocator(Model())
    assert powers(allocator) == powers(allocator) == [[0, 0], *[[0, 1], [1, 0]] * 2]


class Trained:
    """The parts of a Stable-Baselines3 model that tell how it was trained."""

    def __init__(self, normaliser, last):
        self.get_vec_normalize_env, self._last_obs = lambda: normaliser, np.array([last])
        self.policy = SimpleNamespace(predict=lambda seen, **_: ([seen.max(), 0], None))

    def predict(self):
        raise AssertionError("Its policy answers")

    predict.__module__ = "stable_baselines3.common.base_class"


def test_a_model_sees_observations_as_it_did_in_training():
    halving = SimpleNamespace(normalize_obs=lambda seen: seen / 2)
    assert powers(as_allocator(Trained(None, 1.0)), 2)[1] == [1, 0]
    assert powers(as_allocator(Trained(halving, -3.0)), 2)[1] == [0.5, 0]
    with pytest.warns(RuntimeWarning, match=r"env=VecNormalize\.load"):
        as_allocator(Trained(None, -3.0))


def test_each_run_resets_a_policy_with_memory():
    class Fading:
        def reset(self):
            self.share = 1.0

        def __call__(self, seen):
            self.share /= 2
            return [self.share, 0]

    allocator = as_allocator(Fading)
    assert powers(allocator, 3) == powers(allocator, 3) == [[0, 0], [0.25, 0], [0.125, 0]]


class Tiring:
    def __init__(self):
        self.share = 1.0

    def __call__(self, seen):
        self.share /= 2
        return [self.share, 0]


def test_each_run_makes_a_class_anew():
    allocator = as_allocator(Tiring)
    before = pickle.dumps(allocator)
    assert powers(allocator, 3) == powers(allocator, 3) == [[0, 0], [0.25, 0], [0.125, 0]]
    assert pickle.dumps(allocator) == before
    assert powers(pickle.loads(before)) == powers(allocator)


def test_a_policy_for_links_on_a_graph_equals_its_episode():
    env = make("square4", action="links", observation="graph", slots=SLOTS)
    simulation = netsim.Simulation("square4", as_allocator(heaviest, observation="graph"))
    simulated = [simulation.step().value for _ in range(SLOTS)]
    np.testing.assert_allclose(play(env, heaviest, 1)[1]["value"], simulated)


def test_it_pickles_the_same_after_a_run():
    allocator = as_allocator(Model())
    before, expected = pickle.dumps(allocator), powers(allocator)
    assert pickle.dumps(allocator) == before
    assert powers(pickle.loads(before)) == expected


@pytest.mark.slow
def test_a_sweep_scores_it():
    scenario, allocator = netsim.load("two-way", {"slots": 200}), as_allocator(Model(), name="mine")
    row = netsim.sweep(scenario, allocators=[allocator], shadow="optimal", jobs=1).table.iloc[0]
    summary = netsim.simulate(scenario, allocator, shadow="optimal").summary
    assert row["throughput"] == summary["throughput"]
    assert 0 < summary["shadow"]["mine"]["share"] < 1


def test_faults_name_the_policy():
    with pytest.raises(netsim.ScenarioError, match="callable or an object with predict"):
        as_allocator("model.zip")
    with pytest.raises(netsim.ScenarioError, match="Did you mean 'graph'"):
        as_allocator(heaviest, observation="graphs")
    with pytest.raises(netsim.AllocatorError, match=r"'Model' failed in slot 0: .*needs \(12,\)"):
        netsim.simulate("square4", as_allocator(Model()))
