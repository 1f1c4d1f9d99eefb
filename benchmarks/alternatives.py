"""What alternatives add to the time of a default run, on one rank."""

import tempfile
from pathlib import Path

from common.measure import measure, print_markdown

STUDIES = ("rts24", "ieee118", "polish2383")
OPTIONS = ("--alternatives", 5, "--by-device-count")


def row(study: str, store: Path) -> list[object]:
    alone = measure("run", study, "--run-id", study, store=store)
    rest = measure("resume", study, *OPTIONS, store=store)
    return [
        f"`{study}`",
        f"{alone.wall_seconds:.0f}",
        f"{rest.wall_seconds:.0f}",
        rest.result["iterations"] - alone.result["iterations"],
        f"${rest.result['alternatives'][-1]['extra_cost']:,.0f}",
        "yes" if rest.result["alternatives_proven"] else "no",
    ]


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        print_markdown(
            [
                "Study",
                "Run, s",
                "Alternatives, s",
                "Their iterations",
                "Last plan's extra cost",
                "List proven",
            ],
            (row(study, Path(folder)) for study in STUDIES),
        )
