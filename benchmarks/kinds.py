"""Four types of device on every candidate of two bundled studies, proven on two ranks.

The costs are this project's assumptions, chosen so that the types compete with the TCSC's own.
"""

import argparse
import tempfile
import tomllib
from collections import Counter
from pathlib import Path

import tomli_w

from common.measure import measure, millions, print_markdown
from factsplan._study.load import EXAMPLES

GAP, MINUTES = 5e-4, 10
# Two sizes of SSSC in MVar, and a phase shifter in degrees, each with its cost in $/year.
OFFERS = {
    "ieee118": ((5, 300_000), (15, 750_000), (10, 1_000_000)),
    "polish2383": ((3, 300_000), (10, 750_000), (5, 1_000_000)),
}


def write_study(name: str, folder: Path) -> Path:
    (small, small_cost), (large, large_cost), (degrees, shifter_cost) = OFFERS[name]
    types = [
        {"name": "tcsc", "kind": "tcsc"},
        {"name": "small", "kind": "sssc", "rating_mvar": small, "annual_cost": small_cost},
        {"name": "large", "kind": "sssc", "rating_mvar": large, "annual_cost": large_cost},
        {"name": "shifter", "kind": "pst", "angle_degrees": degrees, "annual_cost": shifter_cost},
    ]
    keys = tomllib.loads((EXAMPLES / f"{name}.toml").read_text()) | {"device_types": types}
    (path := folder / f"{name}.toml").write_text(tomli_w.dumps(keys))
    return path


def prove(name: str, folder: Path) -> list[object]:
    limits = "--gap", GAP, "--time-limit", 60 * MINUTES
    run = measure("run", write_study(name, folder), "--ranks", 2, *limits, store=folder)
    result = run.result
    measure("verify", result["run_id"], store=folder)
    built = Counter(device["device_type"] for device in result["devices"])
    return [
        name,
        ", ".join(f"{count} {device_type}" for device_type, count in built.most_common()),
        *(millions(result[key]) for key in ("total_cost", "saving")),
        f"{100 * result['gap']:.3f}%",
        result["iterations"],
        f"{run.wall_seconds:.0f}",
        f"{run.peak_mb:.0f}",
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", default=list(OFFERS))
    headings = [
        "Study",
        "Plan",
        "Total M$",
        "Saving M$",
        "Gap",
        "Iterations",
        "Seconds",
        "MB a rank",
    ]
    with tempfile.TemporaryDirectory() as folder:
        print_markdown(
            headings, (prove(name, Path(folder)) for name in parser.parse_args().studies)
        )


if __name__ == "__main__":
    main()
