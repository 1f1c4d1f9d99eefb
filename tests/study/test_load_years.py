"""Years of load as operators publish them. The right levels follow from the loads alone."""

from datetime import UTC, datetime, timedelta, timezone

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from factsplan._basics.errors import InputError
from factsplan._study.load import load_study
from support.grids import bus, line, price, unit, write_case, write_study
from support.stores import command, command_json

HOUR = timedelta(hours=1)
TIMES = [datetime(2023, 1, 1) + hour * HOUR for hour in range(8760)]
DAYS = TIMES[::24]
SKIPPED, DOUBLED = datetime(2023, 3, 26, 2), datetime(2023, 10, 29, 2)
LOCAL = sorted([*(time for time in TIMES if time != SKIPPED), DOUBLED])
QUARTERS = [time + quarter * HOUR / 4 for time in TIMES for quarter in range(4)]
RIGHT = [(200, 365), (100, 8395)]


def mw(time):
    return 200 if time.hour == 18 else 100


def table(head, row, times=TIMES):
    return "\n".join([head, *map(row, times)]) + "\n"


def stamped(times, form="%Y-%m-%d %H:%M", head="time,load"):
    return table(head, lambda time: f"{time:{form}},{mw(time)}", times)


def daily(head, row):
    loads = ",".join(str(mw(time)) for time in TIMES[:24])
    return table(head, lambda day: f"{day:{row}},{loads}", DAYS)


def with_offset(time):
    utc = time - HOUR
    east = 2 if SKIPPED - HOUR <= utc < DOUBLED - HOUR else 1
    return utc.replace(tzinfo=UTC).astimezone(timezone(east * HOUR))


def numbered_periods():
    rows, counts = ["Settlement Date,Settlement Period,ND"], {}
    for time in LOCAL:
        for _ in range(2):
            counts[time.date()] = counts.get(time.date(), 0) + 1
            rows.append(f"{time:%d-%b-%Y},{counts[time.date()]},{mw(time)}")
    return "\n".join(rows)


ONE_TO_24 = ",".join(map(str, range(1, 25)))
CLOCK_CHANGE_BLANK = stamped(sorted([*TIMES, DOUBLED]), "%d.%m %H:%M").replace(
    "26.03 02:00,100", "26.03 02:00,"
)
DAY_PER_ROW = daily(f"Year,Month,Day,{ONE_TO_24}", "%Y,%m,%d")
WHOLE_YEARS = {
    "local time": lambda: stamped(LOCAL),
    "local time, newest first": lambda: stamped(LOCAL[::-1], "%m/%d/%Y %I:%M:%S %p"),
    "offsets from UTC": lambda: stamped(map(with_offset, TIMES), "%Y-%m-%dT%H:%M:%S%z"),
    "any order": lambda: stamped(np.random.default_rng(1).permutation(np.array(TIMES))),
    "quarters of an hour": lambda: stamped(QUARTERS),
    "quarters with no stamps": lambda: table("load", lambda time: str(mw(time)), QUARTERS),
    "ranges of time": lambda: table(
        "MTU,Load", lambda t: f"{t:%d.%m.%Y %H:%M} - {t + HOUR:%d.%m.%Y %H:%M},{mw(t)}", LOCAL
    ),
    "hours 1 to 24": lambda: table(
        "Date,HE,Load", lambda t: f"{t:%m/%d/%Y},{t.hour + 1},{mw(t)}", LOCAL
    ),
    "hours that end at 24:00": lambda: table(
        "Hour Ending,Load", lambda t: f"{t:%m/%d/%Y} {t.hour + 1:02}:00,{mw(t)}", LOCAL
    ),
    "days of 46 and 50 periods": numbered_periods,
    "a row of units": lambda: stamped(LOCAL, head="time,load\n,MW"),
    "kilowatts": lambda: table("time,load\n-,kW", lambda time: f"{time},{mw(time)}000"),
    "a total": lambda: stamped(TIMES) + "Total,912500\n",
    "a row given twice": lambda: stamped([*TIMES, TIMES[100]]),
    "the next midnight too": lambda: stamped([*TIMES, TIMES[-1] + HOUR]),
    "a row a day, with clock times": lambda: daily(
        "Date," + ",".join(f"{hour:02}:00" for hour in range(24)), "%d/%m/%Y"
    ),
    "a row a day, headed 1.0": lambda: daily(f"Date,{ONE_TO_24.replace(',', '.0,')}.0", "%Y-%m-%d"),
    "a row a day, with no dates": lambda: daily(f"Day,{ONE_TO_24}", "%j"),
    "a row a day, with months in words": lambda: daily(f"Month,Day,{ONE_TO_24}", "%b,%d"),
    "months of several years": lambda: stamped(
        [time.replace(year=2001 + 4 * (time.month % 5)) for time in TIMES]
    ),
    "stamps that say nothing": lambda: stamped(TIMES, "2023-01-01 00:00"),
    "weekdays first": lambda: table("Wochentag,Last", lambda time: f"Mo,{mw(time)}"),
    "periods called peak": lambda: table(
        "period,load", lambda t: f"{'Peak' if mw(t) > 100 else 'Summer'},{mw(t)}"
    ),
}


def study(folder, content, file="load.csv", **keys):
    """An hour costs $1,000 at 100 MW. At 200 MW, line 1-3 is full, and it costs $3,600."""
    buses, units = [bus(1, kind=3), bus(2), bus(3, 200)], [unit(1, 300), unit(3, 300)]
    lines = [line(1, 2, x=0.05), line(2, 3, x=0.05), line(1, 3, rating=80)]
    write_case(folder / "grid.m", buses, units, lines, [price(10), price(50)])
    if content is not None:
        (folder / file).write_bytes(content if isinstance(content, bytes) else content.encode())
    return write_study(folder, load_profile={"file": file, "levels": 2, **keys})


def read(*arguments, **keys):
    loaded = load_study(study(*arguments, **keys))
    levels = [(level.load_mw.sum(), level.hours) for level in loaded.problem.levels]
    return np.array(levels), " ".join(loaded.notes)


@pytest.mark.parametrize("text", [CLOCK_CHANGE_BLANK, DAY_PER_ROW], ids=["clock", "days"])
def test_a_real_year_costs_what_its_hours_cost(tmp_path, text):
    result = command_json("run", study(tmp_path, text))
    assert result["total_cost"] == pytest.approx(365 * 3600 + 8395 * 1000, rel=1e-9)
    command("verify", "latest")


@pytest.mark.parametrize("form", WHOLE_YEARS)
def test_a_whole_year_is_read_in_any_layout(tmp_path, form):
    levels, notes = read(tmp_path, WHOLE_YEARS[form]())
    np.testing.assert_allclose(levels, RIGHT, rtol=1e-12)
    assert "missing" not in notes


def test_a_parquet_file_is_read(tmp_path):
    columns = {"time": TIMES, "load": list(map(mw, TIMES))}
    pq.write_table(pa.table(columns), tmp_path / "load.parquet")
    np.testing.assert_allclose(read(tmp_path, None, "load.parquet")[0], RIGHT)


def test_a_leap_year_has_8784_hours_though_some_are_missing(tmp_path):
    times = [datetime(2024, 1, 1) + hour * HOUR for hour in range(8784) if hour // 23 != 100]
    assert read(tmp_path, stamped(times))[0][:, 1].sum() == pytest.approx(8784)


def test_the_rest_stand_for_a_few_missing_hours(tmp_path):
    text = stamped([*TIMES[:24], *TIMES[27:]]).replace("07-04 09:00,100", "07-04 09:00,#N/A")
    levels, notes = read(tmp_path, text)
    np.testing.assert_allclose(levels[:, 1], np.array([365, 8391]) * 8760 / 8756)
    assert "4 of 8,760 rows are missing or blank" in notes
    assert "2023-01-02 00:00 to 2023-01-02 02:00, 2023-07-04 09:00" in notes


def test_a_total_is_no_load_even_where_it_makes_up_the_count(tmp_path):
    levels, notes = read(tmp_path, stamped(TIMES[1:]) + "Total,912400\n", unit="MW")
    np.testing.assert_allclose(levels[:, 0], [200, 100])
    assert "as a summary: line 8761" in notes


def test_one_percent_may_be_missing_and_no_more(tmp_path):
    assert "87 of 8,760 rows" in read(tmp_path, stamped(TIMES[:24] + TIMES[24 + 87 :]))[1]
    with pytest.raises(InputError, match=r"88 of 8,760 rows .* 2023-01-02 00:00 to 2023-01-05 15"):
        read(tmp_path, stamped(TIMES[:24] + TIMES[24 + 88 :]))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (stamped(TIMES[:4000]), "A year has 8,760"),
        (stamped(DAYS), "a row every 24 hours"),
        (stamped(TIMES) + "2023-06-01 12:00,150\n", "line 8762: 2023-06-01 12:00 comes twice"),
        (stamped(TIMES) + "2023-06-01 12:10,150\n", "line 8762: this time is out of step"),
    ],
    ids=range(4),
)
def test_what_is_no_year_is_refused(tmp_path, text, expected):
    with pytest.raises(InputError, match=expected):
        read(tmp_path, text)


def test_a_heading_in_another_code_page_needs_its_encoding(tmp_path):
    content = table("Нагрузка,Цена", lambda time: f"{mw(time)},7").encode("cp1251")
    with pytest.raises(InputError, match=r"look garbled.*load_profile\.encoding"):
        read(tmp_path, content, column="Нагрузка")
    levels, notes = read(tmp_path, content, column="Нагрузка", encoding="windows-1251")
    np.testing.assert_allclose(levels, RIGHT)
    assert "garbled" not in notes
