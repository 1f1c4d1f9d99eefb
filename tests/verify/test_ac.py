"""The AC power flow, against two buses worked out by hand and against PYPOWER's own driver."""

import math
import sys

import numpy as np
import pytest

from support.grids import bus, line, price, unit, write_case, write_study
from support.stores import command, command_json, outage_triangle, record


def two_buses(folder, store, load_mw, r, x, rating=0, support_mvar=None):
    """A unit holds bus 1 at 1 p.u. A condenser at bus 2, if there is one, tries to as well."""
    branch, units = line(1, 2, x, rating), [unit(1, 900)]
    branch[2] = r
    if support_mvar is not None:
        units.append([2, 0, 0, support_mvar, 0, 1, 100, 1, 0, 0])
    buses = [bus(1, kind=3), bus(2, load_mw, kind=2)]
    write_case(folder / "grid.m", buses, units, [branch], [price(10)] * len(units))
    record(write_study(folder), store, "pair")
    planned, baseline = command_json("verify", "--ac")["ac"]
    assert (planned["with_devices"], baseline["with_devices"]) == (True, False)
    return planned


def far_voltage_pu(p, q, r, x):
    """The higher root of V^4 + (2 (p r + q x) - 1) V^2 + (p^2 + q^2) (r^2 + x^2) = 0."""
    half = 0.5 - p * r - q * x
    return math.sqrt(half + math.sqrt(half**2 - (p**2 + q**2) * (r**2 + x**2)))


def test_losses_an_overload_and_a_low_voltage(tmp_path, store):
    state = two_buses(tmp_path, store, 100, r=0.1, x=0.2, rating=105)
    voltage_pu = far_voltage_pu(1, 0, 0.1, 0.2)
    assert state["losses_mw"] == pytest.approx(100 * 0.1 / voltage_pu**2)
    assert state["voltage_violations"] == [
        {"bus": 2, "voltage_pu": pytest.approx(voltage_pu), "limit_pu": 0.9}
    ]
    (overload,) = state["overloads"]
    assert (overload["flow_mva"], overload["limit_mva"]) == pytest.approx((100 / voltage_pu, 105))
    text = command("verify", "--ac").stdout
    assert f"bus 2 at {voltage_pu:.3f} p.u." in text
    assert f"{8760 * 10 / voltage_pu**2:,.0f}" in text


def test_a_unit_at_its_reactive_limit_lets_the_voltage_go(tmp_path, store):
    state = two_buses(tmp_path, store, 100, r=0.1, x=0.2, support_mvar=5)
    (low,) = state["voltage_violations"]
    assert low["voltage_pu"] == pytest.approx(far_voltage_pu(1, -0.05, 0.1, 0.2))


def test_more_than_a_line_can_carry_does_not_converge(tmp_path, store):
    # At unity power factor the most is 1 / (2 x), or 100 MW.
    state = two_buses(tmp_path, store, 120, r=0, x=0.5)
    assert (state["converged"], state["losses_mw"]) == (False, None)
    assert "does not converge" in command("verify", "--ac").stdout


def test_the_device_and_the_outage_are_applied(tmp_path, store):
    from pypower.api import ppoption, runpf

    record(outage_triangle(tmp_path, grid={"rating_scale": 0.999}), store, "triangle")
    states = command_json("verify", "--ac")["ac"]
    # The device takes 1-2 from 0.1 to 0.03 p.u., and two thirds of the output to 13/23.
    for state, x, on, cheap_mw in zip(
        states, (0.03, 0.1, 0.1, 0.1), (1, 0, 1, 0), (1840 / 13, 88, 120, 88), strict=True
    ):
        units = [unit(1, 300) + [0] * 11, unit(3, 300) + [0] * 11]
        units[1][1] = 150 - 0.999 * cheap_mw
        tables = {
            "bus": [bus(1, kind=3), bus(2), bus(3, 150)],
            "gen": units,
            "branch": [line(1, 2, x, on=on), line(2, 3), line(1, 3)],
        }
        case = {name: np.array(rows, dtype=float) for name, rows in tables.items()}
        solved, _ = runpf(case | {"version": "2", "baseMVA": 100}, ppoption(VERBOSE=0, OUT_ALL=0))
        (overload,) = state["overloads"]
        assert overload["branch"] == 3
        assert overload["flow_mva"] == pytest.approx(math.hypot(*solved["branch"][2, 13:15]))


def test_without_the_extra_it_says_what_to_install(tmp_path, store, monkeypatch):
    record(outage_triangle(tmp_path), store, "a")
    for module in ("factsplan._verify.ac.states", "factsplan._verify.ac.flow"):
        monkeypatch.delitem(sys.modules, module, raising=False)
    monkeypatch.setitem(sys.modules, "lightsim2grid.algorithm", None)
    assert "factsplan[ac]" in command("verify", "--ac", status=2).stderr
