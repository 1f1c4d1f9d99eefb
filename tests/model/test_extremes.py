"""Reactances, ratings and prices far from the usual ones."""

from fractions import Fraction

import numpy as np
import pytest

import factsplan
from factsplan._grid import dc_power_flow
from factsplan._grid.couplers import find_couplers
from factsplan._grid.dc_power_flow import IntactGrid
from factsplan._study.load import load_study
from factsplan._verify.flows.circuit import Circuit
from factsplan._verify.flows.power_flow import PowerFlows
from support.grids import bus, line, price, random_study, unit, write_case, write_study
from support.marks import extra, slow
from support.reference_model import ReferenceModel
from support.stores import command, command_json

EXTREMES = [0, 0, 0, 2.8e-17, -2.8e-17, 1e-14, 1e-12, 3e-9, 1e-6, 2e-5, 1e3, 1e6, 1e9]


def exact_flows_mw(ends, reactances, injection_mw):
    """In rational arithmetic, which does not round. Ties get one and the same tiny reactance."""
    susceptance = [1 / (Fraction(x) or Fraction(1, 10**60)) for x in reactances]
    count = len(injection_mw)
    rows = [[Fraction(0)] * count + [Fraction(mw)] for mw in injection_mw]
    for (start, end), b in zip(ends, susceptance, strict=True):
        for here, there in ((start, end), (end, start)):
            rows[here][here] += b
            rows[here][there] -= b
    rows[0] = [Fraction(1)] + [Fraction(0)] * count
    for pivot, pivot_row in enumerate(rows):
        pivot_row[:] = [value / pivot_row[pivot] for value in pivot_row]
        for other in rows:
            if other is not pivot_row:
                other[:] = [a - other[pivot] * b for a, b in zip(other, pivot_row, strict=True)]
    return [
        float(b * (rows[i][-1] - rows[j][-1])) for (i, j), b in zip(ends, susceptance, strict=True)
    ]


@pytest.mark.parametrize("seed", range(40))
def test_flows_are_exact_for_any_mix_of_reactances(seed, tmp_path):
    rng, count = np.random.default_rng(seed), 7
    ends = [(i, (i + 1) % count) for i in range(count)] * 2
    ends += [tuple(rng.choice(count, 2, replace=False).tolist()) for _ in range(3)]
    odd = rng.choice(EXTREMES, len(ends)) * rng.uniform(1, 2, len(ends))
    x = np.where(
        rng.random(len(ends)) < rng.uniform(0.2, 1), odd, rng.uniform(0.01, 0.3, len(ends))
    )
    lines = [line(i + 1, j + 1, reactance) for (i, j), reactance in zip(ends, x, strict=True)]
    write_case(
        tmp_path / "grid.m", [bus(n + 1) for n in range(count)], [unit(1, 1)], lines, [price(1)]
    )
    network = load_study(write_study(tmp_path)).problem.network
    injection_mw = rng.uniform(-500, 500, count)
    grid, closed = IntactGrid(network), np.ones(len(ends), dtype=bool)
    circuit = Circuit(count, *np.transpose(ends), closed, x / 100, np.zeros(len(ends)))
    second_statement = PowerFlows(circuit, np.zeros(0, dtype=int))
    intact_mw = grid.respond(injection_mw, network.shift_rad)[1]
    by_factors_mw = grid.respond_to_shifts(range(len(ends)))[0] @ injection_mw
    assert by_factors_mw == pytest.approx(intact_mw, abs=1e-5)

    for out in [(), (0, count), *((k,) for k in range(0, len(ends), 2)), (1, 2, 15)]:
        kept = np.setdiff1d(range(len(ends)), out)
        expected_mw = np.zeros(len(ends))
        expected_mw[kept] = exact_flows_mw([ends[k] for k in kept], x[kept], injection_mw)
        assert grid.outages([out])[0].flows_mw(intact_mw) == pytest.approx(expected_mw, abs=1e-5)
        checked = second_statement.solve([out], np.ones((1, 0)), injection_mw[None])
        assert checked.flow_mw[0] == pytest.approx(expected_mw, abs=1e-5)


def tied_triangle(folder, ties, **keys):
    """The triangle's load of 200 MW is at bus 4, which these branches join to bus 3."""
    write_case(
        folder / "grid.m",
        [bus(1, kind=3), bus(2), bus(3), bus(4, 200)],
        [unit(1, 300), unit(4, 300)],
        [line(1, 2, 0.05), line(2, 3, 0.05), line(1, 3, 0.1, 80), *ties],
        [price(10), price(50)],
    )
    return write_study(folder, **keys)


@pytest.mark.parametrize("method", ["benders", *slow("extensive", "paper")])
@pytest.mark.parametrize(
    ("ties", "import_mw"),
    [
        ([line(3, 4, 1e-12)], 160),
        ([line(3, 4, 0), line(3, 4, 0)], 160),
        # Ties share equally, whatever their ratings.
        ([line(3, 4, 0, 50), line(4, 3, 0, 150)], 100),
        ([line(3, 4, 0, 30), line(3, 4, 0), line(3, 4, 0)], 90),
        ([line(3, 4, 1e-15, 90), line(3, 4, 3e-15, 90)], 120),
        ([line(3, 4, 0, 70), line(3, 4, 1e-15, 1)], 70),
    ],
)
def test_ties_share_their_flow_by_reactance(ties, import_mw, method, tmp_path):
    result = command_json("run", tied_triangle(tmp_path, ties), "--method", method)
    assert result["status"] == "optimal"
    assert result["total_cost"] == pytest.approx(8760 * (10 * import_mw + 50 * (200 - import_mw)))
    assert command_json("verify", "latest")["passed"]


def test_a_phase_shift_in_a_loop_of_ties_is_refused(tmp_path):
    study = tied_triangle(tmp_path, [line(3, 4, 0), line(3, 4, 0, shift=5)])
    with pytest.raises(factsplan.InputError, match=r"phase shift.*3-4#1"):
        factsplan.load_study(study)


def test_a_plan_from_wrong_shift_factors_fails_the_run(tmp_path, monkeypatch):
    """With no branch treated as a coupler, rounding ruins the factors."""
    study = tied_triangle(tmp_path, [line(3, 4, 2.8e-17)])

    def find_none(network, _):
        return find_couplers(network, without=range(network.branch_count))

    monkeypatch.setattr(dc_power_flow, "find_couplers", find_none)
    result = factsplan.solve(factsplan.load_study(study)).summary()
    assert (result["status"], result["lower_bound"]) == ("failed", None)
    assert "independent power flow" in result["message"]
    command("verify", "latest", status=1)


@pytest.mark.parametrize("seed", [0, 1, 71, *extra(*range(2, 11))])
def test_extreme_studies_reach_the_optimum(seed, tmp_path):
    """A tiny reactance must act as none does, which the separate model can solve."""
    (tmp_path / "plain").mkdir()
    optimum = ReferenceModel(random_study(tmp_path / "plain", seed, tiny_pu=0)).optimum()
    tiny_pu = [2.8e-17, 1e-14, -1e-12, 1e-10][seed % 4]
    study = factsplan.load_study(random_study(tmp_path, seed, tiny_pu=tiny_pu))
    for method in ("benders", "extensive"):
        result = factsplan.solve(study, method=method, gap=1e-6).summary()
        if optimum is None:
            assert result["status"] == "infeasible"
            continue
        assert result["status"] == "optimal", result["message"]
        assert result["total_cost"] == pytest.approx(optimum, rel=2e-6)
        assert result["lower_bound"] <= optimum + 1e-7 * abs(optimum)
        assert command_json("verify", "latest")["passed"]
