"""Files meet at the same moment, whatever their clocks. Each row's value is its place in time."""

from datetime import UTC, datetime, time, timedelta
from itertools import groupby
from zoneinfo import ZoneInfo

import pytest

from factsplan._basics.errors import InputError

HOUR = timedelta(hours=1)
CHANGES = {
    "America/New_York": ("2024-03-10", "2024-11-03"),
    "Europe/Berlin": ("2024-03-31", "2024-10-27"),
    "Europe/London": ("2024-03-31", "2024-10-27"),
    "Europe/Helsinki": ("2024-03-31", "2024-10-27"),
    "Australia/Sydney": ("2024-10-06", "2024-04-07"),
}
NEW_YORK = [("America/New_York", day) for day in CHANGES["America/New_York"]]


def around(zone, day, minutes=60):
    """Three whole days."""
    middle, zone = datetime.fromisoformat(day).replace(tzinfo=ZoneInfo(zone)), ZoneInfo(zone)
    start, end = ((middle + timedelta(days=days)).astimezone(UTC) for days in (-1, 2))
    step = timedelta(minutes=minutes)
    return [(start + n * step).astimezone(zone) for n in range((end - start) // step)]


def utc(at):
    return at.astimezone(UTC)


def end(at):
    return (utc(at) + HOUR).astimezone(at.tzinfo)


def table(head, cells, times):
    return [head, *(f"{cells(at)},{n}" for n, at in enumerate(times, 1))]


def by_clock(times):
    return table("time,2-3", lambda at: f"{at:%F %R}", times)


def by_utc(times):
    return table("time,2-3", lambda at: f"{utc(at):%FT%RZ}", times)


def days_of(times):
    numbered = groupby(enumerate(times, 1), lambda pair: pair[1].date())
    return [(day, [n for n, _ in pairs]) for day, pairs in numbered]


def assert_aligned(study, times):
    assert study.series.values_mw.tolist() == [[n, n] for n in range(1, len(times) + 1)]
    assert "missing" not in " ".join(study.notes)


@pytest.mark.parametrize(("minutes", "first"), [(60, 1), (60, 0), (30, 1), (15, 1)])
@pytest.mark.parametrize(("zone", "day"), [(z, day) for z in CHANGES for day in CHANGES[z]])
def test_numbered_periods_meet_the_clock_when_it_changes(read, zone, day, minutes, first):
    times = around(zone, day, minutes)
    rows = [f"{d},{p},{n}" for d, day in days_of(times) for p, n in enumerate(day, first)]
    assert_aligned(read(loads=["Date,Period,Load", *rows], ratings=by_clock(times)), times)


@pytest.mark.parametrize(("zone", "day"), NEW_YORK)
def test_a_row_a_day_may_have_23_or_25_values(read, zone, day):
    times = around(zone, day)
    head = "Date," + ",".join(f"HE{hour}" for hour in range(1, 26))
    rows = [f"{day},{','.join(map(str, values))}" for day, values in days_of(times)]
    assert_aligned(read(loads=[head, *rows], ratings=by_clock(times)), times)


ZONED = {
    "Date,Hour Number,Local Time at End of Hour,UTC Time at End of Hour": lambda at: (
        f"{at:%F},{at.hour + 1},{end(at):%m/%d/%Y %I:%M %p},{utc(end(at)):%m/%d/%Y %I:%M %p}"
    ),
    "datetime_beginning_utc,datetime_beginning_ept": lambda at: f"{utc(at):%F %R},{at:%F %R}",
    "HourDK,HourUTC": lambda at: f"{at:%F %R},{utc(at):%F %R}",
    "time,local_time": lambda at: f"{utc(at):%F %R},{at:%F %R}",
    "Date,HE,Start (GMT)": lambda at: f"{at:%F},{at.hour + 1},{utc(at):%F %R}",
    "Date,Time,UTC Date,UTC Time": lambda at: f"{at:%F,%R},{utc(at):%F,%R}",
    "Time Stamp,Time Zone": lambda at: f"{at:%F %R,%Z}",
    "Time,UTC offset": lambda at: f"{at:%F %R,%z}",
    "Time": lambda at: f"{at:%F %R %Z}",
}


@pytest.mark.parametrize("other", [by_utc, by_clock])
@pytest.mark.parametrize("head", ZONED)
@pytest.mark.parametrize(("zone", "day"), NEW_YORK)
def test_a_file_that_knows_utc_meets_either_clock(read, zone, day, head, other):
    times = around(zone, day)
    assert_aligned(
        read(loads=table(f"{head},Load", ZONED[head], times), ratings=other(times)), times
    )


def test_a_file_with_no_zone_may_fit_the_utc_of_one_with_two_clocks(read):
    times = around("America/New_York", "2024-06-15")
    loads = table("HourDK,HourUTC,Load", ZONED["HourDK,HourUTC"], times)
    study = read(loads=loads, ratings=by_clock(list(map(utc, times))))
    assert_aligned(study, times)
    assert "ratings.csv names no time zone, so it is taken to be in UTC" in " ".join(study.notes)


def test_an_ignored_column_sets_no_time(read):
    times = around("Europe/Berlin", "2024-06-15")
    loads = table("time,clock,Load", lambda at: f"{utc(at):%F %R},{at:%F %R}", times)
    study = read(loads=(loads, {"ignore": ["time"]}), ratings=by_clock(times))
    assert_aligned(study, times)
    assert study.problem.levels[0].timestamp.time() == time(0)


@pytest.mark.parametrize("flag", [lambda at: "NY"[at.fold], lambda at: int(bool(at.dst()))])
def test_a_flag_orders_the_hour_that_comes_twice(read, flag):
    times = around(*NEW_YORK[1])
    rows = table("Date,Hour Ending,DSTFlag,Load", lambda t: f"{t:%F},{t.hour + 1},{flag(t)}", times)
    rows[26], rows[27] = rows[27], rows[26]
    assert_aligned(read(loads=rows, ratings=by_clock(times)), times)


def test_an_hour_25_that_is_listed_in_the_night_is_the_extra_hour(read):
    times = around(*NEW_YORK[1])
    rows = table("OPR_DT,OPR_HR,MW", lambda t: f"{t:%F},{25 if t.fold else t.hour + 1}", times)
    assert_aligned(read(loads=rows, ratings=by_clock(times)), times)


def test_hour_3_of_25_is_the_second_one_oclock_in_america(read):
    study = read(loads=["Date,HE,Load", *(f"2024-11-03,{n},{n}" for n in range(1, 26))])
    assert [level.timestamp.hour for level in study.problem.levels] == [0, 1, *range(1, 24)]


@pytest.mark.parametrize(
    "text",
    [
        "Datum bis,Datum von,Load\n15.05.2023 01:00,15.05.2023 00:00,1\n"
        "15.05.2023 02:00,15.05.2023 01:00,2",
        "Hour Ending,Load,Remark\n45061.0416666667,1,a\n45061.0833333333,2,b",
    ],
    ids=["end first", "serial"],
)
def test_a_row_begins_at_its_start(read, text):
    starts = [level.timestamp for level in read(loads=text).problem.levels]
    assert starts == [datetime(2023, 5, 15, hour) for hour in (0, 1)]


def test_a_spreadsheets_error_is_no_hour_0(read):
    with pytest.raises(InputError, match="line 2: the date or time cannot be read"):
        read(loads="Date,HE,Load\n2023-05-15,#DIV/0!,1\n2023-05-15,2,1\n2023-05-15,3,1")
