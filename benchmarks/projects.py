"""RTS-GMLC's year under preventive N-1, with storage in place, and lines, batteries and devices on
offer. It runs on two ranks. Run it on a quiet machine.
"""

import argparse
import tempfile
from pathlib import Path

from common.measure import measure
from common.projection import print_projection
from common.rts_gmlc import PROJECTS, write_study
from common.targets import print_targets
from factsplan._report.kinds import device_label


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="The folder of RTS-GMLC's files.")
    parser.add_argument("--minutes", type=float, default=30, help="The time limit.")
    parser.add_argument("--store", type=Path, help="Keep the run here.")
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        (store := given.store or Path(name)).mkdir(exist_ok=True)
        study = write_study(given.data, store, "types", grid=PROJECTS)
        run = measure("run", study, "--ranks", 2, "--time-limit", 60 * given.minutes, store=store)
        plan = [device_label(device, with_type=True) for device in run.result["devices"]]
        plan += [project["name"] for project in run.result["projects"]]
        print(f"The plan is {', '.join(plan)}. {run.result['message'] or ''}\n")
        print_projection({"projects": run}, store, by_step=True)
        print_targets([("projects", run)], store)


if __name__ == "__main__":
    main()
