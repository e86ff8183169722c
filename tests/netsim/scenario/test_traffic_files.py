"""Traffic traces with units and times."""

import pytest

import netsim
from netsim import ScenarioError
from topologies.errors import tell

RADIO = {"radio.bandwidth": 1e6, "radio.slot_length": 0.01}


@pytest.fixture
def bits(tmp_path):
    def bits(text, column, radio=RADIO, **keys):
        tell.cache_clear()
        (tmp_path / "load.csv").write_text(text.replace("|", "\n"), encoding="utf-8")
        traffic = {"kind": "trace", "trace": tmp_path / "load.csv", "column": column} | keys
        return list(netsim.load("square4", radio | {"traffic": traffic}).traffic.trace)

    return bits


@pytest.mark.parametrize(
    ("heading", "factor"),
    [
        *[(name, 1) for name in ("bits", "flow b", "bit/s/Hz", "load_64_byte", "Gbit link")],
        *[(name, 8) for name in ("bytes", "rxBytes", "ifInOctets", "size [B]", "size|bytes")],
        *[("kbit", 1e3), ("Size (kB)", 8e3), ("sizeKiB", 8192), ("sentMBytes", 8e6)],
        *[("Rate (kb/s)", 10), ("load_mbps", 1e4), ("rateMBps", 8e4), ("bytes_per_sec", 0.08)],
        *[
            ("KBIT", 1e3),
            ("kbit/s/MHz", 1e-3),
            ("MBPS", 1e4),
            ("Megabytes", 8e6),
            ("Rate (Mega bit/s)", 1e4),
        ],
    ],
)
def test_a_heading_gives_the_unit(bits, heading, factor):
    column = heading.partition("|")[0]
    assert bits(f"{heading}|2|5", column) == pytest.approx([2 * factor, 5 * factor])
    assert bits(f"{heading}|2|5", None) == pytest.approx([2 * factor, 5 * factor])
    assert bits(f"{heading}|2|5", column, units="bits") == [2, 5]


@pytest.mark.parametrize("heading", ["frame.len", "PacketSize", "size_kb"])
def test_a_size_without_a_unit_is_doubted(bits, caplog, heading):
    assert bits(f"{heading}|2|5", heading) == [2, 5]
    assert 'set units = "bytes"' in caplog.text
    assert bits(f"{heading}|2|5", heading, units="bytes") == [16, 40]


@pytest.mark.parametrize(
    ("header", "times", "keys"),
    [
        ("time_s,bits", "0 0.004 0.03 0.031", {}),
        ("arrivalMs,bits", "100 104 130 131", {}),
        ("t,bits|µs,-", "0 4000 30000 31000", {}),
        ("delta_ms,bits", "0 4 26 1", {"time_column": "delta_ms"}),
        ("slot,bits", "7 7 10 10", {}),
        (
            "at,bits",
            "1700000000.02 1700000000.024 1700000000.05 1700000000.051",
            {"time_column": "at"},
        ),
        ("at,bits", "4 0 31 30", {"time_column": "at", "time_units": "ms"}),
        ("at,bits", "9:00:01 9:00:01.004 9:00:01.03 9:00:01.031", {"time_column": "at"}),
    ],
)
def test_rows_fall_into_the_slots_of_their_times(bits, header, times, keys):
    rows = "|".join(f"{time},{2**k}" for k, time in enumerate(times.split()))
    assert bits(f"{header}|{rows}", "bits", **keys) == [3, 0, 0, 12]


def test_a_rate_holds_until_the_next_time(bits):
    found = bits("time,kbps|0,1|0.015,3|0.03,2", "kbps", time_column="time")
    assert found == pytest.approx([10, 20, 30, 20, 10])


@pytest.mark.parametrize(
    "text",
    [
        "Time,bits|0,1|0.002,2|0.05,3",
        "time_s,bits|0,1|1,2|2,3",
        "time_s,bits|0,1|NA,2|2,3",
        "rtt_ms,bits|1,1|2,2|40,3",
    ],
)
def test_times_that_are_not_followed_are_told(bits, caplog, text):
    assert bits(text, "bits", time_column=False) == [1, 2, 3]
    assert not caplog.text
    assert bits(text, "bits") == [1, 2, 3]
    assert "set time_column" in caplog.text


@pytest.mark.parametrize(
    ("text", "radio"),
    [
        ("time,bits|0,1|0.01,2|0.02,3", RADIO),
        ("time,slot,bits|0,1,1|7,2,2|9,3,3", RADIO),
        ("solver_time_ms,bits|4,1|90,2|1,3", RADIO),
        ("t,bits|0,1|5,2|10,3", {}),
    ],
)
def test_a_row_for_each_slot_is_read_in_silence(bits, caplog, text, radio):
    assert bits(text, "bits", radio) == [1, 2, 3]
    assert not caplog.text


def test_a_rate_without_a_slot_length_is_told_unless_only_its_shape_counts(bits, caplog):
    low, high = bits("Mbit/s|1|3", None, {}, rate=2)
    assert (high, caplog.text) == (3 * low, "")
    assert bits("Mbit/s|1|3", None, {}) == [1, 3]
    assert "set radio.slot_length" in caplog.text


@pytest.mark.parametrize(
    ("radio", "keys", "cause"),
    [
        ({}, {"time_column": "at"}, "needs radio.slot_length"),
        ({}, {"units": "kbit/s"}, "needs radio.slot_length"),
        (RADIO, {"units": "packets"}, "not one such as bits"),
        (RADIO, {"time_column": "when"}, "needs the column 'when'"),
        (RADIO, {"time_units": "ms"}, "no effect without time_column"),
        (RADIO, {"time_column": "at"}, "Too many slots"),
    ],
)
def test_bad_options_are_named(bits, radio, keys, cause):
    with pytest.raises(ScenarioError, match=cause):
        bits("at,load|0,1|1e9,2", "load", radio, **keys)
