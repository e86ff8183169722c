"""The relay channel against the paper's lemmas, written out again and searched densely."""

from itertools import combinations, product
from time import perf_counter

import numpy as np
import pytest

from allocators import InputError, relay
from tests.allocators.searches import assert_hears_ctrl_c
from tests.allocators.support import shared_file

ONE = np.eye(3)
JOINT = {"noise": [(0, 0, 0)], "joint": [(1, 1, 1)], "snd": list(product((0, 1), repeat=3))}
ENDLESS = {"h": [1.0, 0.9, 1.1], "snr_db": 20, "decoding": "rate-splitting", "atol": 1e-300}


def draw(seed):
    rng = np.random.default_rng(seed)
    return rng.normal(size=(3, 2)) @ [1, 1j] / np.sqrt(2), rng.uniform(0.2, 1, 3)


def relayed_noise(h, h_down, snr_db, power):
    """The received powers, and δ for each message."""
    heard = abs(h) ** 2 * power
    back = np.roll(abs(h_down) ** 2 * 10 ** (snr_db / 10), -1)
    return heard.T, (1 + (1 + heard.sum(axis=-1, keepdims=True)) / back).T


def lemma_1(h, h_down, snr_db, power, joint):
    """Pairs of (combination, limit). `power` is (points, 3)."""
    x, delta = relayed_noise(h, h_down, snr_db, power)
    for k, other in enumerate((2, 0, 1)):
        if joint[k]:
            yield ONE[k], np.log2(1 + x[k] / delta[k])
            yield ONE[k] + ONE[other], np.log2(1 + (x[k] + x[other]) / delta[k])
        else:
            yield ONE[k], np.log2(1 + x[k] / (delta[k] + x[other]))


def lemma_2(h, h_down, snr_db, power, common_power):
    x, delta = relayed_noise(h, h_down, snr_db, power)
    common = (abs(h) ** 2 * common_power).T
    private, decoded = x - common, np.roll(common, 1, axis=0)
    gamma = delta + np.roll(private, 1, axis=0)
    a, b, c, d = (np.log2(1 + s / gamma) for s in (private, x, private + decoded, x + decoded))
    yield np.ones(3), c.sum(axis=0)
    for k, to, other in ((0, 1, 2), (1, 2, 0), (2, 0, 1)):
        yield ONE[k], b[k]
        yield ONE[k] + ONE[to], a[k] + d[to]
        yield np.ones(3), a[k] + c[to] + d[other]
        yield ONE[k] + 1, a[k] + c[to] + c[other] + d[k]


def best_sum(constraints, weight):
    """The linear program over the rates at each point, as the least of its dual's vertices."""
    rows, limits = map(np.array, zip(*constraints, strict=True))
    rows, limits = np.vstack((rows, -ONE)), np.vstack((limits, 0 * limits[:3]))
    bases = np.array(list(combinations(range(len(rows)), 3)))
    bases = bases[abs(np.linalg.det(rows[bases])) > 0.5]
    prices = weight @ np.linalg.inv(rows[bases])
    dual = (prices >= -1e-12 * weight.max()).all(axis=1)
    return np.einsum("bk,bkp->bp", prices[dual].clip(0), limits[bases[dual]]).min(axis=0)


def dense_search(h, h_down, snr_db, decoding, weight, cost):
    """The best of a random cloud of points, which closes in on its best one."""
    rng, limit = np.random.default_rng(0), 10 ** (snr_db / 10)

    def climb(constraints):
        centre, best = np.full(6, 0.5), -1.0
        for radius in 0.8 * 0.6 ** np.arange(12):
            cloud = (centre + radius * rng.uniform(-1, 1, (1500, 6))).clip(0, 1)
            power = np.expm1(cloud[:, :3] * np.log1p(10 * limit)) / 10
            common = power * (1 - cloud[:, 3:] ** 4)
            values = best_sum(constraints(power, common), weight) / (1 + cost * power.sum(axis=1))
            if values.max() > best:
                centre, best = cloud[values.argmax()], values.max()
        return best

    if decoding == "rate-splitting":
        return climb(lambda power, common: lemma_2(h, h_down, snr_db, power, common))
    return max(
        climb(lambda power, _, joint=joint: lemma_1(h, h_down, snr_db, power, joint))
        for joint in JOINT[decoding]
    )


def assert_achievable(found, h, h_down, snr_db, weight, cost):
    """The rates fit the region of the decoders that are named, and give the value."""
    power, common = found.power[None], found.common_power[None]
    assert ((common >= 0) & (common <= power) & (power <= 10 ** (snr_db / 10))).all()
    regions = [lemma_2(h, h_down, snr_db, power, common)]
    if "rate-splitting" not in found.decoders:
        joint = np.roll([each == "joint" for each in found.decoders], -1)
        assert (common == power * np.roll(joint, -1)).all()
        regions.append(lemma_1(h, h_down, snr_db, power, joint))
    assert min(max(row @ found.rates - limit for row, limit in each) for each in regions) < 1e-9
    assert (found.rates >= 0).all()
    assert found.value == pytest.approx(weight @ found.rates / (1 + cost * power.sum()))


@pytest.mark.parametrize("decoding", [*JOINT, "rate-splitting"])
@pytest.mark.parametrize(("objective", "cost"), [("throughput", 0), ("gee", 4)])
@pytest.mark.parametrize(
    "snr_db", [15, *(pytest.param(each, marks=pytest.mark.slow) for each in (0, 30))]
)
def test_agrees_with_a_dense_search(decoding, objective, cost, snr_db):
    (h, weight), (h_down, _) = draw(snr_db), draw(snr_db + 1)
    found = relay.solve(h, snr_db, decoding, objective, weight=weight, h_down=h_down, atol=1e-3)
    known = dense_search(h, h_down, snr_db, decoding, weight, cost)
    assert found.status == "optimal"
    assert known <= found.bound <= found.value + 1e-3
    assert found.value <= known + 0.01
    assert_achievable(found, h, h_down, snr_db, weight, cost)


@pytest.mark.parametrize("objective", ["throughput", "gee"])
def test_a_richer_decoder_is_never_worse(objective):
    gains = []
    for seed in range(12):
        noise, joint, snd, split = (
            relay.solve(draw(seed)[0], 20, decoding, objective)
            for decoding in ("noise", "joint", "snd", "rate-splitting")
        )
        assert (noise.decoders, joint.decoders) == (("noise",) * 3, ("joint",) * 3)
        assert max(noise.value, joint.value) <= snd.value <= split.value
        gains.append((snd.value - max(noise.value, joint.value), split.value - snd.value))
    if objective == "throughput":
        assert (np.max(gains, axis=0) > 0.1).all()
    else:  # efficient powers are so low that there is little interference to decode
        assert np.max(gains) < 0.02


@pytest.mark.slow
def test_mean_efficiency_matches_the_published_data():
    data = np.load(shared_file("relay-channel.npz"))
    mean = np.mean([relay.solve(h, 10, "joint", "gee", atol=1e-3).value for h in data["h"]])
    assert mean == pytest.approx(data["gee_joint"][data["snr_db"] == 10].item(), abs=0.002)


@pytest.mark.parametrize("decoding", ["snd", "rate-splitting"])
@pytest.mark.parametrize("snr_db", [-60, 10, 90])
def test_one_message_has_the_two_hop_capacity(decoding, snr_db):
    found = relay.solve([1, 2j, 0], snr_db, decoding, weight=[3, 0, 5], atol=0, rtol=1e-6)
    up, down = np.array([1, 4]) * 10 ** (snr_db / 10)
    capacity = np.log1p(up * down / (1 + up + down)) / np.log(2)
    assert found.status == "optimal"
    assert found.value == pytest.approx(3 * capacity, rel=1e-6, abs=0)
    assert found.bound >= 3 * capacity


@pytest.mark.parametrize("nothing", [{"h": [0, 0, 0]}, {"weight": 0}, {"h_down": [0, 0, 0]}])
def test_nothing_to_gain(nothing):
    found = relay.solve(**ENDLESS | {"atol": 0, "rtol": 0.01} | nothing)
    assert (found.value, found.bound, found.status) == (0, 0, "optimal")


def test_power_options_scale_the_efficiency():
    h, options = draw(0)[0], {"objective": "gee", "atol": 0, "rtol": 1e-5}
    halved = relay.solve(h, 10, inefficiency=[8, 8, 8], circuit_power=2, **options)
    assert 2 * halved.value == pytest.approx(relay.solve(h, 10, **options).value, rel=1e-5)


@pytest.mark.parametrize("boxes", [1, 40, 400])
def test_a_box_limit_leaves_a_feasible_point_and_a_valid_bound(boxes):
    found = relay.solve(**ENDLESS, max_boxes=boxes)
    assert (found.status, found.boxes) == ("limit", boxes)
    assert found.value <= relay.solve(**ENDLESS | {"atol": 1e-3}).bound
    assert relay.solve(**ENDLESS | {"atol": 1e-3}).value <= found.bound < np.inf
    assert_achievable(found, *[np.array(ENDLESS["h"])] * 2, 20, np.ones(3), 0)


def test_the_clock_and_ctrl_c_are_heard():
    relay.solve(**ENDLESS, max_boxes=1)
    began = perf_counter()
    assert relay.solve(**ENDLESS, objective="gee", time_limit=0.05).status == "limit"
    assert perf_counter() - began < 1
    assert_hears_ctrl_c(lambda: relay.solve(**ENDLESS, objective="gee", time_limit=20))


@pytest.mark.parametrize(
    ("wrong", "message"),
    [
        ({"h": [1, 2]}, "one amplitude per user"),
        ({"h": "abc"}, "h must hold numbers"),
        ({"h": [1, np.nan, 1]}, "h of user 1"),
        ({"h_down": [1, 1, 1e9]}, "h_down of user 2"),
        ({"snr_db": [0, 10]}, "snr_db must be one number"),
        ({"decoding": "rate_splitting"}, "Did you mean 'rate-splitting'"),
        ({"objective": "rate"}, "Unknown objective"),
        ({"weight": [1, -1, 1]}, "weight of user 1"),
        ({"inefficiency": 2}, "play no part"),
        ({"objective": "gee", "circuit_power": 0}, "circuit_power is 0"),
        ({"atol": 0}, "both 0"),
    ],
)
def test_bad_input_is_named(wrong, message):
    with pytest.raises(InputError, match=message):
        relay.solve(**{"h": [1, 1, 1], "snr_db": 10} | wrong)
