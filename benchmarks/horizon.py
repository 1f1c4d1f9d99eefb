"""Twenty years of RTS-GMLC in three futures, on two ranks. Run it on a quiet machine.

`proof` plans for all nine hourly years. `first-year` plans for 2030's reference future alone, and
prices that plan in every period.
"""

import argparse
import tempfile
from contextlib import closing
from pathlib import Path

import numpy as np

from common.measure import measure, millions, print_markdown
from common.projection import print_projection
from common.rts_gmlc import write_study
from common.targets import print_targets
from factsplan._report.kinds import device_label
from factsplan._runs.runner import one_blas_thread
from factsplan._solve.by_level.pool import LevelPool
from factsplan._solve.job import Job
from factsplan._solve.splitting import with_split
from factsplan._study.load import load_study
from factsplan._study.variants import with_plan

PARTS = ["proof", "first-year"]
# In $/year, from a separate program: by study year and future, the cost without devices.
KNOWN = [
    *(458_674_168.53, 386_908_869.85, 458_674_168.53),
    *(467_146_727.06, 394_181_689.77, 610_690_918.12),
    *(513_790_755.16, 429_510_984.76, 668_607_946.70),
]


def labels(result: dict) -> list[str]:
    return [device_label(device, with_type=True) for device in result["devices"]]


def prove(study: Path, minutes: float, store: Path) -> None:
    run = measure("run", study, "--ranks", 2, "--time-limit", 60 * minutes, store=store)
    result, periods = run.result, run.result["periods"]
    costs = np.array([period["operating_cost_without_devices"] for period in periods], dtype=float)
    error = np.abs(costs / KNOWN - 1).max()
    print(f"The costs without devices are within {error:.1e} of the separate program's.")
    print(f"The plan is {', '.join(labels(result))}. {result['message'] or ''}\n")
    rows = [[period["year"], period["future"], millions(period["saving"])] for period in periods]
    print_markdown(["Year", "Future", "Net saving M$"], rows)
    print_projection({result["study"]: run}, store, by_step=True)
    print_targets([(result["study"], run)], store)
    if not error <= 1e-6:
        raise RuntimeError("A period disagrees with the separate program.")


def price_first_year(data: Path, study: Path, store: Path) -> None:
    """Only its operation is wanted, and not the prices and tables of a whole `evaluate`."""
    first = measure("run", write_study(data, store, "types"), "--ranks", 2, store=store)
    plan, saving = labels(first.result), millions(first.result["saving"])
    print(f"For 2030 alone, in {first.wall_seconds:.0f} s: {', '.join(plan)}, saving {saving} M$.")
    horizon = with_plan(load_study(study), plan).problem
    costs = []
    with one_blas_thread():
        for period, job in zip(horizon.distinct, with_split(Job(horizon)).periods(), strict=True):
            built = horizon.placement_in(period, 1.0 * horizon.given_plan) == 1
            with closing(LevelPool(job)) as levels:
                costs.append(levels.operating_cost(built, 1e-5))
    investment, rows, levelised = horizon.cost_in_service @ horizon.given_plan, [], 0.0
    for period, before in zip(horizon.periods, KNOWN, strict=True):
        net = before - costs[period.distinct] - investment
        levelised += horizon.share_of(period) * period.future_weight * net
        rows.append([horizon.years[period.stage], period.future, millions(net)])
    print_markdown(["Year", "Future", "Net saving M$"], [*rows, ["All", "", millions(levelised)]])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="The folder of RTS-GMLC's files.")
    parser.add_argument("parts", nargs="*", default=PARTS)
    parser.add_argument("--minutes", type=float, default=30, help="The proof's time limit.")
    parser.add_argument("--store", type=Path, help="Keep the runs here.")
    given = parser.parse_args()
    if unknown := set(given.parts) - set(PARTS):
        parser.error(f"{', '.join(unknown)}: the parts are {', '.join(PARTS)}.")
    with tempfile.TemporaryDirectory() as name:
        (store := given.store or Path(name)).mkdir(exist_ok=True)
        study = write_study(given.data, store, "horizon")
        if "proof" in given.parts:
            prove(study, given.minutes, store)
        if "first-year" in given.parts:
            price_first_year(given.data, study, store)


if __name__ == "__main__":
    main()
