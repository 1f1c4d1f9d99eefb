"""A series of four rows whose answer can be worked out by hand."""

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
    for table, own in tables.items():
        keys[table] = keys.get(table, {}) | own if isinstance(own, dict) else own
    return write_study(folder, **keys)
