import pytest

from topologies import TopologyError
from topologies.io.headings import Role, called, saying, words_of
from topologies.io.tables import TableFile


@pytest.mark.parametrize(
    ("header", "words"),
    [
        ("meanPathLossDb", "mean_path_loss_db"),
        ("channelGaindB", "channel_gain_db"),
        ("RSSIdBm", "rssi_dbm"),
        ("SNRThreshold [dB]", "snr_threshold_db"),
        ("PhyRateMbps", "phy_rate_mbps"),
        ("rateMBps", "rate_mbps"),
        ("linkBytes", "link_bytes"),
        ("sentMBytes", "sent_mbytes"),
        ("bitsPerHz", "bits_per_hz"),
        ("SINRs", "sinrs"),
        ("groundBounce", "ground_bounce"),
        ("bandB", "band_b"),
        ("x (°)", "x_deg"),
    ],
)
def test_the_words_of_a_header(header, words):
    assert words_of(header) == words


@pytest.mark.parametrize("units", ["-,dB,Mb/s", ",[dB],(Mb/s)", "Units,dB,Mb/s", "name,dB,Mb/s"])
def test_a_row_of_units_joins_the_header(save, caplog, units):
    table = TableFile(save(f"Mode,SNR,dataRate\n{units}\nslow,2,6\n"))
    _, _, names, rows = table.find(Role("threshold", saying("snr")))
    assert names == ["mode", "snr", "datarate"]
    assert [name.written for name in names] == ["Mode", "SNR (dB)", "dataRate (Mb/s)"]
    assert names[2].words == "data_rate_mb_s"
    assert [row.cells for row in rows] == [["slow", "2", "6"]]
    assert "line 2: took this row for the units" in caplog.text


SPEED = Role("speed", called("speed"), saying("speed|velocity"), option="speed_column")


@pytest.mark.parametrize(
    ("header", "chosen", "place"),
    [
        ("topSpeed,Speed", None, 1),
        ("id,meanVelocity", None, 1),
        ("pace,speed", "Pace", 0),
    ],
)
def test_a_role_goes_to_the_chosen_column_or_the_strongest_clue(save, header, chosen, place):
    role = SPEED.chosen(chosen)
    assert TableFile(save(f"Cars\n{header}\n1,2\n")).need(role).place(role) == place


@pytest.mark.parametrize(
    ("header", "cause"),
    [
        ("top_speed,velocity", "line 1: each of top_speed, velocity .* one with speed_column"),
        ("id,speedometer", "needs the column 'speed'.* Name another with speed_column"),
    ],
)
def test_a_role_is_never_guessed(save, header, cause):
    with pytest.raises(TopologyError, match=cause):
        TableFile(save(f"{header}\n1,2\n")).need(SPEED).place(SPEED)


def test_a_row_of_dashes_declares_no_units(save):
    _, _, names, rows = TableFile(save("t,bits\n-,-\n0,5")).under_header(lambda names: "t" in names)
    assert (names[1].written, [row.cells for row in rows]) == ("bits", [["0", "5"]])


@pytest.mark.parametrize(
    "rows",
    ["m,s\n1,2", "km,ms\nms,a", "NA,dB\n1,2", "m,4\n1,2", "a,b\nb,1", "hub,mi\n1,2", "km,ms"],
)
def test_a_row_of_data_is_no_row_of_units(save, rows):
    *_, found = TableFile(save(f"from,to\n{rows}")).under_header(lambda names: "to" in names)
    assert [",".join(row.cells) for row in found] == rows.split()
