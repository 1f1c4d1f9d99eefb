"""Holds a stored plan to the reference model."""

import math

import numpy as np
import pytest
from scipy.sparse import coo_array
from scipy.sparse.linalg import splu

from factsplan._store.query.catalog import Catalog
from support.reference_model import ReferenceModel

ACCURACY_MW = 1e-4


def check_stored_plan(study_file, store, run_id):
    """Its flows obey the physics and limits, and its devices and dispatch cost what it says."""

    def rows(sql):
        return [tuple(row.values()) for row in Catalog(store).query(sql, run_id=run_id).to_pylist()]

    def by_state(table, key, value):
        found = rows(
            f"SELECT load_level, contingency, list({key}), list({value}) FROM {table} GROUP BY ALL"
        )
        return {(level, outage): dict(zip(k, v, strict=True)) for level, outage, k, v in found}

    model = ReferenceModel(study_file)
    built = [branch for (branch,) in rows("SELECT branch FROM plan_devices")]
    names = {
        (*b, 0, *g): n
        for n, b, g in rows("SELECT contingency, branches, generators FROM contingencies")
    }
    dispatch = by_state("plan_dispatch", "generator", "p_mw")
    flows = by_state("plan_flows", "branch", "flow_mw")
    settings = by_state("plan_setpoints", "branch", "compensation")
    relief = by_state("plan_shedding", "bus", "shed_mw + deficit_mw - surplus_mw")
    transfers = by_state("plan_dc_flows", "dc_line", "[sent_mw, received_mw]")

    total = sum(model.device_cost[row] for row in built)
    intact = 1 - sum(outage[2] for outage in model.outages)
    for level in model.levels:
        for outage in [None, *model.outages]:
            state = level["name"], outage and names[(*outage[0], 0, *outage[1])]
            net_mw = {bus[0]: -model.load(level, bus) - bus[4] for bus in model.case.bus}
            for row, mw in dispatch[state].items():
                net_mw[model.case.gen[row - 1][0]] += mw
            for number, mw in relief.get(state, {}).items():
                net_mw[number] += mw
            for row, (sent_mw, received_mw) in transfers.get(state, {}).items():
                net_mw[model.case.dcline[row - 1][0]] -= sent_mw
                net_mw[model.case.dcline[row - 1][1]] += received_mw
            _check_flows(model, outage, net_mw, flows[state], settings.get(state, {}))
            cost = _price(model, level, outage, built, dispatch[state[0], None], flows[state])
            total += level["hours"] * (outage[2] if outage else intact) * cost
    ((total_cost, summed),) = rows(
        "SELECT total_cost, investment + (SELECT sum(annual_cost) FROM plan_costs) FROM runs"
    )
    assert summed == pytest.approx(total_cost, rel=1e-12)
    assert total == pytest.approx(total_cost, rel=1e-6)
    assert total <= total_cost + 1e-9 * abs(total_cost)
    return total


def _price(model, level, outage, built, base_mw, flow_mw):
    # A flow at zero suits either direction, so the solver is left to find the better one.
    forward = {row: int(flow_mw[row] > 0) for row in model.range if abs(flow_mw[row]) > ACCURACY_MW}
    return model.hourly_cost(level, outage, built, base_mw, forward)


def _check_flows(model, outage, net_mw, flow_mw, settings):
    index = {number: position for position, number in enumerate(net_mw)}
    entries, drops = [], []
    for row, mw in flow_mw.items():
        data = model.branch[row]
        net_mw[data[0]] -= mw
        net_mw[data[1]] += mw
        assert abs(mw) <= model.rating(row, bool(outage)) + ACCURACY_MW
        if outage and row in outage[0]:
            assert mw == 0
            continue
        if row in settings:
            assert model.range[row][0] <= settings[row] <= model.range[row][1]
        entries += [(len(drops), index[data[0]], 1), (len(drops), index[data[1]], -1)]
        reactance = data[3] * (data[8] or 1) * (1 + settings.get(row, 0))
        drops.append(reactance * mw + model.case.base_mva * math.radians(data[9]))
    assert max(map(abs, net_mw.values())) <= ACCURACY_MW
    # Kirchhoff's voltage law: some set of angles gives every branch its drop.
    row, column, value = zip(*entries, strict=True)
    incidence = coo_array((value, (row, column)), shape=(len(drops), len(index)), dtype=float)
    laplacian = (incidence.T @ incidence).tolil()
    laplacian.setdiag(laplacian.diagonal() + 1e-12)
    angles = splu(laplacian.tocsc()).solve(incidence.T @ np.array(drops))
    assert np.abs(incidence @ angles - drops).max() <= 1e-6
