"""The manual's route from CGMES. pypowsybl is large, so this runs only where it is installed."""

import re
from pathlib import Path

import pytest

from factsplan._grid.dc_power_flow import IntactGrid
from factsplan._study.load import load_study
from support.stores import command, command_json

pypowsybl = pytest.importorskip("pypowsybl")
PAGE = (Path(__file__).parents[2] / "docs" / "cases.md").read_text()


@pytest.mark.slow
def test_a_cgmes_model_keeps_its_flows(tmp_path):
    model = pypowsybl.network.create_micro_grid_be_network()
    model.merge(pypowsybl.network.create_micro_grid_nl_network())
    model.save(tmp_path / "model.zip", format="CGMES")
    (script,) = re.findall(r"(?s)```python\n(import pypowsybl.*?)```", PAGE)
    # The library keeps the folder in which it was first imported.
    exec(re.sub(r'"(?=\w+\.(zip|mat)")', f'"{tmp_path}/', script), names := {})
    command("init", "grid.mat", cwd=tmp_path)
    assert command_json("run", tmp_path / "grid.toml")["status"] == "optimal"

    model, study = names["network"], load_study(tmp_path / "grid.toml")
    case, network = study.case, study.problem.network
    # PowSyBl's DC flow leaves out the shunts, and shares the mismatch among the units.
    pypowsybl.loadflow.run_dc(model)
    output_mw = {round(unit.target_p, 6): -unit.p for unit in model.get_generators().itertuples()}
    injection_mw = -network.load_mw
    for bus, target_mw in case.gen[:, :2].tolist():
        injection_mw[int(bus) - 1] += output_mw[round(target_mw, 6)]
    flow_mw = IntactGrid(network).respond(injection_mw, network.shift_rad)[1]
    expected_mw = [
        *model.get_lines().p1,
        *model.get_2_windings_transformers().p1,
        *model.get_3_windings_transformers()[["p1", "p2", "p3"]].iloc[0],
    ]
    assert flow_mw == pytest.approx(expected_mw, abs=1e-6)

    # The first line takes 1,443 A at 225 kV. If this fails, the manual's warning is out of date.
    assert network.rating_mw[0] == pytest.approx(1443 * 225 / 1000)
