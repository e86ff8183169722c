"""The schedulers on the layouts that the LinQ rules were made for, against plain readings."""

from functools import partial

import numpy as np
import pytest

from allocators import Problem, create
from tests.allocators.scheduling.support import (
    flashlinq,
    itlinq,
    itlinq_plus,
    plain_schedule,
    rounds,
    sending,
)
from tests.allocators.test_published_defaults import device_pairs, quadratic_transform

PLAIN_RULES = {
    "full-power": lambda problem, channel: range(len(problem.links)),
    "flashlinq": partial(plain_schedule, joins=flashlinq),
    "itlinq": partial(plain_schedule, joins=itlinq),
    "itlinq-plus": partial(plain_schedule, joins=itlinq_plus),
    "local-greedy": rounds,
}


def checked_schedule(name, snr):
    """The links that the plain rule switches on, which the allocator must choose too."""
    problem = Problem.interference_channel(snr)
    links = sorted(PLAIN_RULES[name](problem, 0))
    assert sending(create(name)(problem)) == links
    return links


def sum_rate(snr, links):
    heard = snr[np.ix_(links, links)]
    return np.log2(1 + heard.diagonal() / (1 + heard.sum(axis=0) - heard.diagonal())).sum()


@pytest.mark.parametrize("name", list(PLAIN_RULES)[1:])
def test_a_rule_picks_the_links_of_its_plain_reading(name):
    assert 5 < len(checked_schedule(name, device_pairs(0))) < 50


@pytest.mark.slow
@pytest.mark.parametrize(
    ("side", "percent"),
    [(500, [74.0, 80.8, 81.0, 89.1, 99.4]), (1000, [86.2, 91.5, 88.9, 94.0, 99.5])],
)
def test_the_plain_readings_give_the_table_in_the_manual(side, percent):
    layouts = [device_pairs(seed, side) for seed in range(100)]
    fplinq = sum(sum_rate(snr, np.flatnonzero(quadratic_transform(snr) > 0.25)) for snr in layouts)
    totals = [
        sum(sum_rate(snr, checked_schedule(name, snr)) for snr in layouts) for name in PLAIN_RULES
    ]
    assert 100 * np.array(totals) / fplinq == pytest.approx(percent, abs=0.1)
