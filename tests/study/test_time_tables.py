"""Tables of several columns come back as stamps, headings and a matrix."""

from datetime import datetime, timedelta

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from factsplan._basics.errors import InputError
from factsplan._study.tables.time_table import open_sheet, read_time_table

TIMES = [datetime(2020, 2, 20) + timedelta(hours=hour) for hour in range(480)]
VALUES = np.random.default_rng(2).uniform(0, 2000, (len(TIMES), 3)).round(2)
LAYOUTS = {
    "time": lambda t: f"{t}",
    "Year,Month,Day,Period": lambda t: f"{t.year},{t.month},{t.day},{t.hour + 1}",
    "Date,Time": lambda t: f"{t:%d.%m.%Y,%H:%M}",
    "Date,Hour": lambda t: f"{t:%Y%m%d},{t.hour}",
    "Interval ending": lambda t: f"{t + timedelta(hours=1):%m/%d/%y %H:%M}",
    ",timestamp": lambda t: f"7,{(t - datetime(1970, 1, 1)).total_seconds():.0f}",
    "": lambda t: f"{t:%Y-%m-%dT%H:%M:%SZ}",
}


def read(folder, text):
    (folder / "table.csv").write_text(text)
    return read_time_table(open_sheet(folder / "table.csv", needs_headings=True))


@pytest.mark.parametrize("headings", ["1,2,3", "309_WIND_1,4-5,15-21#2", "DAY,MO,HB"])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_same_table(tmp_path, layout, headings):
    rows = [
        f"{LAYOUTS[layout](time)},{','.join(map(str, values))}"
        for time, values in zip(TIMES, VALUES, strict=True)
    ]
    np.random.default_rng(3).shuffle(rows)
    table = read(tmp_path, "\n".join([f"{layout},{headings}", *rows]))
    assert table.headings == tuple(headings.split(","))
    assert table.timestamps.tolist() == TIMES
    assert table.row_hours == 1
    np.testing.assert_array_equal(table.values, VALUES)


def test_parquet_gives_the_same_table(tmp_path):
    times = pa.array(TIMES, pa.timestamp("ns", "UTC"))
    columns = {"1": VALUES[:, 0], "2": VALUES[:, 1], "3": VALUES[:, 2], "__index_level_0__": times}
    pq.write_table(pa.table(columns), tmp_path / "table.parquet")
    table = read_time_table(open_sheet(tmp_path / "table.parquet"))
    assert table.headings == ("1", "2", "3")
    assert table.timestamps.tolist() == table.utc_timestamps.tolist() == TIMES
    np.testing.assert_array_equal(table.values, VALUES)


@pytest.mark.parametrize(
    "text",
    [
        "hour,2,3\n2,250,240\n1,210,230\n",
        "2,3\n210,230\n250,240\n",
        "Loads\nhour;2;3\n;MW;MW\n1;210,0;230\n2;250;240\n",
    ],
)
def test_a_table_without_dates_goes_by_row(tmp_path, text):
    table = read(tmp_path, text)
    assert table.headings == ("2", "3")
    assert table.timestamps is None
    assert table.values.tolist() == [[210, 230], [250, 240]]


def test_columns_headed_1_to_24_are_buses_if_the_rows_are_hours(tmp_path):
    head = "Date," + ",".join(map(str, range(1, 25)))
    table = read(tmp_path, "\n".join([head, *(f"{time}" + ",5" * 24 for time in TIMES)]))
    assert table.values.shape == (len(TIMES), 24)


def test_dates_that_could_be_read_in_two_ways_are_refused(tmp_path):
    with pytest.raises(InputError, match="the day or the month first"):
        read(tmp_path, "time,a\n01/02/2024 00:00,1\n01/02/2024 01:00,2\n")
