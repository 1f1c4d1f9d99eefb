"""A PyPSA network's storage is read, and costs what PyPSA says."""

import pytest

import factsplan
from factsplan._basics.errors import InputError
from support import networks


def with_storage():
    n = networks.meshed()
    n.snapshot_weightings["stores"] = 3.0
    sizes = {"p_nom": 60, "max_hours": 4, "p_min_pu": -0.7, "marginal_cost": 3}
    losses = {"efficiency_store": 0.95, "efficiency_dispatch": 0.8}
    n.add("StorageUnit", "lake", bus="North", cyclic_state_of_charge=True, **sizes, **losses)
    n.add("Store", "tank", bus="Süd's", e_nom=150, e_min_pu=0.2, e_cyclic=True, marginal_cost=0)
    n.add("StorageUnit", "shut", bus="Town", p_nom=99, active=False)
    return n


def test_the_cost_is_that_of_pypsa(store):
    run = factsplan.solve(networks.study(with_storage()), store, gap=1e-8)
    cost = networks.optimum(with_storage())
    assert run.summary()["cost_without_devices"] == pytest.approx(cost, rel=1e-7)
    assert cost < 0.99 * networks.optimum(networks.meshed())
    assert run.verify()["passed"]


def test_what_the_model_cannot_hold_is_named():
    n = with_storage()
    n.storage_units.loc["lake", ["inflow", "cyclic_state_of_charge"]] = 5, False
    with pytest.raises(InputError, match=r'inflow \(StorageUnit "lake"\)'):
        networks.study(n)
    notes = " ".join(networks.study(n, grid={"leave_out": ["inflow"]}).notes)
    assert 'PyPSA starts these from a given energy: "lake"' in notes
    n.stores.loc["tank", "marginal_cost_storage"] = 1
    with pytest.raises(InputError, match='Store "tank" has a marginal_cost_storage'):
        networks.study(n, grid={"leave_out": ["inflow"]})
