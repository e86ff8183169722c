from math import inf, nan

import pytest

from netsim.results.formatting import Scale, last_place, quantity, with_interval


@pytest.mark.parametrize(
    ("value", "unit", "text"),
    [
        (3.68e8, "bit/s", "368 Mbit/s"),
        (999.7e6, "bit/s", "1.00 Gbit/s"),
        (-4.2e4, "bit", "-42.0 kbit"),
        (2500, "bit", "2,500 bit"),
        (0.25, "bit/slot", "0.250 bit/slot"),
        (1.68e7, "bit/J", "16.8 Mbit/J"),
        (0.0125, "s", "12.5 ms"),
        (2e4, "s", "20,000 s"),
        (2e-4, "W", "200 µW"),
        (0.0, "W", "0.00 W"),
        (0.02, "budget", "0.0200 budget"),
        (0.02, "slot", "0.0200 slot"),
        (2e5, "bit/s or bit/slot", "200,000 bit/s or bit/slot"),
        (0.7, "dB", "0.7 dB"),
        (inf, "bit", "inf bit"),
    ],
)
def test_a_quantity_has_the_prefix_that_people_use(value, unit, text):
    assert quantity(value, unit) == text


def test_values_share_the_prefix_of_the_least_unless_it_is_far_below_the_rest():
    assert Scale.of("s", [0.325, 1.1, None, nan, 0]) == (1e-3, "ms")
    assert Scale.of("bit/s", [3.0, 8e8]) == (1e6, "Mbit/s")
    assert Scale.of("bit/s", [6.8e5, 2.1e6]) == (1e6, "Mbit/s")
    assert Scale.of("bit/s", []) == (1, "bit/s")


@pytest.mark.parametrize(
    ("value", "half_width", "text"),
    [
        (846.2, 10.4, "846 ± 10"),
        (846.24, 0.31, "846.2 ± 0.3"),
        (140.0, 1e-13, "140 ± 0"),
        (1.5, 0.0, "1.50 ± 0.00"),
        (3.68e8, None, "3.68e8"),
        (3.68e8, 2e6, "(3.68 ± 0.02)e8"),
        (None, None, "-"),
    ],
)
def test_an_interval_shows_unless_it_is_only_rounding(value, half_width, text):
    assert with_interval(value, half_width) == text


@pytest.mark.parametrize(
    ("value", "half_width", "place"),
    [(846.2, 10.4, 0), (846.2, 0.996, -1), (8462, 412, 1), (846.2, 0.031, -2), (140, 1e-13, 0)],
)
def test_a_papers_digits_follow_the_interval(value, half_width, place):
    assert last_place(value, half_width) == place
