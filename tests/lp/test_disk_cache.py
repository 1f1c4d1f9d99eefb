"""Compiled code in an install that cannot be written, such as the image."""

import importlib.util
import sys
import tempfile

import pytest
from numba import config

from factsplan._lp.compiling import entry, saying_so

pytestmark = pytest.mark.skipif(config.DISABLE_JIT, reason="Nothing is compiled.")


def test_a_read_only_install_uses_what_it_has_and_compiles_the_rest(tmp_path, monkeypatch):
    def refuse(**_):
        raise OSError("Read-only file system")

    def doubled(number):
        with saying_so() as notice:
            return entry(module.double)(number), notice.is_given

    (path := tmp_path / "doubling.py").write_text("def double(number):\n    return 2 * number\n")
    spec = importlib.util.spec_from_file_location("doubling", path)
    spec.loader.exec_module(module := importlib.util.module_from_spec(spec))
    monkeypatch.setitem(sys.modules, "doubling", module)
    monkeypatch.setattr(config, "CACHE_DIR", "")
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    assert doubled(2) == (4, True)
    # This is how Numba tries a folder, and permissions would not stop root.
    monkeypatch.setattr(tempfile, "TemporaryFile", refuse)
    assert doubled(3) == (6, False)
    assert doubled(0.25) == doubled(0.25) == (0.5, True)
