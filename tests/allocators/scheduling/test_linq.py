from functools import partial
from math import inf

import numpy as np
import pytest

from allocators import InputError, Problem, create
from tests.allocators.scheduling.support import (
    awkward_problems,
    flashlinq,
    full_power,
    itlinq,
    itlinq_plus,
    pairs_db,
    plain_schedule,
    sending,
)

LINQS = ("flashlinq", "itlinq", "itlinq-plus")


def test_flashlinq_by_hand():
    gain_db = [[30, 10, 19, 0], [10, 30, 19, 0], [0, 0, 30, 0], [22, 0, 0, 30]]
    problem = pairs_db(gain_db, weight=[4, 3, 2, 1])
    # 1 joins 0, with 20 dB each way. 2 hears 19 dB twice, or 22 dB, which leaves it 8 dB.
    # 3 would leave 0 with 30 − 22 = 8 dB.
    assert sending(create("flashlinq")(problem)) == [0, 1]
    assert sending(create("flashlinq", threshold_db=7)(problem)) == [0, 1, 2, 3]
    # 3 goes first, and 0 would have 8 dB. 2 joins. 1 leaves 2 with 11 dB, and joins.
    assert sending(create("flashlinq")(problem.replace(weight=[1, 2, 3, 4]))) == [1, 2, 3]


def test_itlinq_by_hand():
    gain_db = [[60, 52, 0, 40], [52, 40, 0, 0], [0, 47, 30, 0], [0, 0, 0, 20]]
    problem = pairs_db(gain_db, weight=[4, 3, 2, 1])
    # The limits are 25 + 0.7 × (40, 30, 20) = 53, 46 and 39 dB. 1 causes and hears 52, and joins.
    # 2 would cause 47, and 3 would hear 40.
    assert sending(create("itlinq")(problem)) == [0, 1]
    # At 51, 44 and 37 dB, 1 stays out, so that 2 disturbs nobody.
    assert sending(create("itlinq", margin_db=23)(problem)) == [0, 2]
    # At 57, 49 and 41 dB, all pass.
    assert sending(create("itlinq", exponent=0.8)(problem)) == [0, 1, 2, 3]


def test_itlinq_plus_by_hand():
    gain_db = [[60, 10, 0, 38], [30, 40, 0, 0], [38, 0, 40, 0], [0, 0, 0, 40]]
    problem = pairs_db(gain_db, weight=[4, 3, 2, 1])
    # Each limit is 0.9 × 40 = 36 dB, and 1 joins with 30 and 10. The least INR into 0 is then 30,
    # so 2 joins with 38 − 3 = 35. The least out of 0 is now 0 dB, so 3 hears 38 − 0 and stays out.
    assert sending(create("itlinq-plus")(problem)) == [0, 1, 2]
    assert sending(create("itlinq-plus", discount=0)(problem)) == [0, 1]
    assert sending(create("itlinq-plus", exponent=1)(problem)) == [0, 1, 2, 3]


def test_itlinq_plus_admits_any_second_link_only_on_request():
    problem = pairs_db([[20, 40, 40], [40, 20, 40], [40, 40, 20]])
    assert sending(create("itlinq-plus")(problem)) == [0]
    assert sending(create("itlinq-plus", test_second=False)(problem)) == [0, 1]


def test_itlinq_plus_bars_nobody_because_two_links_do_not_hear_each_other():
    problem = Problem.interference_channel([[100, 0, 2], [0, 100, 2], [2, 2, 100]])
    assert sending(create("itlinq-plus")(problem)) == [0, 1, 2]


@pytest.mark.parametrize(
    ("name", "rule", "options"),
    [
        ("flashlinq", flashlinq, {}),
        ("flashlinq", flashlinq, {"threshold_db": -3}),
        ("itlinq", itlinq, {}),
        ("itlinq", itlinq, {"margin_db": 5, "exponent": 0.5}),
        ("itlinq-plus", itlinq_plus, {}),
        ("itlinq-plus", itlinq_plus, {"exponent": 0.7, "discount": 0.4, "test_second": False}),
    ],
)
def test_it_agrees_with_a_plain_reading(name, rule, options):
    for problem in awkward_problems():
        joins = partial(rule, **options)
        schedules = [plain_schedule(problem, c, joins) for c in range(problem.channels)]
        allocation = create(name, **options)(problem)
        np.testing.assert_allclose(allocation.power, full_power(problem, schedules))
        assert ((problem.rates(allocation) > 0) == allocation.power.any(axis=1)).all()


@pytest.mark.parametrize("name", LINQS)
@pytest.mark.parametrize(("self_gain", "expected"), [(0, [0, 1]), (1e9, [1]), (inf, [1])])
def test_a_relay_sends_and_receives_at_once_only_if_it_can(name, self_gain, expected):
    gain = [[0, 100, 0], [0, self_gain, 100], [0, 0, 0]]
    assert sending(create(name)(Problem(gain, [(0, 1), (1, 2)], weight=[1, 2]))) == expected


@pytest.mark.parametrize(
    ("name", "option", "value"),
    [
        ("flashlinq", "threshold_db", 1e4),
        ("itlinq", "exponent", 7),
        ("itlinq-plus", "discount", -1),
    ],
)
def test_an_option_out_of_range_is_named(name, option, value):
    with pytest.raises(InputError, match=f"'{name}', option {option} = "):
        create(name, **{option: value})
