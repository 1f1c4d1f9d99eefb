"""The rooms: which may import which, and how large each may grow."""

import subprocess
from collections import Counter
from pathlib import Path

from support.running import BIN

ROOT = Path(__file__).parent.parent
MOST_MODULES = 20


def test_imports_keep_the_order_of_the_rooms():
    command = [BIN / "lint-imports", "--no-cache"]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


def test_no_folder_holds_too_many_modules():
    tops = ("pipeline", "mpi", "tests", "benchmarks")
    counts = Counter(file.parent for top in tops for file in (ROOT / top).rglob("*.py"))
    assert counts[ROOT / "pipeline" / "factsplan"] > 0
    assert {folder: count for folder, count in counts.items() if count > MOST_MODULES} == {}
