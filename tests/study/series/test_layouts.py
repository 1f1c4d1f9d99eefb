"""Rows for each time and name, and samples of a year."""

import re

import pytest

from factsplan._basics.errors import InputError
from support.stores import command, command_json, record

AREAS = {"by": "area"}
HOURS = ("2023-01-17 00:00", "2023-01-17 01:00", "2023-01-17 02:00")
LOADS = [[40, 150], [60, 250], [80, 300]]


def long(head, row, times=HOURS):
    pairs = zip(times, LOADS, strict=True)
    return [head, *(row(at, n, mw) for at, loads in pairs for n, mw in enumerate(loads, 1))]


NYISO = long(
    "Time Stamp,Time Zone,Name,PTID,Integrated Load",
    lambda at, n, mw: f"{at},EST,{['UPLAND', 'HARBOR'][n - 1]},{100 + n},{mw}",
)
PLAIN = long("time,area,load", lambda *cells: ",".join(map(str, cells)))


@pytest.mark.parametrize(
    ("table", "text", "entry"),
    [
        ("loads", NYISO, AREAS | {"columns": {"UPLAND": 1, "HARBOR": 2}}),
        ("loads", NYISO, AREAS | {"columns": {"101": 1, "102": 2}, "ignore": ["Name"]}),
        ("loads", PLAIN, AREAS),
        ("loads", ['"' + row.replace(",", '";"') + '"' for row in PLAIN], AREAS),
        ("loads", [PLAIN[0], *PLAIN[1::2], *PLAIN[:0:-2]], AREAS),
        ("loads", [*PLAIN, PLAIN[1], "Total,9,880"], AREAS),
        ("loads", [*PLAIN, f"{HOURS[0]},SUM,190"], AREAS | {"ignore": ["SUM"]}),
        ("loads", long("hour,bus,MW", lambda h, n, mw: f"{h},{n},{mw}", "123"), {"by": "bus"}),
        (
            "loads",
            long("time,k,price,MW", lambda at, n, mw: f"{at},{n},7,{mw}"),
            AREAS | {"name_column": "k", "value_column": "MW"},
        ),
        (
            "availability",
            long(",time,plant,value,unit", lambda at, n, mw: f"{mw},{at},Gen {n},{mw}000,kW"),
            {},
        ),
        ("availability", long("time,unit,p_gw", lambda at, n, mw: f"{at},{n},{mw}e-3"), {}),
        ("ratings", long("time,from_bus,to_bus,MVA", lambda t, n, mw: f"{t},{n},{n + 1},{mw}"), {}),
        ("ratings", long("time,line,rating", lambda t, n, mw: f"{t},{n}-{n + 1}#1,{mw}"), {}),
    ],
    ids=range(13),
)
def test_a_row_for_each_time_and_name(read, table, text, entry):
    series = read(**{table: (text, entry)}).series
    assert [target.number for target in series.targets] == [1, 2]
    assert series.values_mw.round(9).tolist() == LOADS


@pytest.mark.parametrize("zones", [("EDT", "EDT", "EST"), ("", "", "")])
def test_named_rows_keep_both_passes_through_an_hour(read, zones):
    times = [f"2023-11-05 0{hour}:00,{zone}" for hour, zone in zip("011", zones, strict=True)]
    text = long("time,tz,area,load", lambda at, n, mw: f"{at},{n},{mw}", times)
    assert read(loads=(text, AREAS)).series.values_mw.tolist() == LOADS


@pytest.mark.parametrize(
    ("entry", "first"),
    [(AREAS | {"columns": {"N": 1, "S": 2}}, [11, 21]), ({"columns": {"S": "total"}}, [21])],
)
def test_a_row_for_each_day_and_name(read, entry, first):
    rows = ["Date,Zone," + ",".join(f"HE{hour}" for hour in range(1, 25))]
    for day in (1, 2):
        rows += [f"2023-05-0{day},{name}" + f",{n}{day}" * 24 for n, name in ((1, "N"), (2, "S"))]
    values_mw = read(loads=(rows, entry)).series.values_mw
    assert values_mw.tolist() == [first] * 24 + [[mw + 1 for mw in first]] * 24


def test_a_steady_column_is_no_column_of_names(read):
    rows = ["time,Coal plant,Wind", *(f"{at},2,{n}" for n, at in enumerate(HOURS))]
    assert read(availability=rows).series.values_mw.tolist() == [[2, 0], [2, 1], [2, 2]]


def stamped(head, times, *columns):
    return [head, *(",".join(map(str, row)) for row in zip(times, *columns, strict=True))]


PICKED = ("2023-01-17 18:00", "2023-04-02 03:00", "2023-07-20 15:00")
WEIGHTED = stamped("time,weight,load", PICKED, (760, 6000, 2000), (400, 100, 200))
TWO_DAYS = [f"2023-{day} {hour:02}:00" for day in ("01-17", "07-20") for hour in range(24)]
DAY_ROWS = ["Date,Weight," + ",".join(map(str, range(1, 25)))]
DAY_ROWS += ["2023-01-17,65" + ",9" * 24, "2023-07-20,300" + ",9" * 24]


@pytest.mark.parametrize(
    ("text", "entry", "hours", "expected"),
    [
        (stamped("time,load", PICKED, (1, 2, 3)), {}, 8760, [2920] * 3),
        (stamped("hour,load", (17, 900, 4000), (1, 2, 3)), {}, 8760, [2920] * 3),
        (stamped("time,load", TWO_DAYS, range(48)), {}, 4800, [100] * 48),
        (WEIGHTED, {}, None, [760, 6000, 2000]),
        (WEIGHTED, {}, 4380, [380, 3000, 1000]),
        (WEIGHTED, {"ignore": ["weight"]}, 8760, [2920] * 3),
        (stamped("time,hours,load", PICKED, (760, 6000, 2000), (1, 2, 3)), {}, 876, [76, 600, 200]),
        ("load,share\n1,0.25\n2,0.75", {"weight_column": "share"}, 8760, [2190, 6570]),
        (DAY_ROWS, {}, None, [65] * 24 + [300] * 24),
        (
            long("time,area,MW,weight", lambda t, n, mw: f"{t},{n},{mw},{t[6]}", PICKED),
            AREAS,
            120,
            [10, 40, 70],
        ),
    ],
    ids=range(10),
)
def test_picked_rows_stand_for_the_hours(read, text, entry, hours, expected):
    levels = read(hours=hours, loads=(text, entry)).problem.levels
    assert [level.hours for level in levels] == pytest.approx(expected)


def test_a_sample_picks_its_rows_from_a_longer_file(read):
    days = [f"2023-01-{day} {hour:02}:00" for day in range(13, 23) for hour in range(24)]
    loads = stamped("Hour Ending,load", (days[6], days[100], days[230]), (1, 2, 3))
    study = read(loads=loads, ratings=stamped("time,2-3", days, range(1, 241)))
    assert study.series.values_mw.tolist() == [[1, 6], [2, 100], [3, 230]]
    assert "3 rows are taken as a sample. Each stands for 2,920 hours" in " ".join(study.notes)


def test_weights_hold_in_the_cost_and_in_what_is_stored(written, store):
    """The hours cost $7,000, $0 and $1,000."""
    right = pytest.approx(760 * 7000 + 2000 * 1000)
    study, done = written(hours=None, loads=WEIGHTED), []
    record(study, store, "a", on_iteration=done.append, interrupted=lambda: bool(done))
    (study.parent / "loads.csv").unlink()
    assert command_json("resume", "a", "--gap", 1e-9)["total_cost"] == right
    command("verify", "latest")
    assert command_json("replay", "latest")["total_cost"] == right


MIXED = [
    f"2023-01-17 {at}"
    for at in ["00:00", "01:00", "02:00", "03:00", "03:15", "03:30", "03:45", "04:00"]
]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"loads": ([*PLAIN, f"{HOURS[0]},1,41"], AREAS)}, 'line 8: "1" comes twice'),
        ({"loads": (PLAIN[:-1], AREAS)}, "1 of 3 rows is missing or blank"),
        ({"loads": (NYISO, AREAS)}, 'the column "UPLAND" matches nothing'),
        (
            {"loads": (long("time,area,a,b", lambda t, n, mw: f"{t},{n},{mw},1"), AREAS)},
            'set value_column to one of "a", "b"',
        ),
        ({"loads": stamped("time,load", PICKED, (1, 2, 3)), "hours": None}, "hours = 8760"),
        ({"loads": stamped("time,load", PICKED, (1, "", 3))}, "line 3: a value is missing"),
        ({"loads": stamped("time,load", MIXED, range(8))}, "are missing or blank"),
        (
            {"loads": stamped("time,load", [f"01/{m}/2023 12:00" for m in (2, 7, 12)], "123")},
            "the day or the month first",
        ),
        ({"loads": WEIGHTED, "levels": 2}, "Remove levels"),
        ({"loads": "weight,load\n1,5\n2,6", "hours": None}, "the weights sum to 3"),
        ({"loads": "weight,load\n1,5\n-2,6"}, "line 3: -2 is no weight"),
        (
            {"loads": WEIGHTED, "ratings": stamped("time,weight,2", PICKED, "123", "999")},
            "weigh the rows differently",
        ),
    ],
    ids=range(12),
)
def test_a_fault_is_named(read, keys, message):
    with pytest.raises(InputError, match=re.escape(message)):
        read(**keys)
