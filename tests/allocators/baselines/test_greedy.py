import numpy as np
import pytest

from allocators import Problem, create, layouts

GREEDY = create("greedy")


def test_many_links_replace_one_that_no_second_could_join():
    # Alone, a link has 20 bits. Two have 7 each, and all eight have 4 each.
    gain = np.where(np.eye(8), 1e6, 1e6 / 105)
    problem = Problem.interference_channel(gain, noise=1)
    everyone = 8 * np.log2(1 + 1e6 / (1 + 7e6 / 105))
    assert problem.value(GREEDY(problem)) >= everyone * (1 - 1e-9) > 31


@pytest.mark.slow
@pytest.mark.parametrize(("pairs", "side"), [(20, 280), (50, 200), (50, 250), (100, 200)])
def test_dense_pairs_get_what_the_published_methods_find(pairs, side):
    shares = []
    for seed in range(100, 110):
        problem = layouts.d2d(pairs, side, seed=seed)
        rivals = [problem.value(create(name)(problem)) for name in ("wmmse", "single-link")]
        shares.append(problem.value(GREEDY(problem)) / max(rivals))
    assert min(shares) > 0.95
    assert np.mean(shares) > 0.99


def test_very_strong_links_whisper_beside_a_weak_and_heavy_one():
    # Nodes 1 to 3 drown link 0 at full power. Each has a short link, and a longer, heavier one.
    gain, links = np.zeros((11, 11)), [(0, 4)]
    gain[0, 4], gain[1:4, 4] = 5, 1e3
    for node in (1, 2, 3):
        gain[node, 4 + node], gain[node, 7 + node] = 1e7, 1e3
        gain[1:4, 7 + node] = 1e3
        links += [(node, 4 + node), (node, 7 + node)]
    problem = Problem(gain, links, weight=[100, *[3, 12] * 3], noise=1)
    low = np.geomspace(1e-7, 1, 2000)
    best = np.max(100 * np.log2(1 + 5 / (1 + 3e3 * low)) + 9 * np.log2(1 + 1e7 * low))
    assert problem.value(GREEDY(problem)) > 0.995 * best


def test_a_priced_link_gets_its_exact_power():
    problem = Problem.interference_channel([[50.0]], noise=1).replace(power_price=4.0)
    assert GREEDY(problem).power[0, 0] == pytest.approx(1 / (4 * np.log(2)) - 1 / 50)


def test_a_large_network_keeps_half_duplex_and_single_packets():
    rng = np.random.default_rng(0)
    place = rng.random((150, 2))
    distance = np.linalg.norm(place[:, None] - place, axis=2) + np.eye(150)
    gain = distance**-4.0
    np.fill_diagonal(gain, np.inf)
    links = np.argwhere(distance < 0.12)
    problem = Problem(gain, links, weight=rng.random(len(links)), single_receive=True)
    allocation = GREEDY(problem)
    is_on = allocation.power[:, 0] > 0
    assert 20 < is_on.sum() == len(np.unique(links[is_on])) / 2
    assert (problem.rates(allocation)[is_on] > 0).all()
