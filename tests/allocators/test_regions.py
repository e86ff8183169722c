"""Rate regions of two links, and their plot."""

from io import BytesIO

import numpy as np
import pytest

from allocators import InputError, Problem, create, regions
from allocators.multicast import MulticastProblem
from netsim import plots
from tests.allocators.support import coupled_pairs, random_network

WEIGHTS = [np.array([lean, 1 - lean]) for lean in (0, 0.2, 0.5, 0.7, 1)]


def thesis_links(coupling):
    """The fading realisation of Weeraddana (2011), Fig. 2.13(a), at 15 dB."""
    gain = np.array([[0.4185, 0.3421 * coupling], [1.299 * coupling, 0.3700]])
    return Problem.interference_channel(10**1.5 * gain)


def assert_touches(boundary, weight, problems):
    """The boundary's best weighted sum is the mean of the problems' proven optima."""
    bound = np.mean([create("sinr-bb", rtol=1e-4)(problem).bound for problem in problems])
    assert bound * (1 - 2e-3) <= (boundary @ weight).max() <= bound


def test_direct_boundary_in_closed_form():
    first, second = (2 ** regions.direct(Problem.interference_channel([[8, 2], [3, 5]])) - 1).T
    determinant = 8 * 5 - 2 * 3 * first * second
    power = np.array([first * (5 + 3 * second), second * (8 + 2 * first)]) / determinant
    assert power.max(axis=0) == pytest.approx(1)
    assert (np.diff(first) >= 0).all()
    assert (np.diff(second) <= 0).all()


def test_links_from_one_node_share_its_budget():
    problem = Problem([[0, 8, 3], [0, 0, 0], [0, 0, 0]], [(0, 1), (0, 2)])
    sinr = 2 ** regions.direct(problem) - 1
    assert (sinr / (1 + sinr) * [9 / 8, 4 / 3]).sum(axis=1) == pytest.approx(1)


def test_half_duplex_leaves_only_time_sharing():
    problem = Problem([[np.inf, 3], [7, np.inf]], [(1, 0), (0, 1)])
    assert regions.direct(problem) == pytest.approx(np.array([(0, 2), (0, 0), (3, 0)]))
    assert regions.instantaneous(problem) == pytest.approx(np.array([(0, 2), (3, 0)]))


@pytest.mark.parametrize("region", [regions.direct, regions.instantaneous])
def test_a_dead_link_leaves_a_segment(region):
    problem = Problem.interference_channel([[0, 1], [1, 3]])
    assert region(problem) == pytest.approx(np.array([(0, 2), (0, 0)]))
    assert regions.average([problem]) == pytest.approx(region(problem))


@pytest.mark.parametrize(("coupling", "triangle"), [(0.01, 0), (0.1, 0), (0.2, 1), (1, 1)])
def test_time_sharing_is_best_from_the_published_coupling(coupling, triangle):
    assert (len(regions.instantaneous(thesis_links(coupling))) == 2) == triangle


@pytest.mark.parametrize("decades", [2, 12])
@pytest.mark.parametrize("seed", range(6))
def test_instantaneous_boundary_holds_the_weighted_optima(seed, decades):
    problem = random_network(seed, links=2, self_gain=0.1, decades=decades)
    for weight in WEIGHTS:
        assert_touches(regions.instantaneous(problem), weight, [problem.replace(weight=weight)])


def test_average_boundary_holds_the_mean_weighted_optima():
    states = [coupled_pairs(seed, pairs=2) for seed in range(5)]
    boundary = regions.average(iter(states))
    for weight in WEIGHTS:
        assert_touches(boundary, weight, [state.replace(weight=weight) for state in states])


def test_multicast_boundary_holds_the_mean_weighted_optima():
    gains = 5 * np.random.default_rng(0).exponential(size=(4, 5, 5))
    groups = [(0, [2, 3]), (1, [2, 4])]
    boundary = regions.average(MulticastProblem(gain, groups) for gain in gains)
    for weight in WEIGHTS:
        assert_touches(boundary, weight, [MulticastProblem(gain, groups, weight) for gain in gains])


@pytest.mark.parametrize(
    ("problems", "message"),
    [
        ([coupled_pairs(0, pairs=3)], "not 3 on 1"),
        ([coupled_pairs(0, pairs=2, channels=2)], "not 2 on 2"),
        ([coupled_pairs(0, pairs=2, min_rate=0.1)], "no minimum rates"),
        ([np.eye(2)], "not ndarray"),
        ([], "at least one"),
        (coupled_pairs(0, pairs=2), "a list of problems"),
    ],
)
def test_bad_input_is_named(problems, message):
    with pytest.raises(InputError, match=message):
        regions.average(problems)


def test_plot_draws_each_boundary_in_its_label_s_colour():
    hull, direct = regions.instantaneous(thesis_links(1)), regions.direct(thesis_links(1))
    figure = plots.rate_regions({"$1": hull}, direct={"$1": direct})
    solid, dashed = figure.axes[0].lines
    assert np.array_equal(solid.get_xydata(), hull)
    assert np.array_equal(dashed.get_xydata(), direct)
    assert solid.get_color() == dashed.get_color()
    figure.savefig(BytesIO(), format="png")


@pytest.mark.parametrize(
    ("given", "direct", "message"),
    [
        (np.eye(2), None, "map at least one label"),
        ({"a": [1, 2]}, None, r"shape \(points, 2\)"),
        ({"a": np.eye(2)}, {"b": np.eye(2)}, "direct has the label 'b'"),
    ],
)
def test_plot_names_bad_input(given, direct, message):
    with pytest.raises(InputError, match=message):
        plots.rate_regions(given, direct=direct)
