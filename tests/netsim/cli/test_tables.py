"""The printed table shows a figure of delay or power only where it tells something."""

import re

import pytest

import netsim
from netsim.cli.tables import print_results
from tests.netsim.support import STORED, chain

BURSTS = {"kind": "on-off", "rate": 1.0, "mean_on": 10, "mean_off": 90}


@pytest.fixture
def printed(capsys):
    def table(*results):
        print_results(results)
        return capsys.readouterr().out

    return table


def test_a_saturated_run_shows_its_hops_as_the_floor_and_repeats_nothing(printed):
    table = printed(netsim.simulate(chain(4), "single-link"))
    assert re.search(r"proven floor of delay \(slot\) +3.00", table)
    assert not re.search("end.to.end|before trimming", table)


def test_a_wait_for_admission_shows_as_the_end_to_end_delay(printed):
    result = netsim.simulate(chain(slots=2000, traffic=BURSTS, control__max_admit=2), "single-link")
    (shown,) = re.findall(r"end-to-end delay \(slot\) +([\d.]+)", printed(result))
    assert float(shown) == pytest.approx(result.summary["delay_end_to_end"], rel=0.01)
    assert float(shown) > 2 * result.summary["delay"]
    assert "delay_end_to_end" in str(result)


def test_padding_is_named_and_trimming_shows_the_power_asked(printed):
    light = {
        "slots": 1000,
        "control.method": "planned",
        "traffic": {"kind": "constant", "rate": 1.0},
    }
    padded, trimmed = (
        printed(netsim.simulate(chain(**light, control__trim_power=trims), lambda problem: [1, 0]))
        for trims in (False, True)
    )
    assert ("padding" in padded, "padding" in trimmed) == (True, False)
    assert re.search(r"transmit power \(budget\) +0.0667", trimmed)  # 1 bit needs an SNR of 1 in 15
    assert re.search(r"power before trimming \(budget\) +1.00", trimmed)


@pytest.mark.parametrize("name", ["format-1", "format-1-rates"])
def test_a_released_result_prints_without_what_it_lacks(printed, name):
    table = printed(netsim.load_result(STORED / name))
    assert "throughput" in table
    assert "floor of delay" not in table
