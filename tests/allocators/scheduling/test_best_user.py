"""Each cell serves its best user."""

from itertools import product

import numpy as np
import pytest

from allocators import Problem, create, rates

CELLS, USERS = 3, 3
DOWNLINKS = [(user // USERS, CELLS + user) for user in range(CELLS * USERS)]


def cells(seed, channels=1, links=DOWNLINKS, **keys):
    rng, nodes = np.random.default_rng(seed), CELLS * (1 + USERS)
    gain = rng.exponential(size=(channels, nodes, nodes))
    gain[:, *np.transpose(links)] *= 30
    budget = rng.uniform(1, 9, nodes)
    return Problem(gain, links, weight=rng.uniform(1, 2, len(links)), max_power=budget, **keys)


@pytest.mark.parametrize("channels", [1, 2])
@pytest.mark.parametrize("name", ["shannon", "802.11ax", "truncated-shannon"])
def test_no_other_choice_of_one_user_for_each_cell_is_better(name, channels):
    for seed in range(3):
        problem, values = cells(seed, channels, rate=rates.create(name)), []
        full = problem.max_power[problem.links[:, :1]] / channels
        choices = [np.eye(USERS)[[*each]].ravel() for each in product(range(USERS), repeat=CELLS)]
        for choice in product(choices, repeat=channels):
            values.append(problem.value(full * np.transpose(choice)))
        allocation = create("best-user")(problem)
        assert problem.value(allocation) == pytest.approx(max(values))
        assert allocation.power.sum() == pytest.approx(problem.max_power[:CELLS].sum())
        assert "assumes_shannon" not in allocation.stats


@pytest.mark.parametrize("name", ["best-user", "local-greedy"])
def test_no_weight_wins_a_slot_below_the_first_step(name):
    gain = [[0, 0.5, 10], [0, 0, 0], [0, 0, 0]]
    problem = Problem(gain, [(0, 1), (0, 2)], weight=[1e11, 1], rate=rates.Table([0], [1]))
    assert create(name)(problem).power[:, 0].tolist() == [0, 1]


def test_a_cell_with_nothing_to_send_does_not_count_as_interference():
    gain = np.zeros((5, 5))
    gain[0, 2:], gain[1, 2:] = (100, 10, 0), (1000, 0, 1)
    problem = Problem(gain, [(0, 2), (0, 3), (1, 4)])
    assert create("best-user")(problem).power[:, 0].tolist() == [0, 1, 1]
    assert create("best-user")(problem.replace(weight=[1, 1, 0])).power[:, 0].tolist() == [1, 0, 0]


def test_in_an_uplink_a_station_expects_the_other_cells_mean_interference():
    for seed in range(10):
        problem = cells(seed, links=[link[::-1] for link in DOWNLINKS])
        heard = (problem.gain[0] * problem.max_power[:, None])[CELLS:, :CELLS]
        heard = heard.reshape(CELLS, USERS, CELLS)
        others = (heard.mean(axis=1) * (1 - np.eye(CELLS))).sum(axis=0)
        sinr = np.einsum("cuc->cu", heard) / (1 + others[:, None])
        best = (problem.weight.reshape(CELLS, USERS) * np.log1p(sinr)).argmax(axis=1)
        on = create("best-user")(problem).power.reshape(CELLS, USERS) > 0
        assert on.tolist() == np.eye(USERS, dtype=bool)[best].tolist()
