"""Small PyPSA networks, and PyPSA's own optimum of them."""

import pandas as pd
import pypsa

import factsplan

pypsa.options.general.allow_network_requests = False

WEIGHTS = [2000.0, 760.0, 5000.0, 1000.0]
TRIANGLE_COST = 4380 * (150 * 10 + 180 * 10 + 120 * 50)


def meshed():
    """Two voltages, and every way in which PyPSA states an impedance, a limit or a load."""
    n = pypsa.Network()
    n.set_snapshots(pd.date_range("2030-06-01", periods=4, freq="6h"))
    n.snapshot_weightings["objective"] = WEIGHTS
    n.add("Bus", ["North", "7", "Süd's"], v_nom=380, x=[10, 9, 11], y=[54, 51, 48])
    n.add("Bus", ["Town", "Works"], v_nom=110, x=[9.1, 11.1], y=[51, 48])
    n.add("Line", "west", bus0="North", bus1="7", x=30, r=3, s_nom=400, v_ang_max=2.2)
    n.add("Line", "1", bus0="7", bus1="Süd's", s_nom=300, type="Al/St 240/40 4-bundle 380.0")
    n.lines.loc["1", ["length", "num_parallel"]] = 200, 2
    n.add("Line", "east", bus0="North", bus1="Süd's", x=25, s_nom=250, s_max_pu=0.8)
    n.add("Line", "a, b", bus0="Town", bus1="Works", x=12, s_nom=100)
    n.add("Line", "old", bus0="North", bus1="7", x=1, s_nom=1, active=False)
    n.add("Transformer", "1", bus0="7", bus1="Town", x=0.12, s_nom=200, tap_ratio=1.08)
    n.transformers.loc["1", "phase_shift"] = 2.0
    n.add("Transformer", "2", bus0="Süd's", bus1="Works", type="160 MVA 380/110 kV", tap_position=2)
    n.add("Generator", "wind", bus="North", p_nom=700, p_max_pu=[0.9, 0.1, 0.6, 0], carrier="wind")
    river = [0.2, 0.4, 0.3, 0.5]
    n.add("Generator", "river", bus="7", p_nom=40, p_min_pu=river, p_max_pu=river, marginal_cost=90)
    n.add("Generator", "coal", bus="7", p_nom=150, p_min_pu=0.1, marginal_cost=30)
    n.add("Generator", "gas", bus="Süd's", p_nom=600, p_max_pu=0.9, marginal_cost=70)
    n.add("Generator", "in kW", bus="Works", p_nom=2e5, sign=1e-3, marginal_cost=0.2)
    n.add("Generator", "pump", bus="North", p_nom=20, sign=-1, marginal_cost=-10)
    n.add("Generator", "shut", bus="Town", p_nom=500, p_max_pu=river, active=False)
    n.add("Load", "homes", bus="Town", p_set=[120, 60, 150, 90])
    n.add("Load", "shops", bus="Town", p_set=20)
    n.add("Load", "mill", bus="Works", p_set=[100, 110, 40, 70])
    n.add("Load", "city", bus="Süd's", p_set=[330, 200, 300, 250])
    n.add("Load", "roofs", bus="Süd's", p_set=15, sign=1)
    n.add("Load", "gone", bus="7", p_set=999, active=False)
    return n


def triangle(v_nom=380, x=30):
    """Line AC takes two thirds of what A sends to C, so the $10 unit gives at most 180 MW."""
    n = pypsa.Network()
    n.set_snapshots(pd.date_range("2030-01-01", periods=2, freq="h"))
    n.snapshot_weightings["objective"] = 4380.0
    n.add("Bus", ["A", "B", "C"], v_nom=v_nom)
    ends = {"bus0": ["A", "B", "A"], "bus1": ["B", "C", "C"]}
    n.add("Line", ["AB", "BC", "AC"], **ends, x=x, s_nom=[300, 300, 120])
    n.add("Generator", "cheap", bus="A", p_nom=500, marginal_cost=10)
    n.add("Generator", "dear", bus="C", p_nom=300, marginal_cost=50)
    n.add("Load", "town", bus="C", p_set=[150, 300])
    return n


def study(network, **keys):
    return factsplan.load_study(keys | {"grid": {"case": network} | keys.get("grid", {})})


def optimum(n, **options):
    ending = n.optimize(
        solver_options={"output_flag": False},
        io_api="direct",
        include_objective_constant=False,
        **options,
    )
    assert ending == ("ok", "optimal")
    return n.objective
