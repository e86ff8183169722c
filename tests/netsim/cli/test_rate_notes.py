"""Wherever NR's rates are shown, a note says what they count."""

import pytest

LINK = "two-way --set slots=20 --set radio.bandwidth=10e6 --set radio.slot_length=1e-3"


@pytest.mark.parametrize("verb", ["run", "compare", "capacity"])
def test_the_tables_say_which_rates_are_in_use(command, verb):
    line = f"{verb} {LINK} -a single-link --set radio.fading=none --set radio.rate=nr-cqi-1"
    assert "count bits a resource element as bit/s/Hz" in command(line).stdout
    assert "52 blocks of 15 kHz in 10 MHz" in command(f"{line} --set radio.rate.blocks=52").stdout
