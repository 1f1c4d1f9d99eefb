"""An exported state gives the stored flows in PyPSA's own power flow."""

import pypsa
import pytest

import factsplan
from support import networks
from support.grids import random_kinds_study
from support.marks import extra
from support.stores import record


def exported_flows(run, path, **state):
    run.export(path, format="pypsa", **state)
    network = pypsa.Network(path)
    network.lpf()
    flows = {
        (kind, name): 0.0 if not static.active[name] else by_time.p0[name].item()
        for kind, static, by_time in (
            ("Line", network.lines, network.lines_t),
            ("Transformer", network.transformers, network.transformers_t),
        )
        for name in static.index
    }
    return network, flows


def stored_flows(run, level, contingency=None, table="plan_flows"):
    query = f"""
        SELECT name, flow_mw FROM {table} JOIN branches USING (run_id, branch)
        WHERE load_level = ? AND contingency IS NOT DISTINCT FROM ?
    """
    rows = run.sql(query, [level, contingency]).to_pylist()
    assert rows
    return {row["name"]: row["flow_mw"] for row in rows}


def test_a_network_keeps_its_names(tmp_path, store):
    shifter = {"name": "shifter", "kind": "pst", "angle_degrees": 1, "annual_cost": 1}
    study = networks.study(
        networks.meshed(), device_types=[shifter], candidates={"branches": "all"}
    )
    run = factsplan.solve(study.with_plan(["Line east"]), store)
    for baseline, table in (False, "plan_flows"), (True, "baseline_flows"):
        network, flows = exported_flows(run, tmp_path / "s.nc", load_level="1", baseline=baseline)
        stored = stored_flows(run, "1", table=table)
        for name in "Line west", "Line 1", "Transformer 1", "Transformer 2":
            assert flows[tuple(name.split())] == pytest.approx(stored[name], abs=1e-4)
        east = flows["Line" if baseline else "Transformer", "east"]
        assert east == pytest.approx(stored["Line east"], abs=1e-4)
        assert list(network.buses.index) == list(networks.meshed().buses.index)
        assert list(network.generators.index) == list(networks.meshed().generators.index)


@pytest.mark.parametrize("seed", [1, 2, *extra(3, 6)])
def test_every_kind_of_device_and_an_outage(tmp_path, store, seed):
    record(random_kinds_study(tmp_path, seed), store, "kinds")
    run = factsplan.open_store(store).run()
    for outage in None, run.table("contingencies")["contingency"][0].as_py():
        _, flows = exported_flows(run, tmp_path / "s.nc", load_level="high", contingency=outage)
        by_name, stored = (
            {name: mw for (_, name), mw in flows.items()},
            stored_flows(run, "high", outage),
        )
        assert {name: by_name[name] for name in stored} == pytest.approx(stored, abs=1e-3)


def test_a_network_without_reactive_data_is_refused_by_ac(store):
    run = factsplan.solve(networks.study(networks.triangle()), store)
    with pytest.raises(factsplan.InputError, match="no usable reactive data: no bus has voltage"):
        run.ac()
