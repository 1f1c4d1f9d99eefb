"""Machine code on disk: never the wrong code, and never an error."""

import os
import signal
import subprocess
import sys
from importlib import import_module, invalidate_caches

import psutil
import pytest
from llvmlite.binding.targets import FeatureMap

from factsplan._basics.errors import FactsplanError
from factsplan._compiling import fingerprint
from factsplan._compiling.cache import Cache
from factsplan._compiling.kernel import PLAIN, Loader
from factsplan._solve.kernel.loading import BY_STATE
from support.running import FACTSPLAN, factsplan_json

ENTRIES = """
from factsplan._compiling.marks import entry
from sample_parts import scaled

@entry
def scale(number: float) -> float:
    return scaled(number)
"""
PARTS = """
from factsplan._compiling.marks import compiled
from sample_constants import FACTOR

@compiled
def scaled(number):
    return FACTOR {} number
"""


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Writes a kernel of three files, and imports it afresh."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    monkeypatch.setenv("PYTHONDONTWRITEBYTECODE", "1")
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "user"))
    for variable in ("NUMBA_CACHE_DIR", "NUMBA_DISABLE_JIT"):
        monkeypatch.delenv(variable, raising=False)

    def write(factor=2, operator="*"):
        texts = ENTRIES, PARTS.format(operator), f"FACTOR = {factor}"
        for name, text in zip(("entries", "parts", "constants"), texts, strict=True):
            (tmp_path / f"sample_{name}.py").write_text(text)
            sys.modules.pop(f"sample_{name}", None)
        invalidate_caches()
        return import_module("sample_entries")

    return write


def test_a_change_to_anything_that_an_entry_reaches_is_a_miss(install, tmp_path):
    assert Cache(install()).write(b"old")
    assert Cache(install()).read() == b"old"
    assert Cache(install(factor=3)).read() is None
    assert Cache(install(operator="+")).read() is None
    assert Cache(install(factor=3)).write(b"new")
    assert len(list(tmp_path.rglob("*.nbc"))) == 1


@pytest.mark.parametrize(
    ("name", "other"),
    [
        ("llvmlite.binding.get_host_cpu_name", lambda: "other"),
        ("llvmlite.binding.get_host_cpu_features", FeatureMap),
        (f"{fingerprint.__name__}.version", lambda _: "0"),
    ],
)
def test_two_processors_or_numbas_keep_their_code_apart(install, monkeypatch, name, other):
    first = Cache(install())
    monkeypatch.setattr(name, other)
    assert first.write(b"first")
    assert (second := Cache(install())).read() is None
    assert second.write(b"second")
    assert (first.read(), second.read()) == (b"first", b"second")


@pytest.mark.parametrize("length", [0, 10, 40])
def test_a_file_that_is_cut_short_is_a_miss(install, tmp_path, length):
    (cache := Cache(install())).write(bytes(100))
    (file,) = tmp_path.rglob("*.nbc")
    os.truncate(file, length)
    assert cache.read() is None


def test_a_read_only_install_keeps_its_code_in_the_user_s_folder(install, tmp_path):
    # Permissions would not stop root.
    (tmp_path / "__pycache__").touch()
    assert Cache(install()).write(b"code")
    assert Cache(install()).read() == b"code"
    assert len(list((tmp_path / "user").rglob("*.nbc"))) == 1


@pytest.mark.slow
def test_an_upgrade_that_cannot_write_its_cache_still_runs_the_new_code(install, monkeypatch):
    def scaled(module):
        kernel = Loader(module.__name__).wait(lambda: False)
        assert kernel is not PLAIN
        return kernel[module.scale](5.0)

    assert scaled(install()) == 10
    # As on a full disk, a file can be made but takes no bytes.
    popen = subprocess.Popen
    limited = ["prlimit", "--fsize=0"]
    monkeypatch.setattr(subprocess, "Popen", lambda words, **rest: popen(limited + words, **rest))
    assert scaled(install(factor=3)) == 15
    assert Cache(install(factor=3)).read() is None


def test_a_compiler_that_fails_is_an_error_only_to_those_who_wait(install, monkeypatch):
    monkeypatch.setattr(sys, "executable", "false")
    loader = Loader(install().__name__)
    with pytest.raises(FactsplanError, match=r"could not be compiled \(status 1\)"):
        loader.wait(lambda: False)
    assert [loader.poll() for _ in range(50)] == [None] * 50


def test_a_small_study_gets_on_while_the_solver_is_compiled(tmp_path, monkeypatch, solved):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    with Cache(import_module(BY_STATE)).lock():
        result = factsplan_json("run", "pjm5")
    monkeypatch.undo()
    assert result["total_cost"] == pytest.approx(solved("pjm5")[1]["total_cost"], rel=1e-9)


def test_a_signal_does_not_wait_for_the_compiler_and_ends_it(tmp_path):
    env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path), "NUMBA_DISABLE_JIT": "0"}
    command = [FACTSPLAN, "run", "rts24"]
    with subprocess.Popen(command, env=env, stderr=subprocess.PIPE, text=True) as run:
        assert any("Compiling the solver" in line for line in run.stderr)
        (compiler,) = psutil.Process(run.pid).children()
        run.send_signal(signal.SIGTERM)
        assert "factsplan resume" in run.stderr.read()
    assert (run.returncode, compiler.is_running()) == (75, False)
    assert list(tmp_path.rglob("*.nbc")) == []
