"""The prices and the probabilities that `init` writes."""

import re
import tomllib
from pathlib import Path

import pytest

import factsplan
from factsplan._starter.drafting import SeriesFiles, draft_study, write_starter
from factsplan._study.listings.drafting import sort_files
from factsplan._study.load import load_study
from support.grids import bus, line, price, unit, write_case, write_series, write_study


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def drafted(*names, series=None):
    starter = draft_study(names[0], Path("new.toml"), series, names[1:])
    write_starter(starter)
    return Path("new.toml").read_text(), " ".join(starter.warnings)


def pair(dear, circuits=2):
    lines, units = [line(1, 2, rating=40)] * circuits, [unit(1, 200), unit(2, 100)]
    write_case(Path("grid.m"), [bus(1, kind=3), bus(2, 100)], units, lines, [price(10), dear])


@pytest.mark.parametrize("has_series", [False, True])
@pytest.mark.parametrize(
    ("dear", "prices"),
    [
        (price(4000), [5000]),
        (price(4999), [10_000, 100_000]),
        (price(100_000), [200_000, 2_000_000]),
        (price(0, 150), [50_000, 500_000]),
    ],
)
def test_shedding_is_priced_above_the_dearest_unit(dear, prices, has_series):
    pair(dear)
    write_series(Path("load.csv"), {"2": [90, 100]}, None)
    text, said = drafted(
        "grid.m", series=SeriesFiles(["load.csv"], by="bus") if has_series else None
    )
    operation = tomllib.loads(text)["operation"]
    assert [value for key, value in operation.items() if key.endswith("_cost")] == prices
    assert ("The dearest unit" in said) == (len(prices) == 2)
    assert "below the price" not in said + " ".join(load_study("new.toml").notes)


def test_a_study_that_undercuts_a_unit_says_so(tmp_path):
    pair(price(9000))
    (note,) = load_study(write_study(tmp_path)).notes
    assert "load_shedding_cost is $5,000/MWh, below the price of 1 unit, up to $9,000/MWh" in note


@pytest.mark.parametrize(("count", "probability"), [(3, 0.0005), (100, 0.0005), (118, 0.0002)])
def test_the_outages_of_a_file_last_a_twentieth_of_the_year_at_most(count, probability):
    pair(price(50), count)
    Path("a.con").write_text(
        "".join(
            f"CONTINGENCY C{n}\nOPEN BRANCH FROM BUS 1 TO BUS 2 CIRCUIT {n}\nEND\n"
            for n in range(1, count + 1)
        )
        + "END\n"
    )
    text, _ = drafted("grid.m", "a.con")
    outages = load_study("new.toml").problem.contingencies
    assert [outage.probability for outage in outages] == [probability] * count
    said = re.search(rf"sum for {count} outages is ([\d.]+)% of the year", text)
    assert float(said[1]) == pytest.approx(100 * count * probability)


@pytest.mark.parametrize(
    ("circuits", "words"),
    [(4, "4 outages is 0.2%"), (40, "40 outages is 2%"), (300, "300 outages is 3%")],
)
def test_the_sum_of_every_outage_is_of_those_that_the_case_has(circuits, words):
    pair(price(50), circuits)
    assert words in drafted("grid.m")[0]


def test_a_workbook_gives_the_costs():
    assert sort_files(["Costs.XLSX", "grid.raw"]).costs == "Costs.XLSX"


def solved_without_outages():
    run = factsplan.solve(factsplan.load_study("new.toml", {"contingencies.branches": []}))
    assert run.verify()["passed"]
    return run.summary()["cost_without_devices"]


@pytest.mark.slow
def test_a_networks_own_shedding_unit_is_not_undercut():
    from support.networks import triangle

    n = triangle()
    n.generators.loc["dear", "p_nom"] = 50
    n.add("Generator", "shedding", bus="C", p_nom=1000, marginal_cost=100_000)
    n.export_to_csv_folder("net")
    drafted("net")
    assert solved_without_outages() == pytest.approx(4380 * (1500 + 1800 + 2500 + 70 * 100_000))


@pytest.mark.slow
def test_a_network_without_v_nom_gets_a_study_without_devices():
    from support.networks import TRIANGLE_COST, triangle

    triangle(v_nom=1, x=0.1).export_to_csv_folder("net")
    text, said = drafted("net")
    assert "v_nom" in said
    assert tomllib.loads(text)["candidates"] == {}
    assert solved_without_outages() == pytest.approx(TRIANGLE_COST)
