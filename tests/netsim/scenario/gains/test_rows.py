"""Tables with a row for each measurement: tags, totals, names and times."""

import pytest

from netsim import ScenarioError
from tests.netsim.scenario.gains.support import in_db, stack

G = [[8, 0.5], [0.25, 4]]
ROWS = "tx,rx,gain\na,a,8\na,b,0.5\nb,a,0.25\nb,b,4\n"
TAGGED = "gain\t4\t5\t-50.5\ngain\t5\t4\t-52\nnoise\t4\t-99.5\t3.0\nnoise\t5\t-98\t3.0\n"


@pytest.mark.parametrize("columns", [None, "-,tx,rx,value"])
@pytest.mark.parametrize("order", [1, -1])
def test_only_the_lines_of_gains_are_read(read, caplog, columns, order):
    gains = read("\n".join(TAGGED.splitlines()[::order]), units="db", columns=columns)
    assert gains.senders == gains.receivers == (4, 5)
    assert (in_db(gains)[0][0][1], in_db(gains)[0][1][0]) == (-50.5, -52)
    assert "left out 2 'noise' line(s)" in caplog.text


@pytest.mark.parametrize(
    ("text", "columns", "warning"),
    [
        ("edge 1 2 0.5\nnode 1 -99.5 3\n", "-,tx,rx,value", "-99.5 look like values"),
        ("rx,tx,gain\n1,2,0.5\n", "tx,rx,value", "takes 'rx' for the sender"),
        ("a,b,lost\nb,a,0.5\n", "tx,rx,value", "line 1 was taken for a header"),
        ("0,1,2\n1,2,0.5\n", "tx,rx,value", "If it is a header"),
        ("1,2,0,5\n", "tx,rx,value", "after the 3 columns named are left out"),
    ],
)
def test_columns_that_do_not_suit_the_file_are_doubted(read, caplog, text, columns, warning):
    read(text, columns=columns)
    assert warning in caplog.text


@pytest.mark.parametrize("text", ["1,2,N/A\n2,1,0.5\n", "a,b,N/A\nb,a,0.5\n"])
def test_a_first_row_without_a_value_is_no_title(read, text):
    with pytest.raises(ScenarioError, match="line 1: the value is 'N/A'"):
        read(text, columns="tx,rx,value")


@pytest.mark.parametrize("name", ["distance_m", "noise_dbm", "PDR"])
def test_another_quantity_as_the_gain_is_doubted(read, caplog, name):
    read(f"tx,rx,{name}\n1,2,0.5\n")
    assert f"took the column '{name.lower()}' for gains" in caplog.text


@pytest.mark.parametrize(
    "footer",
    [
        "Total,,12.75",
        ",Sum,12.75",
        "Total,Total,12.75",
        "Total,all,12.75",
        "a Total,,8.5\nb Total,,4.25\nGrand Total,,12.75",
        "Total,a,8.25\nTotal,b,4.5",
        "a,Mean,4.25\nb,Mean,2.125\nMean,a,4.125\nMean,b,2.25\nMean,Mean,3.19",
    ],
)
@pytest.mark.parametrize("columns", [None, "tx,rx,value"])
def test_totals_are_left_out(read, caplog, footer, columns):
    gains = read(ROWS + footer, columns=columns)
    assert (stack(gains), gains.senders, gains.receivers) == ([G], ("a", "b"), ("a", "b"))
    assert "which sums up the others" in caplog.text


def test_a_total_is_neither_a_time_nor_a_channel(read):
    assert stack(read("time,tx,rx,gain\n0,a,b,1\n1,a,b,2\nTotal,a,b,3\n")) == [[[1]], [[2]]]
    assert read("ch,tx,rx,gain\n11,a,b,1\n12,a,b,2\nmean,a,b,1.5\n").shape == (2, 1, 1)


@pytest.mark.parametrize("name", ["Total", "max"])
def test_a_node_may_be_called_like_a_total(read, caplog, name):
    gains = read(ROWS.replace("b", name))
    assert (stack(gains), gains.senders) == ([G], ("a", name))
    assert "as data. If it sums up others" in caplog.text


@pytest.mark.parametrize(
    ("one", "other"),
    [
        ("north", "NORTH"),
        ("ap 1", "AP_1"),
        ("east", "east."),
        ("ap", "\uff41\uff50"),
        ("7", "007"),
        ("Straße", "STRASSE"),
    ],
)
def test_names_that_may_be_one_stay_apart_with_a_warning(read, caplog, one, other):
    gains = read(f"tx,rx,gain\n{one},south,1\nsouth,{other},2\n")
    assert (str(gains.senders[0]), gains.receivers[1]) == (one, other)
    assert f"'{one}' and '{other}' count as different nodes" in caplog.text


def test_a_whole_number_with_a_point_is_the_same_node(read):
    gains = read("tx,rx,gain\n1,2.0,0.5\n1,1.0,8\n2,1.0,0.25\n2,2.0,4\n")
    assert (stack(gains), gains.receivers) == ([G], (1, 2))
    assert read("tx,rx,gain\n1.1,1.10,1\n1.10,1.1,2\n").senders == ("1.1", "1.10")


@pytest.mark.parametrize("names", ["A B A B", "T1 T2 R1 R2", "tx_n tx_s rx_n rx_s"])
def test_a_cross_path_may_come_first(read, names):
    a, b, c, d = names.split()
    gains = read(f"tx,rx,gain\n{a},{d},0.5\n{a},{c},8\n{b},{c},0.25\n{b},{d},4\n")
    assert (stack(gains), gains.receivers) == ([G], (c, d))


def test_numbers_in_names_do_not_overrule_the_gains(read):
    gains = read("tx,rx,gain\nT1,R2,8\nT1,R1,0.5\nT2,R2,0.25\nT2,R1,4\n")
    assert (stack(gains), gains.receivers) == ([G], ("R2", "R1"))


def test_joined_files_keep_their_headers(read):
    assert stack(read(ROWS.replace("b,a", "TX,RX,Gain\nb,a"))) == [G]


def timed(*times):
    return "time;tx;rx;gain\n" + "".join(f"{t};a;b;{k}\n" for k, t in enumerate(times, 1))


@pytest.mark.parametrize(
    ("early", "late", "seconds"),
    [
        ("2024/02/28", "2024/03/04", 5 * 86400),
        ("2024/3/4 9:05", "2024/3/4 10:05:30", 3630),
        ("2024.03.04 23:59:59,5", "2024.03.05 00:00:01,5", 2),
        ("2024-03-04 11:30 AM", "2024-03-04 12:30 PM", 3600),
        ("2024/03/04 12:00 am", "2024/03/04 1:00 p.m.", 13 * 3600),
        ("2024/03/04 12:00:00 +0200", "2024-03-04 11:00:00 UTC", 3600),
        ("28-Feb-2024 00:00:00", "4 March 2024", 5 * 86400),
        ("Feb 28, 2024", "Mon, 04 Mar 2024 00:00:00", 5 * 86400),
        ("28.02.2024", "04.03.2024", 5 * 86400),
        ("2/28/2024", "3/4/2024", 5 * 86400),
        ("03/04/2024 10:00", "03/04/2024 10:01", 60),
        ("9:59:58", "10:00:08", 10),
    ],
)
def test_times_that_are_not_ambiguous_are_read(read, early, late, seconds):
    text = timed(late, early)
    assert stack(read(text)) == stack(read(text, interval=seconds)) == [[[2]], [[1]]]
    assert stack(read(text, interval=seconds + 0.5)) == [[[1.5]]]


@pytest.mark.parametrize(
    ("times", "message"),
    [
        (("03/04/2024", "04/03/2024"), "line 2.*the day or the month first"),
        (("13/04/2024", "04/13/2024"), "the day or the month first"),
        (("2024/03/04", "2024/13/04"), "line 3.*neither a number nor a date"),
        (("24/03/04",), "neither a number nor a date"),
        (("12:30",), "neither a number nor a date"),
        (("23:59:59", "00:00:01"), "line 3.*midnight"),
    ],
)
def test_ambiguous_times_are_refused(read, times, message):
    with pytest.raises(ScenarioError, match=message):
        read(timed(*times))


@pytest.mark.parametrize(
    ("times", "warning"),
    [
        (("5", "2024-03-04"), "mix numbers and dates"),
        (("20240131", "20240201"), "plain numbers"),
        (("2024-03-04T12:00+02:00", "2024-03-04T13:00"), "time zone"),
    ],
)
def test_doubtful_times_are_read_with_a_warning(read, caplog, times, warning):
    assert len(read(timed(*times), interval=1)) == 2
    assert warning in caplog.text


@pytest.mark.parametrize("other", ["b", "#2"])
def test_a_sender_that_is_also_a_receiver_is_no_comment(read, other):
    text = "# by hand\n" + ROWS.partition("\n")[2].replace("a", "#1").replace("b", other)
    gains = read(text, columns="tx,rx,value")
    assert (stack(gains), gains.senders) == ([G], ("#1", other))


def test_a_measurement_that_is_commented_out_is_told(read, caplog):
    assert stack(read("#1,2,9\n1,2,0.5\n", columns="tx,rx,value")) == [[[0.5]]]
    assert "line 1: took 1 line(s) from here on for comments" in caplog.text


@pytest.mark.parametrize("senders", [("a", "mean", "b"), ("a", "b", "count")])
def test_a_sender_with_the_gains_of_the_others_need_be_no_total(read, caplog, senders):
    assert read("tx,rx,gain\n" + "".join(f"{name},z,1\n" for name in senders)).senders == senders
    assert "as data. If it sums up others" in caplog.text
