"""Who pays and who earns."""

import pytest

from support.grids import bus, line, price, unit, write_case, write_study
from support.horizons import random_horizon
from support.pages import report_without_figures, words
from support.stores import command, command_json, sql


def test_two_areas_by_hand(tmp_path, store):
    """The $10 area exports 80 MW to the $50 area, and with the uprate 120 MW."""
    buses = [bus(1, 20, kind=3), bus(2, 150, area=7)]
    write_case(
        tmp_path / "grid.m",
        buses,
        [unit(1, 300), unit(2, 300)],
        [line(1, 2, rating=80)],
        [price(10), price(50)],
    )
    uprate = {"kind": "uprate", "rating_factor": 1.5, "annual_cost": 1e6, "branches": [1]}
    command("run", write_study(tmp_path, device_types=[uprate]))
    columns = "load_payment", "generator_revenue", "generator_margin", "adjusted_production_cost"
    rows = sql("FROM area_benefits ORDER BY with_devices, area", store)
    assert [row[column] / 8760 for row in rows for column in columns] == pytest.approx(
        [
            *(200, 1000, 0, 200),
            *(7500, 3500, 0, 7500),
            *(200, 1400, 0, 200),
            *(7500, 1500, 0, 7500),
        ],
        abs=1e-6,
    )
    said = "$14,016,000 to those who collect the congestion rent"
    assert said in words(report_without_figures(tmp_path))


@pytest.mark.parametrize("seed", [1, 2])
def test_the_gains_add_up_to_the_change_in_the_base_states_cost(tmp_path, store, seed):
    command("run", random_horizon(tmp_path, seed))
    assert command_json("verify")["violations"] == []
    query = """
        WITH base AS (
            SELECT true AS with_devices, * FROM plan_costs
            UNION ALL SELECT false, * FROM baseline_costs
        ), costs AS (
            SELECT run_id AS period_run_id, with_devices, sum(l.hours * cost_per_hour) AS cost
            FROM base JOIN load_levels l USING (run_id, load_level)
            WHERE contingency IS NULL GROUP BY ALL
        ), paid AS (
            SELECT run_id AS period_run_id, sum(hours * price_per_mwh * p_mw) AS revenue
            FROM plan_dispatch JOIN generators USING (run_id, generator)
            JOIN plan_prices USING (run_id, load_level, bus)
            JOIN load_levels USING (run_id, load_level)
            WHERE contingency IS NULL GROUP BY ALL
        )
        SELECT with_devices, any_value(cost) AS cost, any_value(revenue) AS revenue,
               sum(load_payment - generator_margin - congestion_rent + unserved_cost) AS parts,
               sum(generator_revenue) AS earned
        FROM area_benefits JOIN periods USING (run_id, year, future)
        JOIN costs USING (period_run_id, with_devices) JOIN paid USING (period_run_id)
        GROUP BY period, with_devices"""
    rows = sql(query, store)
    assert len(rows) == 8
    for row in rows:
        assert row["parts"] == pytest.approx(row["cost"], rel=1e-9)
        assert not row["with_devices"] or row["earned"] == pytest.approx(row["revenue"], rel=1e-9)
