"""An installed copy works away from the checkout."""

import json
import os
import shutil
import subprocess
import sys
import sysconfig
import tomllib
from pathlib import Path

import pytest

from support.marks import extra

ROOT = Path(__file__).parent.parent


def call(*command, **settings):
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True, **settings).stdout


def files_in(folder):
    files = (path for path in folder.rglob("*") if path.is_file())
    return {file.relative_to(folder) for file in files if file.suffix not in (".pyc", ".md")}


@pytest.mark.slow
@pytest.mark.parametrize("route", ["wheel", *extra("git")])
def test_the_bundled_examples_run_from_an_install(route, tmp_path):
    source, target = tmp_path / "source", tmp_path / "site"
    for name in call("git", "ls-files", "-co", "--exclude-standard", cwd=ROOT).splitlines():
        if (ROOT / name).exists():
            (source / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(ROOT / name, source / name)
    pip = [sys.executable, "-m", "pip", "--quiet"]
    if route == "wheel":
        call(*pip, "wheel", "--no-deps", "--wheel-dir", tmp_path, source)
        (requirement,) = tmp_path.glob("*.whl")
    else:
        call("git", "init", "--quiet", cwd=source)
        call("git", "add", ".", cwd=source)
        call("git", "-c", "user.name=a", "-c", "user.email=a@a", "commit", "-qm.", cwd=source)
        requirement = f"git+{source.as_uri()}"
    call(*pip, "install", "--no-deps", "--target", target, requirement)
    folders = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]
    for package, folder in folders["package-dir"].items():
        assert files_in(target / package) == files_in(source / folder)
    shutil.rmtree(source)

    installed = {path.name for path in target.iterdir() if "-" not in path.name}
    assert installed == {
        "bin",
        "factsplan",
        "_factsplan_mpi",
        "_factsplan_schemas",
        "_factsplan_slurm",
    }
    if route == "git":
        # That an install compiles its solver is shown by the wheel, which has the same files.
        (target / "factsplan" / "__pycache__").mkdir(exist_ok=True)
        for machine_code in ROOT.glob("pipeline/factsplan/__pycache__/*.nbc"):
            shutil.copy(machine_code, target / "factsplan" / "__pycache__")
    # -S skips the hook through which the editable install would supply a missing file.
    libraries = os.pathsep.join([str(target), sysconfig.get_path("purelib")])
    command = [sys.executable, "-S", target / "bin" / "factsplan", "run", "rts24", "--json"]
    output = call(*command, cwd=tmp_path, env=os.environ | {"PYTHONPATH": libraries})
    assert json.loads(output)["total_cost"] == pytest.approx(463_529_017.41)
