"""A user's file of steps."""

import numpy as np
import pytest

import netsim
from allocators import rates

STEPS = rates.Table([2, 5, 9], [0.325, 0.65, 0.975])
UNITS = {"radio.bandwidth": 20e6, "radio.slot_length": 1e-3}


def read(tmp_path, text, **options):
    (tmp_path / "mcs.csv").write_text(text, encoding="utf-8")
    rate = {"file": tmp_path / "mcs.csv", **options}
    return netsim.load("tandem4", {"radio.rate": rate} | UNITS).radio.rate.model()


def assert_steps(model, expected=STEPS):
    assert model.sinr_db == pytest.approx(expected.sinr_db)
    assert model.rate == pytest.approx(expected.rate)


@pytest.mark.parametrize(
    "text",
    [
        "sinr_db,rate\n2,0.325\n5,0.65\n9,0.975\n",
        "MCS;Code rate;SNR (dB);Rate (Mbit/s)\n2;3/4;9,0;19,5\n1;1/2;5,0;13\n0;1/2;2,0;6,5\n",
        "CQI\tthreshold [dB]\tefficiency\n0\t\t0\n1\t2\t.325\n2\t5\t.65\n3\t9\t.975\n",
        "# measured\nMin SINR dB,kbps\n2,6500\n5,13000\n6,9000\n9,19500\n",
        "Mode;Threshold;PHY rate\n;[dB];[kb/s]\nA;2;6500\nB;5;13000\nC;9;19500\n",
        "snr_db,LDPC rate,Net rate (Mbps)\n2,.5,6.5\n5,.5,13\n9,.75,19.5\n",
        "minSnrDb,Rate,netRateMbps\n2,1/2,6.5\n5,1/2,13\n9,3/4,19.5\n",
        "snr_db,Inner rate,Efficiency (%),Mbps\n2,.5,80,6.5\n5,.5,70,13\n9,.75,60,19.5\n",
        "RSSI threshold (dBm),SNR (dB),Mbps\n-90,2,6.5\n-87,5,13\n-83,9,19.5\n",
        "snr_db,efficiency,peakRateMbps\n2,.325,7\n5,.65,14\n9,.975,21\n",
        "SNR w/ LDPC at 10% loss,Efficiency at 10 % BLER\n2,.325\n5,.65\n9,.975\n",
        "SNR step,1 dB,Code rate,mixed\nsnr_db,Mbps\n2,6.5\n5,13\n9,19.5\n",
        "SNR max,SNR min,Mbps\n5,2,6.5\n9,5,13\ninf,9,19.5\n",
        # One point of each curve, and the best step at each SINR.
        "snr_db,bler,Mbps\n2,.1,6.5\n5,.09,13\n9,.1,19.5\n",
        "snr_db,bler,Mbps\n2,.1,6.5\n4,.001,6.5\n5,.08,13\n7,0,13\n9,.1,19.5\n",
    ],
)
def test_a_file_gives_its_steps(tmp_path, text):
    assert_steps(read(tmp_path, text))


def test_columns_can_be_chosen(tmp_path):
    text = "snr_db,Mbps long,Mbps short\n2,6.5,7.2\n"
    with pytest.raises(netsim.ScenarioError, match="Choose one with rate_column"):
        read(tmp_path, text)
    assert read(tmp_path, text, rate_column="Mbps short").rate == pytest.approx([0.36])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("2,0.5\n5,1\n", "needs the columns 'sinr_db' and 'rate'"),
        ("sinr_db,rate\n2,6.5\n", "line 2: as bit/s/Hz, 6.5 is beyond Shannon's limit"),
        ("threshold (dBm),Mbps\n-82,6.5\n", "must be an SINR in dB"),
        ("sinr_db,Rate (MBps)\n2,0.8\n", "could be in bits or bytes"),
        ("SNR (DB),RATE (MB/S)\n2,0.8\n", "could be in bits or bytes"),
        ("sinr_db,Rate (kbit/slot)\n2,1\n", "or not by the second"),
        ("sinr_db,Throughput per RB (kbps)\n2,100\n", "not of the whole band"),
        ("sinr_db,Turbo rate\n2,0.33\n5,0.5\n", "turbo_rate is no data rate.* rate_column"),
        ("sinr_db,Scheme,Rate\n2,QPSK,0.5\n12,16-QAM,0.75\n", "seems to be the code rate"),
        ("Eb/N0 threshold (dB),Mbps\n4,6.5\n", "is Eb/N0"),
        ("Path loss threshold (dB),Mbps\n104,6.5\n", "must be an SINR in dB, but says 'path_loss'"),
        ("Threshold (dB),Mbps\n91,6.5\n88,13\n84,19.5\n", "falls as the rate rises"),
        ("sinr_db,Rate (Mbit)\n2,1\n", "or not by the second"),
        ("sinr_db,rate\n2,n/a\n", "line 2: rate is 'n/a'"),
        ("CQI,SNR,SE\nindex,dB,bit/RE\n1,2,0.3\n", "line 2: .* units, they belong in the header"),
        ("sinr_db,rate\n2,-1\n", "line 2: rate is negative"),
        ("sinr_db,rate\n", "no step with a rate"),
    ],
)
def test_a_doubtful_file_is_refused(tmp_path, text, cause):
    with pytest.raises(netsim.ScenarioError, match=cause):
        read(tmp_path, text)


@pytest.mark.parametrize(
    ("header", "of_13_mbit"),
    [
        *((name, 13) for name in ("Rate [Mb/s]", "rate_Mb_s", "phyRateMbps", "PHYrate (MBit/s)")),
        *((name, 13) for name in ("RATE (MBPS)", "Post-FEC rate (Mbit/s)", "Mbps at 20 MHz")),
        ("Speed (megabits per second)", 13),
        ("throughputKbps", 13e3),
        ("Gb/s", 0.013),
        ("Rate (b/s)", 13e6),
        ("Rate (MB/s)", 13 / 8),
        ("Rate (kbyte/s)", 13e3 / 8),
        *((name, 0.65) for name in ("SE (bps)", "Rate (Mbit/s/MHz)", "seBpsHz", "Rate (b/s/Hz)")),
        ("Rate (bit/s/kHz)", 650),
        ("Rate (byte/s/Hz)", 0.65 / 8),
        ("Rate (Kibit/s)", 13e6 / 1024),
    ],
)
def test_the_header_gives_the_unit_of_the_rates(tmp_path, header, of_13_mbit):
    assert read(tmp_path, f"sinr_db,{header}\n5,{of_13_mbit}\n").rate == pytest.approx([0.65])


@pytest.mark.parametrize(
    "header", ["Sensitivity (dBm)", "minRssi", "RSRP threshold [dB]", "Threshold", "SNR (dB)"]
)
def test_received_powers_need_their_noise(tmp_path, header):
    text = f"{header},Mbps\n-92,6.5\n-89,13\n-85,19.5\n"
    with pytest.raises(netsim.ScenarioError, match=r"received powers in dBm.* noise_dbm"):
        read(tmp_path, text)
    assert_steps(read(tmp_path, text, noise_dbm=-94))


@pytest.mark.parametrize("rows", ["-100,6.5\n5,13", "-42,1e-4\n-39,2e-4"])
def test_a_low_sinr_is_no_power(tmp_path, rows):
    model = read(tmp_path, f"snr_db,Mbps\n{rows}\n")
    assert model.sinr_db[0] == float(rows.partition(",")[0])


def waterfalls(header, cell, grid=(-4, 0.5, 3.5, 6, 8, 10.5, 14)):
    """The error rates fall by a decade in 4 dB, and pass 10% at the thresholds of `STEPS`."""
    rows = [
        f"{mcs},{snr},{cell(min(0.1 * 10 ** ((start - snr) / 4), 1))},{rate}"
        for snr in grid
        for mcs, (start, rate) in enumerate(zip(STEPS.sinr_db, STEPS.rate, strict=True))
    ]
    return "\n".join([f"mcs,snr_db,{header},rate", *rows])


@pytest.mark.parametrize(
    ("header", "cell"),
    [
        *((name, str) for name in ("BLER", "PER", "frameErrorRate", "ber", "p_fail")),
        ("BLER (%)", lambda error: 100 * error),
        ("per", lambda error: f"{100 * error} %"),
        ("Success probability", lambda error: 1 - error),
        ("bler,ber", lambda error: f"{error},{error / 50}"),
    ],
)
def test_curves_need_a_target_and_give_its_thresholds(tmp_path, header, cell):
    text = waterfalls(header, cell)
    with pytest.raises(netsim.ScenarioError, match=r"points on curves of .* target_error_rate"):
        read(tmp_path, text)
    assert_steps(read(tmp_path, text, target_error_rate=0.1))
    stricter = rates.Table(np.add(STEPS.sinr_db, 4), STEPS.rate)
    assert_steps(read(tmp_path, text, target_error_rate=0.01), stricter)


def test_a_curve_that_misses_the_target_is_left_out(tmp_path, caplog):
    text = waterfalls("bler", str, grid=(0, 4, 8))
    assert read(tmp_path, text, target_error_rate=0.1).sinr_db == pytest.approx([2, 5])
    assert "left out the curves of row 4" in caplog.text


def test_each_row_of_goodput_is_a_step(tmp_path, caplog):
    text = "snr_db,bler,Throughput (Mbps)\n0,.5,5\n2,.1,9\n4,.001,10\n6,0,10\n4,.6,8\n6,.2,16\n"
    assert_steps(read(tmp_path, text), rates.Table([0, 2, 4, 6], [0.25, 0.45, 0.5, 0.8]))
    assert "left out bler" in caplog.text


def test_a_notice_names_what_tells_rows_of_one_rate_apart(tmp_path, caplog):
    read(tmp_path, "channel,snr_db,Mbps\nAWGN,2,6.5\nTDL-A,7,6.5\n")
    assert "Rows of one rate differ in channel" in caplog.text


@pytest.mark.parametrize(
    ("header", "note"), [("ratekBit/s", "without a prefix"), ("Rate (MB/s/MHz)", "as bits")]
)
def test_a_unit_that_could_be_another_is_told(tmp_path, caplog, header, note):
    read(tmp_path, f"sinr_db,{header}\n5,1\n")
    assert note in caplog.text


TARGET = {"target_error_rate": 0.1}


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        ("snr_db,Mbps\n2,6.5\n", TARGET, "needs the column 'bler'"),
        ("snr_db,Mbps\n2,6.5\n", {"noise_dbm": -94}, "noise_dbm has no effect"),
        ("snr_db,Mbps\n2,6.5\n", {"error_column": "x"}, "no effect without target_error_rate"),
        ("snr_db,Mbps\n2,6.5\n", {"target_error_rate": 10}, "target_error_rate is 10, but"),
        ("snr_db,bler,Mbps\n2,50,6.5\n4,5,6.5\n", TARGET, "line 2: .* write % in the header"),
        ("snr_db,bler,Mbps\n2,,6.5\n", TARGET, "line 2: bler is empty"),
        ("snr_db,bler,Mbps\n2,.5,6.5\n", TARGET, "no curve of bler falls to 0.1"),
        ("snr_db,bler,Mbps\n2,.5,6.5\n2,.01,6.5\n", TARGET, "Keep one curve for each step"),
        ("snr_db,bler_a,bler_b,Mbps\n2,.1,.2,6.5\n", TARGET, "Choose one with error_column"),
    ],
)
def test_an_option_that_does_not_fit_is_refused(tmp_path, text, options, cause):
    with pytest.raises(netsim.ScenarioError, match=cause):
        read(tmp_path, text, **options)
