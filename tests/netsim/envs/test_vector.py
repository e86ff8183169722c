"""The vector form gives the numbers of separate environments."""

import tracemalloc

import gymnasium
import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from gymnasium.utils.env_checker import data_equivalence
from gymnasium.vector import AutoresetMode, SyncVectorEnv

import netsim
from allocators import InputError
from allocators.numerics.threads import limited_to
from tests.netsim.envs.support import BATCHED, ID, KINDS, SLOTS, case, make, play, wild


def assert_same_as_separate(steps, copies=3, seed=4, **options):
    batched, separate = (
        gymnasium.make_vec(ID, copies, mode, **options) for mode in ("vector_entry_point", "sync")
    )
    assert not isinstance(batched, SyncVectorEnv)
    assert batched.observation_space == separate.observation_space
    assert batched.action_space == separate.action_space
    assert data_equivalence(batched.reset(seed=seed), separate.reset(seed=seed), exact=True)
    batched.action_space.seed(0)
    for _ in range(steps):
        actions = batched.action_space.sample()
        assert data_equivalence(batched.step(actions), separate.step(actions), exact=True)


@pytest.mark.parametrize("kind", BATCHED)
def test_batched_copies_equal_separate_ones_through_a_restart(kind, tmp_path):
    assert_same_as_separate(SLOTS + 10, scenario=case(kind, tmp_path)[0])


@pytest.mark.parametrize(
    "options",
    [{"action": "links", "reward": "backlog"}, {"observation": "graph", "reward": "energy"}],
)
def test_so_they_do_with_other_options(options):
    assert_same_as_separate(12, seed=[7, 2, 7], scenario="uplink4", slots=8, **options)


@pytest.mark.slow
@pytest.mark.parametrize("kind", BATCHED)
def test_so_do_their_bounds_on_any_number_of_cores(kind, tmp_path):
    with limited_to(2):
        assert_same_as_separate(8, scenario=case(kind, tmp_path)[0], slots=6, bound=True)


def test_so_they_do_beyond_a_block_of_draws(monkeypatch):
    monkeypatch.setattr("netsim.envs.batch._GAINS_A_BLOCK", 100)
    changes = {"traffic.kind": "poisson", "traffic.rate": 0.5, "radio.time_correlation": 0.5}
    assert_same_as_separate(270, copies=2, scenario=netsim.load("two-way", changes))


@pytest.mark.parametrize("kind", [kind for kind in KINDS if kind not in BATCHED])
def test_other_scenarios_take_the_plain_route_and_say_so(kind, tmp_path, caplog):
    scenario, rules = case(kind, tmp_path)
    envs = gymnasium.make_vec(ID, 2, scenario=scenario, **rules)
    assert isinstance(envs, SyncVectorEnv)
    assert "the copies step one by one" in caplog.text
    policy, seen = wild(*envs.single_action_space.shape), [envs.reset(seed=4)[0]]
    for _ in range(SLOTS):
        seen.append(envs.step(np.array([policy(each) for each in seen[-1]]))[0])
    np.testing.assert_array_equal(np.array(seen)[:, 1], play(make(scenario, **rules), policy, 5)[0])


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"new_layout": True}, "With new_layout,"),
        ({"reward": lambda _, outcome: outcome.rate[0]}, "With a reward of your own,"),
    ],
)
def test_no_option_is_lost_to_batching(options, cause, caplog):
    envs = gymnasium.make_vec(ID, 2, scenario="uplink4", slots=3, **options)
    assert cause in caplog.text
    envs.reset(seed=4)
    steps = [envs.step(np.ones((2, 4))) for _ in range(3)]
    alone = play(make("uplink4", slots=3, **options), lambda _: np.ones(4), 5)[1]
    for name, expected in alone.items():
        found = [(info | {"reward": reward})[name][1] for _, reward, _, _, info in steps]
        np.testing.assert_array_equal(found, expected)


@pytest.mark.parametrize("mode", [*AutoresetMode, "SameStep"])
@pytest.mark.parametrize(
    "options", [{}, {"observation": "graph"}, {"bound": True}, {"slots": 2}], ids=str
)
def test_time_limits_and_restarts_are_those_of_gymnasium(mode, options):
    options = {"scenario": "two-way", "max_episode_steps": 3} | options
    ours = gymnasium.make_vec(ID, 2, autoreset_mode=mode, **options)
    theirs = gymnasium.make_vec(ID, 2, "sync", {"autoreset_mode": mode}, **options)
    assert ours.metadata == theirs.metadata
    assert data_equivalence(ours.reset(seed=3), theirs.reset(seed=3), exact=True)
    ends = 0
    for _ in range(8):
        actions = ours.action_space.sample()
        answer = ours.step(actions)
        assert data_equivalence(answer, theirs.step(actions), exact=True)
        ends += answer[3].all()
        if mode is AutoresetMode.DISABLED and answer[3].any():
            starts = [envs.reset(options={"reset_mask": answer[3]}) for envs in (ours, theirs)]
            assert data_equivalence(*starts, exact=True)
    assert ends >= 2


def test_the_copies_have_attributes_as_separate_ones_do():
    found = []
    for mode in ("vector_entry_point", "sync"):
        envs = gymnasium.make_vec(ID, 2, mode, scenario="two-way", max_episode_steps=4)
        envs.reset(seed=3)
        seeds, draws = envs.np_random_seed, [each.random() for each in envs.np_random]
        envs.set_attr("np_random", [np.random.default_rng(k) for k in (8, 9)])
        envs.set_attr("label", "same")
        names = "label", "action_space", "observation_space", "render_mode", "np_random_seed"
        alone = gymnasium.make(envs.get_attr("spec")[1])
        others = envs.reset()[1]["seed"].tolist(), envs.call("has_wrapper_attr", "label")
        found.append((seeds, draws, *map(envs.get_attr, names), *others))
        assert (alone.spec.max_episode_steps, alone.action_space) == (4, envs.single_action_space)
        with pytest.raises(AttributeError, match="absent"):
            envs.get_attr("absent")
        with pytest.raises(ValueError, match="3"):
            envs.set_attr("label", [1, 2, 3])
    assert found[0] == found[1]
    assert found[0][0] == (3, 4)


def test_memory_does_not_grow_with_the_length_of_an_episode():
    peaks = []
    for slots in (10_000, 1_000_000):
        envs = gymnasium.make_vec(ID, 64, scenario="square4", slots=slots)
        envs.reset(seed=0)
        tracemalloc.start()
        envs.reset(seed=0)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.1 * peaks[0] < 1e7


def test_bad_input_names_its_cause():
    envs = gymnasium.make_vec(ID, 2, scenario="two-way")
    with pytest.raises(ResetNeeded):
        envs.step(np.zeros((2, 2)))
    envs.reset()
    with pytest.raises(InputError, match="of copy 1 holds nan for link 0"):
        envs.step([[0, 0], [np.nan, 0]])
    with pytest.raises(InputError, match=r"needs \(2, 2\)"):
        envs.step([0, 0])
    with pytest.raises(netsim.ScenarioError, match="3 seeds for 2 copies"):
        envs.reset(seed=[1, 2, 3])
    with pytest.raises(netsim.ScenarioError, match="vectorization_mode='sync'"):
        envs.reset(options={"reset_mask": np.array([True, False])})
    with pytest.raises(netsim.ScenarioError, match="vectorization_mode='sync'"):
        envs.call("reset")
    for option in ({"num_envs": 0}, {"max_episode_steps": 0}, {"autoreset_mode": "same-step"}):
        with pytest.raises(netsim.ScenarioError, match=next(iter(option))):
            gymnasium.make_vec(ID, scenario="two-way", **option)
    envs = gymnasium.make_vec(ID, 2, scenario="two-way", slots=1, autoreset_mode="Disabled")
    envs.reset()
    envs.step(np.zeros((2, 2)))
    with pytest.raises(ResetNeeded):
        envs.step(np.zeros((2, 2)))
