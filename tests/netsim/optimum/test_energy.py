"""The objectives that count power, against closed forms, brute force and runs."""

import json

import cvxpy as cp
import numpy as np
import pytest
from scipy.optimize import brentq, minimize_scalar
from scipy.special import exp1

import netsim
from allocators import create
from netsim import ResultError, ScenarioError
from tests.netsim.optimum import brute_force
from tests.netsim.optimum.test_capacity import FLOWS, LINKS, WEIGHT, assert_carried, replayed, slow
from tests.netsim.support import chain, one_link

STEPS = {"sinr_db": [0, 6, 11], "rate": [1, 2, 3]}
PHYSICAL = {
    **{"radio.snr_db": None, "radio.max_power_dbm": 30},
    **{"radio.noise_dbm_per_hz": -174, "radio.bandwidth": 1e6, "radio.slot_length": 1e-3},
}


def offering(rate, *nodes, **overrides):
    return chain(*nodes, traffic={"kind": "constant", "rate": rate}, **overrides)


def water_filling(cutoff):
    """The mean rate and power of a Rayleigh link at an SNR of 15 that is silent under `cutoff`.

    From a cutoff of 1 / 15 up, the budget never binds.
    """
    return exp1(cutoff) / np.log(2), (np.exp(-cutoff) / cutoff - exp1(cutoff)) / 15


@pytest.mark.parametrize(
    ("scenario", "power"),
    [
        (offering(1e-5), (2**1e-5 - 1) / 15),
        (offering(3), 7 / 15),
        (offering(4), 1),
        (offering(2, radio__channels=3), 3 / 15),
        (offering(1, 3), 3 / 15),  # the hops take turns at twice the rate
        (offering(0.5, 2, [(1, 2), (2, 1)]), 1 / 15),
        (offering(0.01, radio__rate=STEPS), 0.01 / 15),
        (offering(1.5, radio__rate=STEPS), (1 + 10**0.6) / 2 / 15),
        (offering(1, radio__rate={"gap_db": 3}, energy__inefficiency=4), 10**0.3 / 15),
        (offering(1, flow__0__weight=0, energy__penalty=9, control__method="planned"), 1 / 15),
    ],
)
def test_the_least_power_without_fading(scenario, power):
    least = netsim.capacity(scenario, objective="power")
    assert least.power_bound <= power * (1 + 1e-9)
    assert least.power == pytest.approx(power, rel=1e-3)
    assert (least.status, least.confidence, least.utility) == ("optimal", None, None)
    assert least.gap == pytest.approx(least.power / least.power_bound - 1)
    assert least.flows["rate"].to_numpy() == pytest.approx(scenario.traffic.rate, rel=1e-6)
    assert_carried(least)


def test_physical_powers_and_units():
    scenario = chain().replace(PHYSICAL)
    snr = 2 ** (netsim.capacity(scenario).flows["rate"][0] / 1e6) - 1
    assert snr > 1e6
    least = netsim.capacity(scenario, objective="power", throughput=[2e6])
    assert (least.power, least.power_bound) == pytest.approx((3 / snr, 3 / snr), rel=2e-3)
    marginal = least.prices["price"][0]
    assert marginal == pytest.approx(4 * np.log(2) / snr / 1e6, rel=0.05)
    best = netsim.capacity(scenario.replace({"energy.circuit_power": 0.01}), objective="efficiency")
    found = minimize_scalar(lambda x: -np.log2(1 + snr * np.exp(x)) / (np.exp(x) + 0.02), (-9, -5))
    assert (best.efficiency, best.efficiency_bound) == pytest.approx([-1e6 * found.fun] * 2, 2e-3)
    assert "bit/J" in repr(best)


@pytest.mark.parametrize(("penalty", "inefficiency"), [(0, 1), (0.01, 1), (2, 3), (500, 1)])
def test_the_net_utility_of_one_link(penalty, inefficiency):
    energy = {"penalty": penalty, "inefficiency": inefficiency, "circuit_power": 0.1}
    limit = netsim.capacity(chain(energy=energy), objective="net-utility")
    power = np.geomspace(1e-6, 1, 100_000)
    best = (np.log(np.log2(1 + 15 * power)) - penalty * (inefficiency * power + 0.2)).max()
    assert best - 1e-3 <= limit.utility <= best + 1e-6
    assert best <= limit.bound <= best + 1e-3


@pytest.mark.parametrize(("rate", "seed"), [slow(0.05, 0), (1.5, 1)])
def test_the_least_power_water_fills_the_fading(rate, seed):
    power = water_filling(brentq(lambda x: water_filling(x)[0] - rate, 0.07, 20))[1]
    scenario = offering(rate, radio__fading="rayleigh", seed=seed)
    least = netsim.capacity(scenario, objective="power", rtol=0.15)
    assert least.power / 1.15 <= least.power_bound <= power
    assert least.power == pytest.approx(power, rel=1.5 * least.precision)
    assert least.confidence == 0.99


def test_efficiency_and_net_utility_water_fill_the_fading():
    scenario = chain(radio__fading="rayleigh", energy={"circuit_power": 0.05, "penalty": 4})
    rate, power = np.array([water_filling(x) for x in np.geomspace(0.07, 5, 999)]).T
    best = netsim.capacity(scenario, objective="efficiency", rtol=0.1)
    assert best.efficiency == pytest.approx((rate / (power + 0.1)).max(), rel=1.5 * best.precision)
    assert (rate / (power + 0.1)).max() <= best.efficiency_bound <= 1.1 * best.efficiency
    net = netsim.capacity(scenario, objective="net-utility", rtol=0.1)
    utility = (np.log(rate) - 4 * (power + 0.1)).max()
    assert net.utility == pytest.approx(utility, abs=1.5 * net.precision)
    assert utility <= net.bound <= net.utility + 0.1


@pytest.mark.parametrize("seed", [3, 6, *map(slow, (0, 1, 2, 4, 5))])
def test_the_gap_of_a_lucky_plan_covers_its_error(seed):
    """The plans of the seeds 3 and 6 come out over their bounds."""
    scenario = chain(radio__fading="rayleigh", energy={"circuit_power": 0.05}, seed=seed)
    rate, power = np.array([water_filling(x) for x in np.geomspace(0.07, 5, 999)]).T
    best = netsim.capacity(scenario, objective="efficiency", rtol=0.15)
    assert best.efficiency == pytest.approx((rate / (power + 0.1)).max(), rel=best.gap)
    assert best.precision <= best.gap <= 0.15
    assert best.efficiency <= best.efficiency_bound * (1 + 1e-12)
    assert best.efficiency == pytest.approx(best.flows["rate"][0] / (best.power + 0.1))


def test_traffic_just_past_the_edge_is_refused_without_spending_the_budget():
    scenario, solved = chain(radio={"fading": "rician", "k_factor": 100, "snr_db": 0}), [0]
    with pytest.raises(ScenarioError, match="No plan was found"):
        netsim.capacity(
            scenario, objective="power", throughput=[1.05], progress=lambda n, _: solved.append(n)
        )
    assert solved[-1] < 50_000


@pytest.mark.parametrize("objective", ["efficiency", slow("net-utility")])
def test_light_traffic_is_carried_with_about_the_least_power(objective):
    energy = {"circuit_power": 0.01, "penalty": 30}
    scenario = offering(0.05, radio__fading="rayleigh", energy=energy)
    limit = netsim.capacity(scenario, objective=objective, rtol=0.05)
    power = water_filling(brentq(lambda x: water_filling(x)[0] - 0.05, 0.07, 20))[1]
    assert limit.flows["rate"][0] == pytest.approx(0.05)
    assert limit.power == pytest.approx(power, rel=0.3)
    assert limit.status == "optimal"


@pytest.mark.parametrize(
    ("frames", "load", "limit"), [(1, 1e-3, None), (1, 0.3, None), (2, 0.3, 0.02)]
)
def test_they_equal_a_linear_program_over_every_choice_of_steps(tmp_path, frames, load, limit):
    snr = 10 ** np.random.default_rng(frames).uniform(0.5, 2, (frames, 4, 4))
    steps, offered = {"sinr_db": [3], "rate": [1.5]}, load * np.array([1, 0.5, 0.7])
    energy = {"circuit_power": 0.002, "inefficiency": 2, "penalty": 40, "average_power": limit}
    scenario = replayed(tmp_path, snr, {"radio.rate": steps, "energy": energy})
    known = {each.tobytes(): list(brute_force.steps(each, LINKS, *steps.values())) for each in snr}
    common = {"power": limit, "listed": lambda frame: known[frame.tobytes()]}

    def best(goal, **options):
        return brute_force.best(snr, LINKS, FLOWS, goal, **common, **options)

    least = netsim.capacity(scenario, objective="power", throughput=offered)
    power = -best(lambda rate: 0, penalty=1, least=offered)
    assert least.power_bound * (1 - 1e-6) <= power <= least.power * (1 + 1e-5)
    assert least.nodes["power"].max() <= (limit or 1)
    net = netsim.capacity(scenario, objective="net-utility")
    utility = best(brute_force.fair(WEIGHT, 1), penalty=80) - 40 * 0.008
    assert net.utility - 1e-3 <= utility <= net.bound
    efficient = netsim.capacity(scenario, objective="efficiency")
    # An efficiency q is within reach exactly if the rates can exceed q times the power drawn.
    for efficiency, sign in ((efficient.efficiency, 1), (efficient.efficiency_bound, -1)):
        assert sign * (best(cp.sum, penalty=2 * efficiency) - 0.008 * efficiency) >= -1e-6
    assert max(least.gap, net.gap, efficient.gap) <= 1e-3


def test_powers_on_a_grid_do_not_beat_the_bound_under_shannons_rate(tmp_path):
    snr = 10 ** np.random.default_rng(7).uniform(0, 1.5, (1, 4, 4))
    offered, levels = np.array([0.4, 0.3, 0.5]), (0.04, 0.08, 0.16, 0.3, 0.55, 1)
    least = netsim.capacity(replayed(tmp_path, snr, {}), objective="power", throughput=offered)
    on_grid = -brute_force.best(snr, LINKS, FLOWS, lambda _: 0, levels, penalty=1, least=offered)
    assert least.power_bound <= on_grid <= 1.04 * least.power


def test_links_whose_powers_differ_by_decades_are_all_served():
    keys = {"topology.count": 15, "topology.side": 300, "control.method": "low-delay"}
    scenario = netsim.load("d2d", keys | {"traffic": {"kind": "constant", "rate": 3e6}})
    least = netsim.capacity(scenario, objective="power", rtol=0.1)
    assert least.flows["rate"].to_numpy() == pytest.approx(3e6)
    assert least.nodes["power"].max() > 50 * least.nodes.query("power > 0")["power"].min()
    assert least.gap <= 0.1


def test_an_allocator_that_cannot_lower_its_power_has_a_limit_of_its_own():
    def blunt(problem):
        return 1.0 * (create("single-link")(problem).power > 0)

    own = netsim.capacity(offering(1), blunt, objective="power")
    assert (own.power, own.power_bound) == (pytest.approx(1 / 4, rel=1e-3), None)


def test_a_run_comes_near_the_net_utility_and_does_not_beat_a_bound():
    energy = {"penalty": 3, "circuit_power": 0.02, "inefficiency": 2}
    scenario = chain(3, [(1, 3), (3, 2)], energy=energy, slots=6000, warmup=3000)
    result, net = (
        netsim.simulate(scenario, "greedy"),
        netsim.capacity(scenario, objective="net-utility"),
    )
    summary = net.scored(result).summary
    reached = summary["delivered_utility"] - 3 * summary["consumed_power"]
    assert reached <= net.bound + 2e-3
    assert summary["network_share"] == pytest.approx(np.exp((reached - net.utility) / 2))
    assert summary["network_share"] > 0.97
    least = netsim.capacity(scenario, objective="power", throughput=result.flows["throughput"])
    assert 0.9 < least.share(result) <= 1.002
    best = netsim.capacity(scenario, objective="efficiency")
    assert best.share(result) == summary["energy_efficiency"] / best.efficiency < 1
    with pytest.raises(ResultError, match="not 'power'"):
        least.scored(result)


@pytest.mark.parametrize(
    ("scenario", "options", "message"),
    [
        (chain(), {"objective": "power"}, "flow.0 is saturated"),
        (offering(0), {"objective": "power"}, "every rate is 0"),
        (offering(4.01), {"objective": "power"}, "No plan was found.*'load'"),
        (offering(4, radio__fading="rayleigh"), {"objective": "power"}, "No plan was found"),
        (offering(3, energy__average_power=0.4), {"objective": "power"}, "No plan was found"),
        (offering(2, control__max_admit=1), {"objective": "power"}, "max_admit"),
        (chain(), {"objective": "efficiency"}, "energy.circuit_power"),
        (one_link(control__min_rate=1), {"objective": "power", "throughput": [2]}, "min_rate"),
        (chain(), {"throughput": [1]}, "not 'utility'"),
        (chain(), {"objective": "power", "throughput": [1, 2]}, "each of 1 flow"),
        (chain(), {"objective": "power", "throughput": [-1]}, "from 0"),
        (chain(), {"objective": "power", "throughput": "a"}, "throughput"),
    ],
)
def test_refusals(scenario, options, message):
    with pytest.raises(ScenarioError, match=message):
        netsim.capacity(scenario, **options)


def test_the_commands(command):
    fixed = "two-way --set radio.fading=none --set slots=3000"
    line = f"capacity {fixed} --objective power --set traffic.kind=poisson --set traffic.rate=0.5"
    assert "power 0.316 budget, bound 0.316 budget (proven)" in command(line).stdout
    run = f"run {fixed} -a greedy --capacity --set energy.penalty=2"
    summary = json.loads(command(f"{run} --json").stdout)
    assert summary["capacity"]["objective"] == "net-utility"
    assert summary["network_share"] == pytest.approx(1, abs=0.03)
    assert summary["power_over_least"] == summary["power"] / summary["least_power"]
    assert summary["power"] >= summary["least_power_bound"]
    rate = summary["throughput"]  # the two directions take turns, each at this rate
    assert summary["least_power"] == pytest.approx((2**rate - 1) / 10**0.5, rel=0.1)
    printed = command(run).stdout
    assert "net utility" in printed
    assert "power over the least" in printed


@pytest.mark.filterwarnings("default::RuntimeWarning")
def test_a_penalty_that_cannot_be_followed_is_not_dropped_in_silence(command):
    line = "run two-way --set radio.fading=none --set slots=20 --capacity --set energy.penalty=1"
    line += " --set radio.self_interference=1e-4 --set control.min_rate=0.1 -a optimal --json"
    outcome = command(line)
    assert "scored without energy.penalty" in outcome.stderr
    assert "gets no least power" in outcome.stderr
    assert json.loads(outcome.stdout)["capacity"]["objective"] == "utility"


@pytest.mark.slow
def test_scouting_finds_the_same_least_power_with_fewer_answers(monkeypatch):
    def least():
        return netsim.capacity("square4", objective="power", throughput=rates, rtol=0.05)

    rates = netsim.capacity("square4", rtol=0.1).flows["rate"] / 2
    thrifty = least()
    monkeypatch.setattr("netsim.optimum.under_fading.Fitting._scout", lambda fitting: None)
    monkeypatch.setattr("netsim.optimum.generation._THRIFTY", (40, (0.3, 1.0)))
    plain = least()
    assert thrifty.power == pytest.approx(plain.power, rel=thrifty.precision + plain.precision)
    assert thrifty.draws < plain.draws
