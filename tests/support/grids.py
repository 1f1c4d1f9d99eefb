"""Small cases and studies, written as files."""

import tomllib

import numpy as np
import tomli_w

from factsplan._grid.sources import read_case


def bus(number, load=0, shunt=0, area=1, kind=1):
    return [number, kind, load, 0, shunt, 0, area, 1, 0, 230, 1, 1.1, 0.9]


def unit(at, high, low=0, on=1):
    return [at, 0, 0, 100, -100, 1, 100, on, high, low]


def line(start, end, x=0.1, rating=0, tap=0, shift=0, on=1, angles=(-360, 360), rate_b=0):
    return [start, end, 0, x, 0, rating, rate_b, 0, tap, shift, on, *angles]


def price(linear, quadratic=0, constant=0):
    return [2, 0, 0, 3, quadratic, linear, constant]


def write_case(path, buses, units, lines, costs, dc_lines=(), extra=""):
    width = max(map(len, costs), default=0)
    tables = {
        "bus": buses,
        "gen": units,
        "branch": lines,
        "gencost": [row + [0] * (width - len(row)) for row in costs],
        "dcline": dc_lines,
    }
    text = "function mpc = grid\nmpc.version = '2';\nmpc.baseMVA = 100;\n"
    for name, rows in tables.items():
        if rows:
            body = "".join(" ".join(repr(float(cell)) for cell in row) + ";\n" for row in rows)
            text += f"mpc.{name} = [\n{body}];\n"
    path.write_text(text + extra)


def write_study(folder, **keys):
    keys["grid"] = {"case": "grid.m"} | keys.get("grid", {})
    path = folder / "study.toml"
    path.write_text(tomli_w.dumps(keys))
    return path


def triangle(folder, load=150, extra="", **keys):
    """A $10 unit at bus 1 and a $50 unit at bus 3, which has the load. Branch 1-3 takes 80 MW.

    Two thirds of the cheap unit's output run over 1-3, so it stops at 120 MW. A device on 1-2 at
    -70% brings that share down to 13/23, and the output up to 1840/13 MW.
    """
    write_case(
        folder / "grid.m",
        [bus(1, kind=3), bus(2), bus(3, load)],
        [unit(1, 300), unit(3, 300)],
        [line(1, 2, rating=200), line(2, 3, rating=200), line(1, 3, rating=80)],
        [price(10), price(50)],
        extra=extra,
    )
    return write_study(folder, **keys)


def shifted_pair(folder, probability, **candidates):
    """Six degrees drive 52 MW round two circuits, whose limit after an outage is 50 MW.

    Only a device can stop that, at +20%. There is no load, so the device's $1M is the only cost.
    """
    write_case(
        folder / "grid.m",
        [bus(1, kind=3), bus(2), bus(3)],
        [unit(1, 100)],
        [line(1, 2, rating=100, shift=6), line(1, 2, rating=100), line(2, 3)],
        [price(10)],
    )
    return write_study(
        folder,
        grid={"emergency_rating": 0.5},
        contingencies={"branches": [3], "probability": probability},
        candidates=candidates,
        device={"annual_cost": 1e6},
    )


def random_study(folder, seed, extra=0, tiny_pu=None):
    """A congested grid of 5 to 8 buses that draws on every feature of the model.

    Each `extra` adds a bus, a chord and a candidate. With `tiny_pu`, one more branch has that
    reactance, and some other reactances, ratings and prices are extreme.
    """
    rng = np.random.default_rng(seed)

    def chance(share):
        return bool(rng.random() < share)

    def pick(count, size):
        return (rng.choice(count, size, replace=False) + 1).tolist()

    count = int(rng.integers(5, 9)) + extra
    numbers = (rng.permutation(count) * 3 + 2).tolist()
    buses = [
        bus(n, rng.uniform(-5, 60), 2 * chance(0.2), 1 + i % 2, 3 if i == 0 else 1)
        for i, n in enumerate(numbers)
    ]
    ring = count - chance(0.5)
    pairs = [(i, (i + 1) % ring) for i in range(ring)] + [(0, count - 1)] * (ring < count)
    pairs += [tuple(rng.choice(ring, 2, replace=False)) for _ in range(rng.integers(1, 4) + extra)]
    lines = [
        line(
            numbers[start],
            numbers[end],
            rng.uniform(0.03, 0.3),
            rng.uniform(35, 90),
            tap=1.05 * chance(0.15),
            shift=rng.uniform(-3, 3) * chance(0.1),
            angles=(-8, 6) if chance(0.15) else (-360, 360),
            rate_b=100 * chance(0.7),
        )
        for start, end in pairs
    ]
    odd = pick(len(lines), 1)[0]
    lines[odd - 1][3] = float(rng.choice([lines[odd - 1][3], -0.02, 0], p=[0.6, 0.2, 0.2]))
    units = [
        unit(numbers[at - 1], rng.uniform(90, 220), rng.uniform(-10, 10)) for at in pick(count, 4)
    ]
    costs = [price(rng.uniform(5, 60), 0.05 * chance(0.4), 20) for _ in units]
    costs[0] = [1, 0, 0, 3, 0, 0, 50, 600, 200, 4500]
    dc_line = [numbers[1], numbers[3], 1, 0, 0, 0, 0, 1, 1, -5, 10, 0, 0, 0, 0, 0.5, 0.02]
    *candidates, spare = [row for row in pick(len(lines), 5 + extra) if lines[row - 1][3]]
    if tiny_pu is not None:
        _make_extreme(seed, tiny_pu, buses, units, lines, costs, candidates)
    write_case(folder / "grid.m", buses, units, lines, costs, [dc_line])
    return write_study(
        folder,
        grid={
            "cost_segments": 3,
            "dc_lines": chance(0.2),
            "emergency_rating": "rateB" if chance(0.2) else 1.1,
            "generator_edits": [
                {"generators": [2], "redispatch": chance(0.7), "redispatch_up_cost": 2},
                {"generators": [3], "ramp_up_mw": 15, "ramp_down_mw": 70},
            ],
        },
        load_levels=[
            {"name": "high", "scale": 1.1, "hours": 3000, "area_scale": {"2": 1.05}},
            {
                "name": "low",
                "scale": 0.8,
                "hours": 5760,
                "availability": [{"generators": [4], "fraction": 0.4}],
            },
        ],
        contingencies={
            "branches": pick(len(lines), 3),
            "generators": pick(4, 1),
            "probability": 0.01,
            "outages": [{"branches": pick(len(lines), 2), "probability": 0.001}],
        },
        candidates={
            "branches": candidates,
            "edits": [
                {"branches": candidates[:1], "compensation": [-0.5, -0.1 if chance(0.3) else 0.5]}
            ],
        }
        | ({"max_devices": 1} if chance(0.2) else {})
        | ({"budget": 150_000} if chance(0.2) else {}),
        installed_devices=[{"branches": [spare]}] if chance(0.25) else [],
        device={"annual_cost": 60_000} if chance(0.5) else {},
        operation={"load_shedding_cost": 2000},
    )


def with_every_line(study, **candidates):
    """Any of the random studies, with each line that can take a device as a candidate."""
    keys, case = tomllib.loads(study.read_text()), read_case("grid.m", study.parent)
    taken = [row for entry in keys["installed_devices"] for row in entry["branches"]]
    rows = [row for row, branch in enumerate(case.branch, 1) if branch[3] and row not in taken]
    keys["candidates"] |= {"branches": rows} | candidates
    return write_study(study.parent, **keys)


def write_series(path, columns, start=None):
    """A CSV file of these columns by heading, after hours that count from 1 or from a date."""
    rows = list(zip(*columns.values(), strict=True))
    times = np.arange(len(rows)) + (np.datetime64(start, "h") if start else 1)
    lines = [["time" if start else "hour", *columns]]
    lines += [
        [f"{time}:00" if start else time, *map(float, row)]
        for time, row in zip(times, rows, strict=True)
    ]
    path.write_text("".join(",".join(map(str, cells)) + "\n" for cells in lines))
    return {"file": path.name}


def random_series_study(folder, seed, rows=4, extra=0, **tables):
    """`random_study`, with a few rows of loads, availability and ratings in place of its levels.

    About half have relaxed commitment, and half base shedding; some of the rest are infeasible.
    Each of `tables` is laid over the study's own, as in `operation={"base_shedding": True}`.
    """
    keys = tomllib.loads(random_study(folder, seed, extra).read_text())
    case, rng = read_case("grid.m", folder), np.random.default_rng([seed, 2])
    start = "2021-06-30T22" if rng.random() < 0.5 else None

    def entry(name, full_mw, low, high):
        is_fraction = rng.random() < 0.3
        columns = {
            heading: rng.uniform(low, high, rows) * (1 if is_fraction else mw)
            for heading, mw in full_mw.items()
        }
        unit = "fraction" if is_fraction else "MW"
        return write_series(folder / name, columns, start) | {"unit": unit}

    by = str(rng.choice(["bus", "area", "total"]))
    load_mw = {
        "bus": {int(row[0]): row[2] for row in case.bus[1:]},
        "area": {area: case.bus[case.bus[:, 6] == area, 2].sum() for area in (1, 2)},
        "total": {"load": case.bus[:, 2].sum()},
    }[by]
    series = {
        "hours": 8760,
        "loads": [entry("loads.csv", load_mw, 0.5, 1.25) | {"by": by}],
        "availability": [entry("wind.csv", {row: case.gen[row - 1, 8] for row in (1, 4)}, 0, 1.1)],
    }
    if rng.random() < 0.75:
        rated = {keys["candidates"]["branches"][0], *(rng.choice(len(case.branch), 3) + 1).tolist()}
        rating_mw = {row: case.branch[row - 1, 5] for row in sorted(rated)}
        series["ratings"] = [entry("ratings.csv", rating_mw, 0.7, 1.4)]
    del keys["load_levels"]
    keys["time_series"] = series
    keys["operation"] |= {
        "commitment": "relaxed" if rng.random() < 0.5 else "fixed",
        "base_shedding": bool(rng.random() < 0.5),
    }
    for table, overlay in tables.items():
        keys[table] = keys.get(table, {}) | overlay if isinstance(overlay, dict) else overlay
    return write_study(folder, **keys)


def random_kinds_study(folder, seed, series=False):
    """`random_study` or `random_series_study`, with every kind of device on offer.

    Most have short-term limits, and in some of those the outages last no time.
    """
    study = random_series_study(folder, seed, rows=3) if series else random_study(folder, seed)
    keys, rng = tomllib.loads(study.read_text()), np.random.default_rng([seed, 3])
    *candidates, other = keys["candidates"]["branches"]

    def offer(name, kind, size_key, low, high):
        cost = 10 ** rng.uniform(4.3, 6)
        price = {"annual_cost": cost} if rng.random() < 0.5 else {"capital_cost": 4 * cost}
        return {"name": name, "kind": kind, size_key: rng.uniform(low, high)} | price

    types = [
        {"kind": "tcsc"},
        {"name": "short", "kind": "tcsc", "compensation": [-0.3, 0.1], "annual_cost": 25_000},
        offer("valve", "sssc", "rating_mvar", 0.2, 1),
        offer("big valve", "sssc", "rating_mvar", 1, 4),
        offer("shifter", "pst", "angle_degrees", 1, 8),
        offer("wire", "uprate", "rating_factor", 1.05, 1.6) | {"branches": [candidates[0], other]},
    ]
    types = [offered for offered in types[:-1] if rng.random() < 0.6] + types[-1:]
    keys["device_types"] = [types[place] for place in rng.permutation(len(types))]
    names = [offered.get("name", offered["kind"]) for offered in types]
    keys["candidates"]["branches"] = candidates
    if names[0] not in ("tcsc", "short"):
        keys["candidates"]["edits"] = [{"branches": candidates[:1], "annual_cost": 30_000}]
    keys["candidates"]["edits"][0]["type"] = names[0]
    for entry in keys["installed_devices"]:
        entry["type"] = str(rng.choice(names))
    if rng.random() < 0.65:
        keys["operation"]["short_term_rating"] = (
            "rateB" if rng.random() < 0.25 else rng.uniform(1.1, 1.8)
        )
        if rng.random() < 0.3:
            keys["contingencies"]["probability"] = 0
    return write_study(folder, **keys)


def _make_extreme(seed, tiny_pu, buses, units, lines, costs, candidates):
    rng = np.random.default_rng([seed, 1])
    # The first branch's far end moves to a new bus, which the tiny branch joins to the old one.
    buses.append(bus(100))
    lines.append(line(100, lines[0][1], tiny_pu, rng.choice([0, 40, 1e9])))
    lines[0][1] = 100
    weak = line(buses[0][0], buses[2][0], rng.choice([1e3, 1e6]), rng.choice([0, 1e-2, 50]))
    lines.append(weak)
    others = [row for row in range(len(lines) - 2) if row + 1 not in candidates]
    lines[rng.choice(others)][5] = rng.choice([9900, 1e6, 1e12])
    costs[1] = price(rng.choice([-300, 0, 1e-6, 1e4]))
    units.append(unit(buses[1][0], rng.choice([1e-3, 9999, 1e6])))
    costs.append(price(rng.choice([500, 3e4, 1e6])))
