"""The standard layouts, against their sources' figures and the laws that they state."""

import numpy as np
import pytest
from scipy import stats

from allocators import InputError, create, layouts
from allocators.layouts import geometry
from allocators.layouts.geometry import itu_1411_db

ALL = [getattr(layouts, name) for name in layouts.__all__]


def matrix(problem):
    count = len(problem.links)
    return problem.gain[0, :count, count:]


@pytest.mark.parametrize("layout", ALL)
def test_the_seed_alone_decides_the_draw(layout):
    first = matrix(layout(seed=5))
    np.testing.assert_array_equal(first, matrix(layout(seed=np.random.default_rng(5))))
    assert (first != matrix(layout(seed=6))).all()
    assert (first != matrix(layout(seed=(5, 1)))).all()


@pytest.mark.slow
@pytest.mark.parametrize(("links", "published"), [(10, 2.79), (20, 3.66), (30, 4.12)])
def test_wmmse_gives_the_published_means_on_the_gaussian_layout(links, published):
    """The interval is that of the published test set. Ours, on 4,000 draws, is half as wide."""
    wmmse = create("wmmse")
    problems = (layouts.gaussian(links, seed=seed) for seed in range(4000))
    mean = np.mean([each.value(wmmse(each)) for each in problems])
    assert mean == pytest.approx(published, abs=0.05)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("cells", "links", "published", "ours"),
    [(10, 20, (2.61, 0.91), (2.28, 0.65)), (20, 40, (2.09, 0.60), (2.10, 0.61))],
)
def test_the_cellular_rates_fit_the_published_ones(cells, links, published, ours):
    """Those are means over five placements, with each SINR capped at 30 dB."""
    wmmse, means = create("wmmse"), []
    for seed in range(600):
        problem = layouts.cellular(cells, links, seed=seed)
        rates = [problem.rates(wmmse(problem)), problem.rates(problem.max_power[:links])]
        means.append(np.minimum(rates, np.log2(1001)).mean(axis=1))
    mean, error_of_five = np.mean(means, axis=0), np.std(means, axis=0) / np.sqrt(5)
    assert (abs(mean - published) < 2.5 * error_of_five).all()
    assert mean == pytest.approx(ours, abs=0.01)  # the manual's figures


@pytest.mark.parametrize("options", [{"carrier_frequency": 28e9}, {"side": 5000, "longest": 1500}])
def test_d2d_warns_outside_the_range_of_its_path_loss(options):
    with pytest.warns(RuntimeWarning, match="holds from 0.3 to 3 GHz and up to 1,000 m"):
        layouts.d2d(2, **options)


def test_itu_1411_is_free_space_near_by_and_two_rays_far_off():
    wavelength, near, far = 2.998e8 / 2.4e9, np.array([1.0, 10, 70]), np.array([75.0, 900])
    # The median is 6 dB above a lower bound, which is 6.02 dB under either law.
    free_space = 20 * np.log10(4 * np.pi * near / wavelength)
    assert itu_1411_db(near, 2.4e9, 1.5, 1.5) == pytest.approx(free_space, abs=0.03)
    two_rays = 40 * np.log10(far) - 20 * np.log10(1.5 * 1.5) + 20 * np.log10(np.pi)
    assert itu_1411_db(far, 2.4e9, 1.5, 1.5) == pytest.approx(two_rays, abs=0.03)


def test_the_snr_gap_is_exact():
    plain, power = layouts.d2d(8, 200, gap_db=0), np.linspace(1, 10, 8)
    heard = power[:, None] * matrix(plain)
    noise = 10 ** (-169 / 10) / 1000 * 5e6
    sinr = heard.diagonal() / (heard.sum(axis=0) - heard.diagonal() + noise)
    assert layouts.d2d(8, 200).rates(power) == pytest.approx(np.log2(1 + sinr / 10**0.6))
    assert plain.max_power[:8] == pytest.approx(10)


def test_d2d_links_are_uniform_in_length_and_keep_their_distance():
    senders, receivers = geometry.device_pairs(np.random.default_rng(0), 2000, 1e5, 2, 65)
    assert stats.kstest(abs(senders - receivers), stats.uniform(2, 63).cdf).pvalue > 0.01
    senders, receivers = geometry.device_pairs(np.random.default_rng(0), 300, 40, 2, 65)
    assert abs(senders[:, None] - receivers).min() >= 1
    assert 0 <= receivers.view(float).min() < receivers.view(float).max() <= 40


def test_users_fill_their_own_hexagons():
    centres = geometry.stations(19, 400)
    rings = [0] + [800] * 6 + [800 * np.sqrt(3)] * 6 + [1600] * 6
    assert np.sort(abs(centres)) == pytest.approx(rings)
    cell, places = geometry.users(np.random.default_rng(0), centres, 20_000, 400, 35)
    distance = abs(centres[:, None] - places)
    np.testing.assert_array_equal(distance.argmin(axis=0), cell)
    assert distance.min() >= 35
    disc, hole, hexagon = np.pi * 400**2, np.pi * 35**2, 2 * np.sqrt(3) * 400**2
    within = (distance.min(axis=0) < 400).mean()
    assert within == pytest.approx((disc - hole) / (hexagon - hole), abs=0.01)


def test_the_links_of_one_station_reach_a_user_alike():
    assert len(np.unique(matrix(layouts.cellular(3, 30)), axis=0)) == 3


def test_ad_hoc_gains_follow_the_stated_law():
    rng = np.random.default_rng(1)
    length = np.hypot(*rng.uniform(-5, 5, (2, 4000)))
    expected = (length**-2.2 * np.hypot(*rng.normal(size=(2, 4000)))) ** 2
    own = [matrix(layouts.ad_hoc(seed=seed)).diagonal() for seed in range(200)]
    assert stats.ks_2samp(np.ravel(own), expected).pvalue > 0.01


def test_a_placement_seed_leaves_only_the_fading_to_change():
    gains = np.array([matrix(layouts.ad_hoc(4, seed=s, placement_seed=9)) for s in range(500)])
    assert stats.kstest((gains / gains.mean(axis=0)).ravel(), "expon").pvalue > 0.01


@pytest.mark.parametrize(
    ("layout", "options", "cause"),
    [
        (layouts.gaussian, {"links": 2.5}, "links must be a whole number"),
        (layouts.gaussian, {"seed": -1}, "seed must be"),
        (layouts.gaussian, {"seed": None}, "seed must be"),
        (layouts.d2d, {"side": "wide"}, "side must be a positive number"),
        (layouts.d2d, {"links": 2, "side": 1}, "has no room"),
        (layouts.d2d, {"shortest": 70}, "more than longest"),
        (layouts.cellular, {"nearest": 400}, "less than apothem"),
        (layouts.cellular, {"noise_dbm": np.nan}, "noise_dbm must be"),
        (layouts.ad_hoc, {"noise": 0}, "noise must be a positive"),
    ],
)
def test_bad_arguments_are_named(layout, options, cause):
    with pytest.raises(InputError, match=cause):
        layout(**options)
