"""A running environment can be copied or pickled, and goes on with the same numbers."""

import pickle
from copy import deepcopy

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence

import netsim
from netsim.envs import parallel_env
from tests.netsim.envs.support import BATCHED, ID, KINDS, SLOTS, case


def pickled(env):
    return pickle.loads(pickle.dumps(env))


def go_on(env, actions):
    """What each step gives, through restarts that draw their own seeds."""
    answers = []
    for action in actions:
        answers.append(answer := env.step(action))
        truncated = all(answer[3].values()) if isinstance(answer[3], dict) else answer[3]
        if truncated is True:
            answers.append(env.reset())
    return answers


def assert_copies_go_on(make, before=11, after=SLOTS):
    """The original runs first, so a copy that shares its state, or disturbs it, is found out."""
    env, untouched = make(), make()
    if hasattr(env, "possible_agents"):
        space = gymnasium.spaces.Dict(env.action_spaces)
    else:
        space = env.action_space
    space.seed(0)
    actions = [space.sample() for _ in range(before + after)]
    for each in (env, untouched):
        each.reset(seed=5)
        go_on(each, actions[:before])
    copies = deepcopy(env), pickled(env), pickled(deepcopy(env))
    expected = go_on(untouched, actions[before:])
    for each in (env, *copies):
        assert data_equivalence(go_on(each, actions[before:]), expected, exact=True)


@pytest.mark.parametrize("kind", KINDS)
def test_a_single_environment_of_every_kind(kind, tmp_path):
    scenario, rules = case(kind, tmp_path)
    assert_copies_go_on(lambda: gymnasium.make(ID, scenario=scenario, **deepcopy(rules)))


@pytest.mark.parametrize("kind", [*BATCHED, "outages"])
def test_many_copies_of_every_kind(kind, tmp_path):
    assert_copies_go_on(lambda: gymnasium.make_vec(ID, 2, scenario=case(kind, tmp_path)[0]))


@pytest.mark.parametrize("options", [{}, {"observation": "graph", "new_layout": True}])
def test_an_agent_for_each_sender(options):
    assert_copies_go_on(lambda: parallel_env("uplink4", slots=SLOTS, **options))


@pytest.mark.parametrize("before", [0, 1, SLOTS - 1, SLOTS])
def test_at_either_end_of_an_episode(before, tmp_path):
    scenario = case("outages", tmp_path)[0].replace({"traffic.kind": "poisson", "traffic.rate": 1})
    assert_copies_go_on(lambda: gymnasium.make(ID, scenario=scenario), before, 8)
    assert_copies_go_on(lambda: gymnasium.make_vec(ID, 2, scenario="two-way", slots=SLOTS), before)


def test_beyond_a_block_of_traffic():
    bursts = {"kind": "on-off", "rate": 0.5, "mean_on": 4, "mean_off": 9}
    scenario = netsim.load("two-way", {"traffic": bursts, "radio.time_correlation": 0.5})
    assert_copies_go_on(lambda: gymnasium.make(ID, scenario=scenario), 260)
    assert_copies_go_on(lambda: gymnasium.make_vec(ID, 2, scenario=scenario), 260)


def test_a_copy_can_try_other_actions_and_keep_a_reward_that_does_not_pickle():
    env = gymnasium.make(ID, scenario="two-way", reward=lambda _, outcome: outcome.rate[0])
    assert pickled(gymnasium.make(ID, scenario="two-way")).reset(seed=1)[1] == {"seed": 1}
    env.reset(seed=1)
    env.step(np.zeros(2))
    silent, sending = (deepcopy(env).step(np.array([power, 0.0]))[1] for power in (0, 1))
    assert silent == 0 < sending == env.step(np.array([1.0, 0.0]))[1]
