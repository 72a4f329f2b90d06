"""What the reader makes of columns and codes, and where it stops to ask. In the tables, / ends a line."""

import io
from datetime import datetime

import pandas as pd
import pytest
from numpy import inf
from numpy.testing import assert_allclose

import jaxsurv as js


def read(table, **options):
    return js.read(io.StringIO(table.replace(" / ", "\n")), **options)


def printed(sample):
    return " ".join(
        f"{t:g}{'' if failed else '+'}" for t, failed in zip(sample.time, sample.event, strict=True)
    )


@pytest.mark.parametrize(
    ("table", "options", "expected"),
    [
        ("time,censor / 5,1 / 6,0", {"failure": 0}, "5+ 6"),
        ("time,CNSR / 5,1 / 6,0", {"failure": "0"}, "5+ 6"),
        ("time,status / 5,0 / 6,1 / 7,2", {"failure": "1,2"}, "5+ 6 7"),
        ("time,status / 5,0 / 6,1 / 7,2", {"failure": [2]}, "5+ 6+ 7"),
        ("time,status / 5,2 / 6,2", {"failure": 2}, "5 6"),
        ("time,died / 5,1 / 6,2", {"failure": 1}, "5 6+"),
        ("5 1 / 6 2 / 7 1", {"failure": 1}, "5 6+ 7"),
        ("time,vital status / 5,yes / 6,no", {"failure": False}, "5+ 6"),
        ("time,status (censored) / 5,1 / 6,0", {"failure": 0}, "5+ 6"),
        ("time,status (1=good 0=bad) / 5,1 / 6,0", {"failure": 0}, "5+ 6"),
        ("Key: 0 = dead / time,status / 5,1 / 6,0", {"failure": 0}, "5+ 6"),
        ("time,status,, / 5,1,,1 = alive / 6,0,,", {"failure": 0}, "5+ 6"),
        ("time,censored / 5, / 6,x / 7,", {"failure": "blank"}, "5 6+ 7"),
        ("time,died / 5, / 6,1 / 7,", {"failure": 1}, "5+ 6 7+"),
        ("time,x / 5, / 6,* / 7,", {"event": "x", "failure": "blank"}, "5 6+ 7"),
        ("time,note / 5, / 6,still running", {"event": "note", "failure": "blank"}, "5 6+"),
        ("time,cause / 5,1 / 6,2 / 7,3 / 8,0", {"event": "cause", "failure": "1,2,3"}, "5 6 7 8+"),
        ("time,event,censored / 5,1,0 / 6,0,1", {"event": "censored"}, "5 6+"),
        ("time,smoker / 5,1 / 6,0", {"event": "none"}, "5 6"),
        ("left,right,x / 3,3,0 / 2,2,1", {"event": "x"}, "3+ 2"),
        ("days,years,status / 365,1,1 / 730,2,0", {"time": "YEARS"}, "1 2+"),
        ("time,relapse time,relapse / 9,5,1 / 8,6,0", {"time": "relapse time"}, "5 6+"),
        ("5,1,3 / 6,0,2 / 7,1,9", {"time": 1, "event": 2, "weights": "none"}, "5 6+ 7"),
        ("time / 1,234 / 2,345", {"decimal": "."}, "1234 2345"),
        ("time / 1,234 / 2,345", {"decimal": ","}, "1.234 2.345"),
        ("time;event / 1.234;1 / 987;0", {"decimal": ","}, "1234 987+"),
        ('time,event,sites / 1.234,1,"1,2" / 2.345,0,3', {"decimal": "."}, "1.234 2.345+"),
        ("event,time / 1,1.000 / 0,1 / 0,2", {"decimal": ","}, "1000 1+ 2+"),
        ("1,5 / 2,5 / 3,7", {"decimal": ","}, "1.5 2.5 3.7"),
        ("11, 12,13, 14", {"decimal": "."}, "11 12 13 14"),
        ("1,234,2,345", {"layout": "list"}, "1 234 2 345"),
        ("Failure times in hours / 5 3 8 4 / 9 12 7 6", {"layout": "list"}, "5 3 8 4 9 12 7 6"),
        ("start,end / 01/02/2020,03/02/2020", {"date_order": "dmy"}, "2"),
        ("start,end / 01/02/2020,03/02/2020", {"date_order": "mdy"}, "60"),
        ("start,end / 20/01/05,20/03/11", {"date_order": "ymd"}, "66"),
        ("start,stop,event / 1,5,1 / 2,9,0", {"start": "start", "end": "stop"}, "4 7+"),
        ("entry,followup,event / 1,5,1 / 2,9,0", {"entry": "none"}, "5 9+"),
        ("time,event,frequency (Hz) / 5,1,50 / 6,0,60", {"weights": "none"}, "5 6+"),
        ("time,event,count / 5,1,1 / 6,0,2 / 7,1,3", {"weights": "count"}, "5 6+ 7"),
        ("week,failures / 1,5 / 2,7", {"weights": "failures"}, "1 2"),
    ],
)
def test_two_readings_stop_at_the_option_that_settles_them(table, options, expected):
    name = next(iter(options))
    with pytest.raises(js.DataError, match=rf"{name}=(\S*|\"[^\"]*\") \(--{name.replace('_', '-')}"):
        read(table)
    assert printed(read(table, **options)) == expected


@pytest.mark.parametrize(
    ("table", "expected"),
    [
        ("time / 1.234 / 2.345", "1.234 2.345"),
        ("tstart,time,event / 1991,5,1 / 1992,6,0", "5 6+"),
        ("time,sex / 5,1 / 6,0", "5 6"),
        ("id,strength / 1,2.5 / 2,3.5", "2.5 3.5"),
        ("Bearing failure times / 5 7 8 / 9 12 17 / 23 24 25", "5 7 8 9 12 17 23 24 25"),
        ("start,end,status / 2020-01-05,2020-03-20,dead / 2020-02-11,2021-01-02,alive", "75 326+"),
        ("start,end / 25/12/2019,07/06/2020", "165"),
        ("start,end / 12/25/2019,06/07/2020", "165"),
        ("start,end / 25-Dec-2019,7 June 2020", "165"),
        ("start,end / 20191225,20200607", "165"),
        ("start,end / 2020-01-01 06:00,2020-01-02 18:00", "1.5"),
    ],
)
def test_one_reading_needs_no_option(table, expected):
    assert printed(read(table)) == expected


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("time,event / 5,1 /  / -6,0", "line 4: column 'time' is '-6'.*negative"),
        ("time,event / 5,0 / inf,1", "line 3.*infinite"),
        ("time,event / 5,1 / NA,0", "line 3: column 'time'.*needed"),
        ("time,event / 5,1 / 6,0 / 7,", "line 4: column 'event' is missing"),
        ("time,event / 5,1 / 6,0 / 7,l", "line 4.*not 0 or 1"),
        ("time,event / 5,1 / 1,234,0", "line 3.*more than 2 cells"),
        ("time event age / 5 1 60 / 6 1", "line 3.*under 3 cells"),
        ('time,event / 5,1 / "6,0 / 7,1', "Line 3 opens a quote"),
        ("time,event / 5*,1 / 6,1", "line 2.*time is censored"),
        ("time / 5 / +6", r"line 3.*put the \+ after"),
        ("~5 / 6 / 7", "line 1.*not a number"),
        ("5 days / 6 / 7", "line 1.*not a number"),
        ("~5, 6, 7, 8 / 8, 9, 10, 11 / 12", "line 1.*not a number"),
        ("A: 6, 7, 9*, 10 / B: 1, 2, 3, 4", "line 2.*not a number"),
        ("id,time,event / 1,5,1 / 2,6,0 / Total,11,1", "line 4.*summary"),
        ("time;event / 1,5;1 / 2.5;0", "mix decimal marks"),
        ("time,unit / 5,days / 6,weeks", "different units"),
        ("time,deaths,survivors / 5,1,9 / 6,2,7", "seems to count units"),
        ("start,end / 2020-03-01,2020-01-01 / 2020-01-01,2020-03-01", "line 2.*after the start"),
        ("start,end / 2020-01-01,2020-02-30 / 2020-01-01,2020-03-01", "line 2.*date is needed"),
        ("entry,time / 7,5 / 1,6", "line 2.*enter before.*--entry none"),
        ("time,event", "no rows"),
        (" ", "empty"),
    ],
)
def test_bad_values_are_reported_with_their_line(table, message):
    with pytest.raises(js.DataError, match=message):
        read(table)


def test_lines_are_counted_right_far_down_a_long_file():
    rows = "time,event\n" + "12.5,1\n8.25,0\n\n" * 20_000
    assert js.read(rows).n == 40_000
    for last, message in [
        ("-1,1", "negative"),
        ("1,2,3", "more than 2"),
        ("1e,1", "not a"),
        ("+3,1", "after"),
    ]:
        with pytest.raises(js.DataError, match=f"line 60002: .*{message}"):
            js.read(rows + last)
    with pytest.raises(js.DataError, match=r"'2' \(1, first on line 60002"):
        js.read(rows + "3,2")
    with pytest.raises(js.DataError, match="'note' may say which rows are censored"):
        js.read("time,note\n" + "5,\n" * 2000 + "6,withdrawn")


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("Control time,Treated / 5,6 / 7,8", "'Treated' went unused"),
        ("id,time,event,n / a,5,1,4 / b,6,0,2", "'n', which seems to hold counts"),
        ("time,event,frequency / 5,1,4 / 6,0,2", "as often as column 'frequency'"),
        ("time / 5 / 6 / 7 / 8 / 9 /  / 35", "sum of the others"),
        ("5 / time / 6 / 7", "numbers on line 1"),
        ("time,survival status / 5,1 / 6,0", "'1' was taken to be a failure"),
    ],
)
def test_a_doubt_is_warned_of_and_kept(table, message):
    with pytest.warns(js.JaxsurvWarning, match=message) as caught:
        sample = read(table)
    assert str(caught[0].message) in sample.notes


@pytest.mark.parametrize("name", ["in service", "lost", "censure", "event-free"])
def test_a_named_event_column_may_still_mean_the_opposite(name):
    with pytest.raises(js.DataError, match="--failure"):
        read(f"time,{name} / 5,1 / 6,0", event=name)


def test_rows_are_dropped_on_request_with_a_warning():
    with pytest.warns(js.JaxsurvWarning, match="Dropped 3 invalid rows of 5: lines 3, 4 and 6"):
        sample = read("time,event / 5,1 / ?,1 / 7, / 8,0 / -1,1", drop_invalid=True)
    assert printed(sample) == "5 8+"


def test_notes_say_what_was_used():
    sample = read("Trial / id,Time (weeks),censored,count / a,5,1,10 / b,6,0,2")
    assert sample.unit == "weeks"
    assert sample.notes == (
        "Skipped line 1, above the data.",
        "Times are from column 'Time (weeks)'.",
        "Events are from column 'censored': '0' is a failure, '1' is censored.",
        "Counts or weights are from column 'count'. To ignore it, pass weights=\"none\" (--weights none).",
        "Not used: column 'id'.",
        "Found 12 observations, 2 failures, 10 censored.",
    )


def test_interval_bounds_and_entry_times():
    sample = read("left,right,count / NA,5,2 / 3,,1 / 2,4,7 / 6,6,1")
    assert (sample.time.tolist(), sample.upper.tolist()) == ([0, 3, 2, 6], [5, inf, 4, 6])
    assert sample.weights.tolist() == [2, 1, 7, 1]
    assert read("lower,upper / 1,5 / 2").upper.tolist() == [5, inf]
    assert read("start,stop,event / 0,5,1 / 2,6,0", entry="start", time="stop").entry.tolist() == [0, 2]


@pytest.mark.parametrize(
    "sample",
    [
        js.Sample([0.1, 1e-12, 1 / 3], [1, 0, 1], weights=[1, 2, 3]),
        js.Sample([4, 5], weights=[0.5, 2], entry=[0, 1]),
        js.Sample.intervals([0, 1, 2], [1, inf, 2]),
    ],
)
def test_a_saved_sample_reads_back(sample):
    frame = sample.to_frame()
    for source in (frame, frame.to_csv(), frame.to_csv(index=False)):
        pd.testing.assert_frame_equal(js.read(source).to_frame(), frame, check_exact=True)


def test_typed_dates_and_durations_take_a_unit():
    frame = pd.DataFrame(
        {"on": [datetime(2020, 1, 1)] * 2, "off": [datetime(2020, 1, 15), datetime(2020, 2, 5)]}
    )
    assert_allclose(js.read(frame, start="on", end="off", unit="weeks").time, [2, 5])
    hours = pd.DataFrame({"time": pd.to_timedelta([5, 6], "h"), "entry": pd.to_timedelta([1, 0], "h")})
    sample = js.read(hours, unit="minutes")
    assert (sample.time.tolist(), sample.entry.tolist(), sample.unit) == ([300, 360], [60, 0], "minutes")


def test_groups_share_one_reading_of_the_codes():
    # Alone, the 1s of group 02 would be failures.
    groups = js.read_groups("time,status,arm\n5,2,01\n6,1,02\n7,1,01\n8,1,02", "arm")
    assert {name: printed(sample) for name, sample in groups.items()} == {"01": "5 7+", "02": "6+ 8+"}
    assert groups["02"].notes[-1] == "Found 2 observations, 0 failures, 2 censored."
    with pytest.raises(js.DataError, match=r"line 3.*group is needed"):
        js.read_groups("time,arm\n5,A\n6,", "arm")
    with pytest.warns(js.JaxsurvWarning, match="letter case"):
        assert list(js.read_groups("time,arm\n5,A\n6,a", "arm")) == ["A", "a"]
    assert list(js.read_groups("time,arm\n5,\u00e9\n6,e\u0301", "arm")) == ["\u00e9"]


@pytest.mark.parametrize(
    ("source", "options", "message"),
    [
        ("absent.csv", {}, "absent.csv.*No such file"),
        ("pike_rat", {}, "Did you mean 'pike_rats'"),
        ("pike_rats", {"time": "t"}, "bundled"),
        ([1, 2], {}, "js.Sample takes lists"),
        (io.BytesIO(b"$FL2@(#)"), {}, "SPSS"),
        (io.BytesIO(b"\xd0\xcf\x11\xe0"), {}, "Excel"),
        (io.BytesIO(b"5\n"), {"encoding": "klingon"}, "--encoding"),
        ("time\n5", {"time": "tme"}, "no column 'tme'.*'time'"),
        ("time\n5", {"time": [5]}, "name or number"),
        ("time\n5", {"lower": "time"}, "together"),
        ("time\n5", {"decimal": ";"}, "--decimal"),
        ("time\n5", {"separator": 1}, "--separator"),
        ("time\n5", {"failure": 1}, "needs an event column"),
        ("time,event\n5,1\n6,0", {"failure": 2}, "names '2'"),
    ],
)
def test_bad_sources_and_options(source, options, message):
    with pytest.raises(js.DataError, match=message):
        js.read(source, **options)


def test_units_that_are_labelled_by_letters_are_no_units_of_time():
    rows = "".join(
        f"{letter},{time},1\n" for letter, time in zip("ABCDEFGH", [5, 3, 8, 1, 9, 4, 7, 2], strict=True)
    )
    assert js.read("unit,time,event\n" + rows).time.tolist() == [5, 3, 8, 1, 9, 4, 7, 2]
    with pytest.raises(js.DataError, match="different units"):
        js.read("unit,time\nd,5\nh,6\nd,2")
