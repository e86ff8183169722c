"""Trimmed powers, against linear algebra, water-filling and runs without trimming."""

import numpy as np
import pytest

import netsim
from allocators import Allocation, create
from netsim import ScenarioError
from tests.netsim.support import chain, one_link

pytestmark = pytest.mark.filterwarnings("ignore::netsim.BacklogWarning")

LIGHT = {"kind": "poisson", "rate": 0.2, "packet_size": 0.25}
STALE = {"radio.time_correlation": 0.9, "radio.knowledge_delay": 1}


def steps(scenario, allocator, slots=150):
    """Each slot's problem, the allocator's answer, and the outcome."""
    simulation, allocate = netsim.Simulation(scenario, allocator), create(allocator)
    for _ in range(slots):
        problem, _ = simulation.observe()
        answer = allocate(problem)
        yield problem, answer, simulation.step(answer)


def light(name, **keys):
    return netsim.load(name, {"control.method": "low-delay", "traffic": LIGHT} | keys)


@pytest.mark.parametrize("rate", [None, {"gap_db": 3, "min_sinr_db": 0}, "802.11ax"])
def test_powers_solve_the_linear_system_of_the_bits_moved(rate):
    most_links = 0
    for problem, _, outcome in steps(
        light("grid9", **{"radio.rate": rate} if rate else {}), "greedy"
    ):
        (on,) = outcome.moved.nonzero()
        heard = problem.gain[0][np.ix_(problem.links[on, 0], problem.links[on, 1])].T
        target = problem.rate.least_sinr(outcome.moved[on] * (1 - 1e-10)) / heard.diagonal()
        system = np.eye(len(on)) - target[:, None] * (heard - np.diag(heard.diagonal()))
        expected = np.zeros(len(problem.links))
        expected[on] = np.linalg.solve(system, target * problem.noise[problem.links[on, 1]])
        np.testing.assert_allclose(outcome.power, expected, rtol=1e-6, atol=1e-12)
        most_links = max(most_links, len(on))
    assert most_links > 1


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "allocator"), [("miso2", "miso-zf"), ("grid9", "sic-mac"), ("grid9", "sic-broadcast")]
)
def test_beams_and_cancellation_carry_the_bits_with_nothing_to_spare(name, allocator):
    for problem, answer, outcome in steps(light(name), allocator, 40):
        trimmed = Allocation(outcome.power, beams=answer.beams, order=answer.order)
        np.testing.assert_allclose(problem.rates(trimmed), outcome.moved, rtol=2e-3, atol=1e-9)


def test_a_link_spreads_its_bits_over_the_channels_by_water_filling():
    keys = {"radio__channels": 4, "radio__fading": "rayleigh", "control__method": "low-delay"}
    scenario = one_link(traffic={"kind": "constant", "rate": 0.5}, **keys)
    for problem, _, outcome in list(steps(scenario, "single-link", 30))[1:]:
        floor = np.sort(problem.noise[1] / 4 / problem.gain[:, 0, 1])
        levels = [(2 ** (4 * outcome.moved[0]) * floor[:k].prod()) ** (1 / k) for k in range(1, 5)]
        assert outcome.power[0] == pytest.approx(np.maximum(min(levels) - floor, 0).sum(), rel=1e-6)


@pytest.mark.parametrize("method", ["published", "planned", "low-delay"])
@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"radio.rate": "802.11ax", "radio.channels": 2},
        {"radio.rate": "802.11ax", "radio.rate_margin_db": 3.0} | STALE,
    ],
    ids=["shannon", "table", "margin"],
)
def test_trimming_saves_power_and_moves_the_same_bits(method, keys, monkeypatch):
    monkeypatch.setattr("netsim.simulation.rehearsal.SETTLING_SLOTS", 500)

    def run(trim):
        own = {"control.method": method, "control.trim_power": trim, "slots": 300, "warmup": 0}
        return netsim.simulate(light("square4", **keys | own), "single-link")

    whole, trimmed = run(False), run(True)
    np.testing.assert_allclose(trimmed.backlog, whole.backlog, atol=1e-9)
    assert (trimmed.slots["power"] <= whole.slots["power"] + 1e-12).all()
    assert trimmed.summary["power"] < 0.8 * whole.summary["power"]
    assert trimmed.summary["power_asked"] == pytest.approx(whole.summary["power"])
    assert trimmed.nodes["power"].sum() == pytest.approx(trimmed.summary["power"])
    assert trimmed.summary["padding_power"] == 0 < whole.summary["padding_power"]


def test_under_a_margin_the_true_channel_still_carries_what_moved():
    stale = light("square4", **STALE, **{"radio.rate_margin_db": 2.0})
    now = light("square4", **{"radio.time_correlation": 0.9})
    missed = False
    for (_, _, outcome), (true, _, _) in zip(
        steps(stale, "greedy"), steps(now, "greedy"), strict=True
    ):
        assert (true.rates(outcome.power) >= outcome.moved * (1 - 1e-8)).all()
        missed |= bool((outcome.power[outcome.missed[:, 0]] > 0).any())
    assert missed


def test_a_link_keeps_its_min_rate():
    keys = {"control__min_rate": 1.0, "control__method": "low-delay"}
    scenario = one_link(traffic={"kind": "constant", "rate": 0.1}, **keys)
    assert netsim.simulate(scenario, "optimal").summary["power"] == pytest.approx((2**1 - 1) / 15)


def test_padding_is_the_part_of_the_rate_that_carried_nothing():
    summary = netsim.simulate(chain(traffic={"kind": "constant", "rate": 1.0}), "greedy").summary
    assert summary["padding_power"] == pytest.approx(3 / 4)
    assert summary["power_asked"] == summary["power"]


def test_proportional_fairness_has_nothing_to_trim():
    with pytest.raises(ScenarioError, match="trim_power has no effect"):
        chain(control__method="proportional-fair", control__trim_power=True)
