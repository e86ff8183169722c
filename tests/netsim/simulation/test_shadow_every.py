"""Shadows that solve only every n-th slot."""

import pandas as pd
import pytest

import netsim
from tests.netsim.support import assert_same_run


def scenario(**keys):
    return netsim.load("two-way", {"slots": 100, "warmup": 50} | keys)


def test_they_give_the_rows_of_those_slots_and_change_nothing_else():
    every, some = (
        netsim.simulate(each, "full-power", ["optimal"])
        for each in (scenario(), scenario(shadow_every=7))
    )
    assert_same_run(every, some)
    rows = every.shadow[every.shadow["slot"] % 7 == 0].reset_index(drop=True)
    pd.testing.assert_frame_equal(some.shadow.drop(columns="seconds"), rows.drop(columns="seconds"))
    measured = rows[(rows["slot"] >= 50) & (rows["allocator"] == "full-power")]
    assert some.summary["share"] == pytest.approx(measured["share"].mean())


def test_the_other_slots_have_no_bound():
    simulation = netsim.Simulation(scenario(shadow_every=3), "full-power", ["optimal"])
    assert [simulation.step().bound is not None for _ in range(4)] == [True, False, False, True]


def test_a_run_whose_shadows_miss_the_measured_slots_uses_their_last():
    result = netsim.simulate(scenario(shadow_every=45, warmup=95), "full-power", ["optimal"])
    assert result.summary["share"] == result.shadow["share"].iloc[-2]
