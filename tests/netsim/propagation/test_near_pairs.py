"""`radio.near_radius`: against the full model, and against its own gains written out."""

import pickle
import re
import tracemalloc
from copy import deepcopy

import networkx as nx
import numpy as np
import pytest

import netsim
import topologies
from allocators import Allocation, InputError, Problem, Violation, create
from allocators.core import sparse
from netsim import ScenarioError

pytestmark = pytest.mark.slow

SHORT_RADIUS = pytest.mark.filterwarnings("ignore:radio.near_radius is short")
RADIUS = 350.0
NO_FADING = {"radio.fading": "none"}
FULL = {"radio.near_radius": None}
PHYSICAL = {"radio.snr_distance": None, "radio.max_power_dbm": 20}
PHYSICAL |= {"radio.noise_dbm": -95, "radio.reference_loss_db": 40}


def mesh(nodes=150, **radio):
    graph = topologies.random_geometric(nodes, 61 * nodes**0.5, 100.0, seed=2)
    return on(graph, {f"radio.{key}": value for key, value in radio.items()})


def on(graph, settings):
    connected = sorted(max(nx.connected_components(graph), key=len))
    flows = np.random.default_rng(1).choice(connected, (5, 2), replace=False)
    usual = {"radio.snr_distance": 100.0, "radio.near_radius": RADIUS, "slots": 30}
    return netsim.Scenario.from_graph(graph, flows, usual | settings)


def problems(scenario, count=1):
    simulation, seen = netsim.Simulation(scenario, "greedy"), []
    for _ in range(count):
        seen.append(simulation.observe()[0])
        simulation.step()
    return seen


def distances(scenario):
    place = np.array([complex(*position) for _, position in scenario.graph.nodes(data="pos")])
    return np.abs(place[:, None] - place)


def with_weights(scenario):
    """A slot in which half of the links have a weight."""
    problem = netsim.Simulation(scenario, "greedy").observe()[0]
    weight = np.random.default_rng(0).standard_normal(len(problem.links)).clip(0)
    return problem.replace(weight=weight)


def written_out(problem):
    return problem.replace(gain=problem.gain)


@pytest.mark.parametrize(
    "radio",
    [
        {},
        {"path_loss_exponent": 2.5, "self_interference": 1e-9},
        {"shadowing_db": 3},
        {"shadowing_db": 3, "shadowing_distance": 30},
    ],
)
@SHORT_RADIUS
def test_near_pairs_keep_their_mean_gains_and_far_ones_their_sum(radio):
    scenario = mesh(400, fading="none", **radio)
    (brief,), (full,) = problems(scenario), problems(scenario.replace(FULL))
    near = distances(scenario) <= RADIUS
    np.testing.assert_allclose(brief.gain[0, near], full.gain[0, near], rtol=1e-9)
    np.testing.assert_allclose(brief.link_gain, full.link_gain, rtol=1e-9)
    grouped = ~np.isclose(brief.gain[0], full.gain[0], rtol=1e-9, atol=0)
    assert grouped.mean() > 0.6
    ratio = brief.gain[0, grouped].sum() / full.gain[0, grouped].sum()
    assert ratio == pytest.approx(1, abs=0.04 if "shadowing_db" in radio else 0.01)


def test_only_near_pairs_fade_and_a_link_is_near_at_any_length():
    graph = topologies.random_geometric(300, 1100.0, 100.0, seed=2)
    apart = distances(on(graph, {}))
    one, other = np.unravel_index(apart.argmax(), apart.shape)
    graph.add_edge(one + 1, other + 1)
    first, second = problems(on(graph, {"radio.reciprocal": True}), 2)
    fades, used = first.gain[0] != second.gain[0], first.gain[0] > 0
    assert fades[used & (apart > 0) & (apart <= RADIUS)].all()
    assert fades[one, other]
    assert fades[apart > 2 * RADIUS].mean() < 0.01
    np.testing.assert_allclose(first.gain[0], first.gain[0].T)


def test_wrap_around_makes_opposite_edges_near():
    graph = topologies.random_geometric(400, 1200.0, 100.0, seed=2)
    steps = (-1200.0, 0.0, 1200.0)
    graph.graph["wrap_around"] = [(x, y) for x in steps for y in steps if x or y]
    scenario = on(graph, NO_FADING)
    (brief,), (full,) = problems(scenario), problems(scenario.replace(FULL))
    strong = full.gain >= RADIUS**-4
    np.testing.assert_allclose(brief.gain[strong], full.gain[strong])
    assert brief.gain[~strong].sum() == pytest.approx(full.gain[~strong].sum(), rel=0.01)


@pytest.mark.parametrize(
    "settings",
    [
        {},
        PHYSICAL,
        {"radio.channels": 3, "radio.self_interference": 1e-9},
        {"radio.rate": "nr-cqi-2"},
    ],
)
def test_the_referee_scores_the_gains_that_the_problem_shows(settings):
    (problem,), rng = problems(mesh().replace(settings)), np.random.default_rng(0)
    shape = problem.link_gain.shape
    power = rng.random(shape) * (rng.random(shape) < 0.04) * problem.max_power[0] / 6
    sends, (source, target) = np.zeros((len(problem.noise), shape[1])), problem.links.T
    np.add.at(sends, source, power)
    assert (sends[source] > power)[power > 0].any()  # some node sends on two links
    rates = problem.rates(power)
    np.testing.assert_allclose(rates, written_out(problem).rates(power), rtol=1e-11)
    assert rates.any()
    assert not rates[sends[target].all(axis=1)].any() or "radio.channels" in settings
    ordered = Allocation(power, order=np.arange(power.size).reshape(shape))
    np.testing.assert_allclose(problem.rates(ordered), written_out(problem).rates(ordered))
    with pytest.raises(Violation, match="overspends"):
        problem.rates(100 * power)


@pytest.mark.parametrize("exponent", [2.5, 4])
@pytest.mark.parametrize("settings", [{}, PHYSICAL])
def test_rates_are_within_one_percent_of_the_full_model(exponent, settings):
    scenario = mesh(600, path_loss_exponent=exponent).replace(settings)
    brief = with_weights(scenario)
    (grouped,), (mean,) = (problems(scenario.replace(NO_FADING | each)) for each in ({}, FULL))
    fading = np.random.default_rng(0).standard_exponential(mean.gain.shape)
    is_far = (brief.gain == grouped.gain) & np.isfinite(mean.gain)
    full = brief.replace(gain=np.where(is_far, mean.gain * fading, brief.gain))
    answer = create("greedy")(brief)
    assert brief.value(answer) == pytest.approx(full.value(answer), rel=0.01)


@pytest.mark.parametrize(
    "settings",
    [
        PHYSICAL,
        {"radio.path_loss_exponent": 2.5},
        {"radio.path_loss_exponent": 3, "radio.snr_db": 70},
        {"radio.channels": 2},
        {"radio.rate": "nr-cqi-2"},
        {"radio.single_receive": True, "radio.self_interference": 0.0},
    ],
)
def test_greedy_does_as_well_window_by_window(settings):
    problem, greedy = with_weights(mesh(700).replace(settings)), create("greedy")
    whole = written_out(problem)
    assert whole.value(greedy(problem)) > 0.98 * whole.value(greedy(whole))


@pytest.mark.parametrize("name", ["greedy", "full-power", "single-link", "wmmse"])
def test_allocators_answer_a_small_network_as_on_the_gains_written_out(name):
    problem, allocate = with_weights(mesh(120)), create(name)
    value = problem.value(allocate(written_out(problem)))
    assert problem.value(allocate(problem)) == pytest.approx(value, rel=0.01)


def line(**radio):
    """Three links in a row, whose short radius makes the model differ much from the full one."""
    graph = topologies.from_positions({k: (60.0 * k + 90 * (k // 2), 0) for k in range(6)}, 70.0)
    radio = {"near_radius": 70.0, "path_loss_exponent": 2, **radio}
    settings = {f"radio.{key}": value for key, value in radio.items()} | {"slots": 4000}
    return netsim.Scenario.from_graph(graph, [(0, 1), (3, 2), (4, 5)], settings)


@SHORT_RADIUS
@pytest.mark.parametrize("method", ["planned", "low-delay", "proportional-fair"])
def test_every_controller_nears_the_capacity_of_the_same_model(method, tmp_path):
    scenario = line(fading="none")
    optimum = netsim.capacity(scenario, rtol=1e-3)
    result = netsim.simulate(scenario.replace({"control.method": method}), "greedy")
    throughput = result.flows["throughput"].to_numpy()
    ratio = np.exp(np.log(throughput / optimum.flows["rate"].to_numpy()).mean())
    assert 0.93 < ratio < 1.005
    result.save(tmp_path / "run")
    assert netsim.load_result(tmp_path / "run").scenario.radio.near_radius == 70


@SHORT_RADIUS
def test_under_fading_a_run_reaches_the_plan_of_the_same_model():
    plan = netsim.capacity(line(), rtol=0.03).flows["rate"].sum()
    result = netsim.simulate(line().replace({"control.method": "planned"}), "greedy")
    assert result.summary["throughput"] == pytest.approx(plan, rel=0.05)


@SHORT_RADIUS
def test_copies_of_an_environment_each_go_as_a_single_one():
    gymnasium = pytest.importorskip("gymnasium")
    name, options = "netsim.envs:netsim/PowerControl-v0", {"scenario": line(), "slots": 9}
    one, many = (
        gymnasium.make(name, **options),
        gymnasium.make_vec("netsim/PowerControl-v0", 2, **options),
    )
    np.testing.assert_array_equal(one.reset(seed=3)[0], many.reset(seed=[3, 4])[0][0])
    action = np.tile([1.0, -1.0], 3).astype(np.float32)
    rewards = [(one.step(action)[1], many.step(np.stack([action] * 2))[1][0]) for _ in range(4)]
    np.testing.assert_allclose(*np.transpose(rewards))
    assert np.any(rewards)


@SHORT_RADIUS
def test_optimal_bounds_the_model_that_is_scored():
    problem = problems(line())[0].replace(weight=[1, 2, 3, 1, 2, 3])
    best = create("optimal", rtol=1e-4)(problem)
    assert best.bound / 1.0002 <= problem.value(best) <= best.bound
    assert problem.value(create("greedy")(problem)) <= best.bound


@pytest.mark.parametrize(
    "settings",
    [
        {"control.method": "low-delay"},
        {"radio.knowledge_delay": 2, "radio.time_correlation": 0.9, "radio.rate_margin_db": 2},
        {"outage": [{"each": "node", "mean_up": 50, "mean_down": 5}]},
        {"mobility": {"speed": 1.0, "interval": 5}},
    ],
)
def test_a_run_holds_no_array_of_all_pairs(settings, monkeypatch):
    monkeypatch.setattr(sparse, "_MOST_DENSE", 600 * 700)
    simulation = netsim.Simulation(mesh(1000).replace(settings | {"slots": 12}), "greedy")
    for _ in range(12):
        problem, observation = simulation.observe()
        snr = problem.link_gain[:, 0] * problem.max_power[0] / problem.noise[0]
        np.testing.assert_allclose(observation.snr, snr)
        outcome = simulation.step()
    assert outcome.sinr.any()
    assert len(simulation.result().links) == len(problem.links)
    assert create("greedy")(problem.replace(weight=1.0, power_price=0.1)).power.any()
    with pytest.raises(InputError, match="gains of all pairs"):
        _ = problem.gain


def test_memory_grows_with_the_nodes():
    def peak(nodes):
        scenario = mesh(nodes)
        tracemalloc.start()
        problems(scenario, 2)
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    problems(mesh(), 2)  # loads the kernels
    assert peak(4000) < 6 * peak(1000)


def test_failures_silence_what_they_do_in_the_full_model():
    scenario, gains = mesh(fading="none"), []
    one, other = next(iter(scenario.graph.edges))
    for each in (scenario, scenario.replace(FULL)):
        simulation = netsim.Simulation(each, "greedy")
        simulation.world.fail_node(40)
        simulation.world.fail_link(one, other)
        gains.append(np.delete(simulation.observe()[0].gain[0], 39, axis=1))
        assert (
            not simulation.observe()[0].link_gain[simulation.observe()[0].links[:, 1] == 39].any()
        )
    np.testing.assert_array_equal(gains[0] == 0, gains[1] == 0)


def test_a_move_finds_the_near_pairs_anew_and_the_rest_keep_their_fades():
    scenario = mesh(time_correlation=1.0)
    simulation = netsim.Simulation(scenario, "greedy")
    before = simulation.observe()[0].gain[0]
    simulation.step()
    apart = distances(scenario)
    target = apart[0].argmax()
    x, y = simulation.world.positions[target + 1]
    simulation.world.move(1, (x + 5, y))
    after = simulation.observe()[0].gain[0]
    stays = apart <= RADIUS
    stays[0] = stays[:, 0] = False
    np.testing.assert_allclose(after[stays], before[stays])
    assert after[0, target] > 1e4 * before[0, target]


def test_a_problem_can_be_copied_without_writing_it_out(monkeypatch):
    problem = with_weights(mesh())
    answer = create("greedy")(problem)
    monkeypatch.setattr(sparse, "_MOST_DENSE", 0)
    for twin in (deepcopy(problem), pickle.loads(pickle.dumps(problem))):
        assert isinstance(twin, Problem)
        assert twin.value(answer) == problem.value(answer)


@pytest.mark.parametrize(
    ("name", "settings", "cause"),
    [
        ("grid9", {"radio.antennas": 2}, "radio.antennas"),
        ("grid9", {"radio.interference_radius": 9.0}, "radio.interference_radius"),
        ("grid9", {"mobility": {"speed": 1.0, "reach": 20.0}}, "mobility.reach"),
        ("macro-cell", {}, "sectors"),
        ("bipartite4", {}, "beside coupling"),
    ],
)
def test_what_it_cannot_model_is_refused(name, settings, cause):
    with pytest.raises(ScenarioError, match=f"near_radius .*{cause}"):
        netsim.load(name, settings | {"radio.near_radius": 100.0})


@pytest.mark.parametrize("kind", ["fading", "path_loss"])
def test_rules_for_the_channel_are_refused(kind):
    rules = {"fading": lambda rng, shape: np.ones(shape), "path_loss": lambda metres: metres}
    with pytest.raises(ScenarioError, match=f"near_radius does not go with a {kind} rule"):
        netsim.Simulation(mesh(), "greedy", **{kind: rules[kind]})


def test_a_short_radius_draws_a_warning():
    with pytest.warns(RuntimeWarning, match="near_radius is short .* Make it [0-9]{3} m"):
        netsim.Simulation(mesh(near_radius=150.0), "greedy")


def test_the_error_that_a_random_line_of_sight_brings_is_measured():
    pairs = {"kind": "d2d", "count": 500, "side": 2500, "shortest": 10, "longest": 50}
    radio = {"max_power_dbm": 23, "noise_dbm": -94, "fading": "none"}
    radio |= {"path_loss": "3gpp-uma", "carrier_frequency": 3.5e9}
    full = netsim.load("d2d", {"topology": pairs, "radio": radio, "flow": "each-link"})

    def rate(scenario):
        problem = netsim.Simulation(scenario, "full-power").observe()[0]
        is_on = np.random.default_rng(5).random((10, 500)) < 0.3
        return sum(problem.rates(each * problem.max_power[0]).sum() for each in is_on)

    with pytest.warns(RuntimeWarning, match="about [0-9]+% too low") as caught:
        short = rate(full.replace({"radio.near_radius": 350}))
    told = int(re.search("([0-9]+)%", str(caught[0].message))[1])
    assert 100 * (1 - short / rate(full)) == pytest.approx(told, abs=2.5)
    assert rate(full.replace({"radio.near_radius": 1000})) == pytest.approx(rate(full), rel=0.01)
