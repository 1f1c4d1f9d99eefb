"""The cost of PyPSA networks without devices, against PyPSA's own optimum.

Give the paths of netCDF files or CSV folders. It needs the extra `pypsa`.
"""

import argparse
import logging
import tempfile
from pathlib import Path

import pypsa

import factsplan
from common.measure import print_markdown

LEAVE_OUT = ["inflow", "standing_loss", "links", "extendable_capacity", "global_constraints"]
TOLERANCE = 1e-6


def pypsa_cost(network: pypsa.Network) -> float:
    """It removes LEAVE_OUT in PyPSA's own terms. Storage is made cyclic. Links must be plain."""
    network.remove("GlobalConstraint", network.global_constraints.index)
    network.storage_units_t.inflow *= 0
    network.storage_units[["inflow", "standing_loss"]] = network.stores["standing_loss"] = 0.0
    network.storage_units["cyclic_state_of_charge"] = network.stores["e_cyclic"] = True
    network.storage_units["p_nom_extendable"] = network.stores["e_nom_extendable"] = False
    network.generators["p_nom_extendable"] = network.links["p_nom_extendable"] = False
    network.lines["s_nom_extendable"] = network.transformers["s_nom_extendable"] = False
    ending = network.optimize(
        solver_options={"threads": 1, "output_flag": False},
        io_api="direct",
        include_objective_constant=False,
    )
    if ending != ("ok", "optimal"):
        raise RuntimeError(f"PyPSA ended with {ending}.")
    return network.objective


def factsplan_cost(path: Path, store: Path) -> float:
    grid = {"case": path, "leave_out": LEAVE_OUT, "dc_lines": True}
    run = factsplan.solve(factsplan.load_study({"grid": grid}), store, gap=TOLERANCE / 10)
    if (summary := run.summary())["status"] != "optimal" or not run.verify()["passed"]:
        raise RuntimeError(f"The run is {summary['status']}, or fails its check.")
    return summary["cost_without_devices"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("networks", type=Path, nargs="+")
    logging.basicConfig(level=logging.ERROR)
    pypsa.options.general.allow_network_requests = False
    rows, differences = [], []
    for path in parser.parse_args().networks:
        with tempfile.TemporaryDirectory() as store:
            cost = factsplan_cost(path, Path(store))
        network = pypsa.Network(path)
        other = pypsa_cost(network)
        differences.append(abs(cost / other - 1))
        sizes = len(network.buses), len(network.snapshots)
        rows.append([path.name, *sizes, f"{cost:,.4f}", f"{other:,.4f}", f"{differences[-1]:.0e}"])
    headings = ["Network", "Buses", "Snapshots", "factsplan", f"PyPSA {pypsa.__version__}"]
    print_markdown([*headings, "Difference"], rows)
    if max(differences) > TOLERANCE:
        raise SystemExit(f"The costs differ by more than {TOLERANCE:g}.")


if __name__ == "__main__":
    main()
