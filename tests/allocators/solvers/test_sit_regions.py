"""Rate regions and their planes, against grids, linear programs and the general solver."""

from itertools import combinations

import cvxpy as cp
import numpy as np
import pytest
from scipy.optimize import linprog

from allocators import InputError, sit
from allocators.solvers.planes import cover, empty_planes

CHANNEL = sit.RateRegion.interference_channel
GAIN, WEIGHT, MAX_POWER = np.array([[8.0, 2.0], [3.0, 5.0]]), np.array([1, 1.5]), np.array([1, 2])
OBJECTIVES = {
    "throughput": lambda power, rates: rates @ WEIGHT,
    "rate-profile": lambda power, rates: (rates / WEIGHT).min(axis=-1),
    "gee": lambda power, rates: rates @ WEIGHT / (4 * power.sum(axis=-1) + 1),
    "min-efficiency": lambda power, rates: (rates / (4 * power + 1) / WEIGHT).min(axis=-1),
    "proportional-fair": lambda power, rates: np.log(rates) @ WEIGHT,
}


def plain_rates(power):
    signal = power * np.diag(GAIN)
    return np.log2(1 + signal / ([0.5, 1] + power @ GAIN - signal))


def multiple_access(gain, decodes, power):
    """Equation 14, subset by subset."""
    rows, limits, users = [], [], range(len(gain))
    for k in users:
        heard, decoded = gain[:, k] * power, {k, *decodes[k]}
        noise = 1 + sum(heard[j] for j in users if j not in decoded)
        for size in range(len(decoded)):
            for subset in combinations(decoded, size + 1):
                rows.append([j in subset for j in users])
                limits.append(np.log2(1 + heard[list(subset)].sum() / noise))
    return np.array(rows, float), np.array(limits)


def test_planes_lie_above_their_terms():
    rng = np.random.default_rng(0)
    for _ in range(300):
        signal, interference = 10 ** rng.uniform(-6, 6, (2, 8, 3)) * rng.integers(2, size=(2, 8, 3))
        signal[:, 2] -= interference[:, 2] * rng.integers(2)
        low = rng.uniform(size=3) * rng.integers(2, size=3)
        high = low + 10 ** rng.uniform(-7, 0, 3)
        planes, place = empty_planes(8, 3), rng.uniform(-0.5, 1.5, (100, 3)).clip(0, 1)
        cover(signal, interference, low, high, planes)
        power = low + place * (high - low)
        wanted = power @ signal.T
        term = np.log1p(wanted.clip(0) / (1 + power @ interference.T))
        above = np.minimum(planes.height + place @ planes.rise.T, planes.ceiling)
        assert (term <= above * (1 + 1e-9))[(wanted >= 0) & (signal @ low >= 0)].all()


@pytest.mark.parametrize("objective", OBJECTIVES)
def test_each_objective_agrees_with_a_grid(objective):
    region = CHANNEL(GAIN, noise=[0.5, 1], max_power=MAX_POWER)
    found, score = region.solve(objective, weight=WEIGHT, atol=1e-3), OBJECTIVES[objective]
    power = np.stack(np.meshgrid(*[np.linspace(1e-9, 1, 501)] * 2), axis=-1) * MAX_POWER
    known = score(power, plain_rates(power)).max()
    assert found.status == "optimal"
    assert known <= found.bound <= found.value + 1e-3 <= known + 3e-3
    assert (found.power <= MAX_POWER).all()
    assert (found.rates <= plain_rates(found.power) + 1e-12).all()
    assert found.value == pytest.approx(score(found.power, found.rates))


@pytest.mark.parametrize("seed", range(3))
def test_joint_decoding_agrees_with_linear_programs_and_the_general_solver(seed):
    rng = np.random.default_rng(seed)
    gain, weight = 10 * rng.exponential(size=(3, 3)), rng.uniform(0.5, 1, 3)
    decodes = [[1, 2], [0], []]
    found = CHANNEL(gain, decodes).solve(weight=weight)
    rows, limits = multiple_access(gain, decodes, found.power)
    assert (rows @ found.rates <= limits + 1e-12).all()
    assert found.value == pytest.approx(-linprog(-weight, rows, limits).fun)

    def limit(x, y):
        ignored = np.repeat([0, gain[2, 1] * y[2], gain[:2, 2] @ y[:2]], [7, 3, 1])
        return np.log2(1 + (rows * gain.T[np.repeat([0, 1, 2], [7, 3, 1])]) @ x / (1 + ignored))

    rate = cp.Variable(3, nonneg=True)
    options = {"usage": rows @ rate, "limit": limit, "margin": 0, "atol": 0.1}
    general = sit.solve(weight @ rate, cp.Variable(3), 0, 1, **options)
    assert found.status == general.status == "optimal"
    assert general.value <= found.bound
    assert found.value <= general.bound


def test_powers_that_harm_nobody_need_no_search():
    """Two senders and one receiver, and a third power that only interferes."""
    region = sit.RateRegion(
        [[1, 0], [0, 1], [1, 1]], [[3, 0, 0], [0, 4, 0], [3, 4, 0]], np.eye(3)[[2] * 3]
    )
    found = region.solve(weight=[2, 1])
    assert (found.boxes, found.status, found.power.tolist()) == (0, "optimal", [1, 1, 0])
    assert found.rates == pytest.approx([2, 1])


@pytest.mark.parametrize("objective", OBJECTIVES)
def test_a_rate_of_no_weight_is_left_out(objective):
    found = CHANNEL([[7, 1], [1, 0]]).solve(objective, weight=[1, 0], atol=1e-4)
    power = np.linspace(1e-3, 1, 1000)
    rate = np.log2(1 + 7 * power)
    known = {"throughput": 3, "rate-profile": 3, "proportional-fair": np.log(3)}
    assert found.value == pytest.approx(known.get(objective, max(rate / (4 * power + 1))), abs=2e-4)


def test_units_do_not_matter():
    options = {"objective": "gee", "atol": 0, "rtol": 1e-3}
    plain = CHANNEL(GAIN).solve(**options)
    region = CHANNEL(GAIN * 1e-12, noise=1e-15, max_power=1e-3)
    scaled = region.solve(weight=1e6, circuit_power=1e-3, **options)
    assert scaled.value == pytest.approx(1e9 * plain.value, rel=1e-3)


def test_a_limit_leaves_a_feasible_point_and_a_valid_bound():
    region = CHANNEL(GAIN, noise=[0.5, 1])
    found = region.solve("min-efficiency", max_boxes=1)
    assert found.status == "limit"
    assert found.value <= region.solve("min-efficiency", atol=1e-4).value <= found.bound < np.inf
    assert (found.rates <= plain_rates(found.power) + 1e-12).all()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: sit.RateRegion([[1, 0]], [[1]], [[0]]), "rate 1 is in no constraint"),
        (lambda: sit.RateRegion([[1]], [[1, 1]], [[0]]), "need one shape"),
        (lambda: sit.RateRegion([[1]], [[-1]], [[0]]), r"signal\[0, 0\] is -1"),
        (lambda: sit.RateRegion([[1]], [[1, 1]], [[0, 0]]).solve("min-efficiency"), "per rate"),
        (lambda: CHANNEL([1, 2]), "gain must be a matrix"),
        (lambda: CHANNEL([[1, 2]]), "gain must be square"),
        (lambda: CHANNEL(GAIN, noise=0), "noise is 0"),
        (lambda: CHANNEL(GAIN, [[1]]), "each of the 2 receivers"),
        (lambda: CHANNEL(GAIN, [1, 0]), r"decodes\[0\] must be a list"),
        (lambda: CHANNEL(GAIN, [[], [2]]), r"decodes\[1\] holds 2"),
        (lambda: CHANNEL(np.eye(13), [range(13)] * 13), "at most 12"),
        (lambda: CHANNEL(GAIN).solve("troughput"), "Did you mean 'throughput'"),
        (lambda: CHANNEL(GAIN).solve(weight=0), "at least one rate"),
        (lambda: CHANNEL(GAIN).solve(circuit_power=1), "play no part"),
        (lambda: CHANNEL(GAIN).solve("gee", circuit_power=[1, 1]), "one number for 'gee'"),
        (lambda: CHANNEL([[1, 1], [1, 0]]).solve("proportional-fair"), "rate 1 can only be 0"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(InputError, match=message):
        call()
