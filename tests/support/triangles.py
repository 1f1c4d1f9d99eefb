"""Small studies whose answers can be worked out by hand: a series, and kinds of device."""

from support.grids import bus, line, price, unit, write_case, write_series, write_study

# Without devices, in $/h, row by row. 1-3 takes two thirds of the $10 unit's output, and all of it
# with 1-2 out. The unit at bus 3 costs $50/MWh up to 80 MW once it may run below its Pmin.
_INTACT = (500, 1200 + 1500, 900 + 5500 + 50_000, 1050 + 4375)
_AFTER_OUTAGE = (500, 960 + 2700 + 240, 720 + 5500 + 68_000 + 90, 840 + 5500 + 6000 + 180)
COST_WITHOUT_DEVICES = 2190 * (0.99 * sum(_INTACT) + 0.01 * sum(_AFTER_OUTAGE))


def windy_triangle(folder, **tables):
    """The third row sheds load with no outage. A device on 1-2 pays, and 1-2 is the one outage.

    Each of `tables` is laid over the study's own.
    """
    buses = [bus(1, kind=3), bus(2, area=2), bus(3, 100, area=2)]
    buses[2][3] = 20
    write_case(
        folder / "grid.m",
        buses,
        [unit(1, 300), unit(3, 100, 40), unit(3, 50, on=0)],
        [line(1, 2, rating=200), line(2, 3, rating=200), line(1, 3, rating=80, rate_b=96)],
        [price(10), [1, 0, 0, 3, 40, 3000, 80, 4000, 100, 5500], price(0)],
        extra="mpc.gen_name = {'coal'; 'gas'; 'wind'};\n",
    )

    def series(name, heading, *values):
        return write_series(folder / name, {heading: values}, "2021-06-30T22")

    keys = {
        "grid": {"emergency_rating": "rateB"},
        "time_series": {
            "hours": 8760,
            "loads": [series("loads.csv", 2, 100, 150, 250, 190) | {"by": "area"}],
            "availability": [series("wind.csv", "wind", 70, 0, 10, 0)],
            "ratings": [series("ratings.csv", "1-3", 80, 80, 60, 70)],
        },
        "contingencies": {"branches": ["1-2"], "probability": 0.01},
        "candidates": {"branches": ["1-2"]},
        "device": {"annual_cost": 1e6},
        "operation": {"commitment": "relaxed", "base_shedding": True, "load_shedding_cost": 1000},
    }
    for table, overlay in tables.items():
        keys[table] = keys.get(table, {}) | overlay if isinstance(overlay, dict) else overlay
    return write_study(folder, **keys)


def secured_triangle(folder):
    """The triangle with a second circuit on 1-3, whose loss lasts no time, and three kinds.

    In the moment after, 1-3 takes two thirds of the $10 unit's output, and may carry 100 MW. A
    third of each device's u comes off it: the installed shifter's 17.45 MW, and the valve's 30 MW.
    A new wire adds 10 MW to the limit. Both new devices pay.
    """
    write_case(
        folder / "grid.m",
        [bus(1, kind=3), bus(2), bus(3, 300)],
        [unit(1, 400), unit(3, 400)],
        [line(1, 2, rating=200), line(2, 3), line(1, 3, rating=80), line(1, 3, rating=80)],
        [price(10), price(50)],
    )
    valve = {"kind": "sssc", "branches": [1]}
    return write_study(
        folder,
        contingencies={"branches": [4], "generators": [1], "probability": 0},
        device_types=[
            valve | {"name": "small valve", "rating_mvar": 1, "annual_cost": 5e5},
            valve | {"name": "valve", "rating_mvar": 6, "annual_cost": 1e6},
            {"name": "shifter", "kind": "pst", "angle_degrees": 1, "branches": []},
            {
                "name": "wire",
                "kind": "uprate",
                "rating_factor": 1.1,
                "capital_cost": 1e7,
                "branches": [3],
            },
        ],
        installed_devices=[{"branches": [2], "type": "shifter"}],
        device={"interest_rate": 0, "lifetime_years": 5},
        operation={"short_term_rating": 1.25},
    )
