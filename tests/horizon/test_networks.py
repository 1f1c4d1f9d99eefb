"""A PyPSA network's investment periods and scenarios, against PyPSA's own optimum."""

import pytest

import factsplan
from support.networks import study, triangle

pytestmark = pytest.mark.slow


def test_the_cost_without_devices_is_pypsas(store):
    n = triangle()
    n.set_investment_periods([2030, 2040])
    n.investment_period_weightings[["objective", "years"]] = [[8.1, 10], [4.9, 10]]
    n.loads_t.p_set.loc[2040, "town"] = [200.0, 380.0]
    n.add("Generator", "new", bus="B", p_nom=90, marginal_cost=20, build_year=2040, lifetime=30)
    n.add("Generator", "old", bus="C", p_nom=40, marginal_cost=30, build_year=2000, lifetime=35)
    n.set_scenarios({"mild": 0.7, "dear": 0.3})
    n.generators.loc[("dear", "dear"), "marginal_cost"] = 80
    result = factsplan.solve(study(n), store).summary()
    assert [(p["year"], p["last_year"], p["future"], p["weight"]) for p in result["periods"]] == [
        (year, year + 9, future, weight)
        for year in (2030, 2040)
        for future, weight in (("mild", 0.7), ("dear", 0.3))
    ]
    alone = factsplan.solve(study(n, grid={"period": 2040, "scenario": "dear"}), store).summary()
    assert alone["total_cost"] == pytest.approx(result["periods"][3]["operating_cost"])
    with pytest.raises(factsplan.InputError, match="It has mild, dear"):
        study(n, grid={"scenario": "wet"})
    # PyPSA fails in reading back the solution of such a network, so only its model is solved.
    model = n.optimize.create_model(multi_investment_periods=True, include_objective_constant=False)
    assert model.solve("highs", io_api="direct", output_flag=False) == ("ok", "optimal")
    expected = model.objective.value
    assert result["cost_without_devices"] * result["worth"] == pytest.approx(expected, rel=1e-8)
