"""The MPI library that mpi4py loads, and the launcher that belongs to it."""

import ctypes
import os
import re
import shutil
import subprocess
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType

OPEN_MPI = "Open MPI"
# Left to itself it refuses some launches, and pins every run to the same first cores.
_OPEN_MPI_FLAGS = ("--allow-run-as-root", "--oversubscribe", "--bind-to", "none")
# Distributions that carry both libraries give each launcher a second name.
_LAUNCHER_NAMES = ("mpiexec", "mpiexec.openmpi", "mpiexec.hydra")
_OPEN_MPI_LAUNCHER = re.compile(rb"Open MPI|OpenRTE|open-mpi")
# From PREFIX/lib/x86_64-linux-gnu/libmpi.so up to PREFIX.
_PREFIX_LEVELS = slice(1, 3)


class LaunchError(Exception):
    """MPI is missing, or does not fit its launcher. The message says what to do."""


def load_mpi() -> ModuleType:
    """Loads the library without starting it."""
    import mpi4py

    mpi4py.rc.initialize, mpi4py.rc.finalize = False, True
    try:
        from mpi4py import MPI
    except (ImportError, RuntimeError, OSError) as error:
        cause = str(error).rpartition("\n")[2]
        raise LaunchError(
            f"More than one rank needs an MPI library, and none could be loaded ({cause}). Install "
            'the "mpich" extra (pip install mpich), or load your site\'s MPI module.'
        ) from error
    return MPI


class _SymbolInfo(ctypes.Structure):
    _fields_ = tuple((name, ctypes.c_void_p) for name in ("file", "base", "symbol", "address"))


@dataclass(frozen=True)
class Library:
    vendor: str
    path: Path

    @classmethod
    def load(cls) -> "Library":
        mpi, info = load_mpi(), _SymbolInfo()
        ctypes.CDLL(None).dladdr(ctypes.CDLL(mpi.__file__).MPI_Init, ctypes.byref(info))
        return cls(mpi.get_vendor()[0], Path(os.fsdecode(ctypes.string_at(info.file))).resolve())

    def __str__(self) -> str:
        return f"{self.vendor}, {self.path}"

    @property
    def slurm_plugin(self) -> str:
        """The value for srun's --mpi."""
        return "pmix" if self.vendor == OPEN_MPI else "pmi2"

    def launcher(self) -> list[str]:
        """The start of a command: its own mpiexec if it has one, or else one of its family."""
        library_bin_folders = [str(prefix / "bin") for prefix in self.path.parents[_PREFIX_LEVELS]]
        is_open_mpi = self.vendor == OPEN_MPI
        for folder in [*library_bin_folders, *os.get_exec_path()]:
            for name in _LAUNCHER_NAMES:
                mpiexec = shutil.which(name, path=folder)
                if mpiexec is not None and _is_open_mpi_launcher(mpiexec) == is_open_mpi:
                    return [mpiexec, *(_OPEN_MPI_FLAGS if is_open_mpi else ())]
        raise LaunchError(
            f"No mpiexec on the PATH matches the MPI library ({self}). Load that library's "
            'module, or install the "mpich" extra (pip install mpich).'
        )


def _is_open_mpi_launcher(mpiexec: str) -> bool | None:
    """None if it does not run."""
    try:
        done = subprocess.run([mpiexec, "--version"], stdin=subprocess.DEVNULL, capture_output=True)
    except OSError:
        return None
    return bool(_OPEN_MPI_LAUNCHER.search(done.stdout)) if done.returncode == 0 else None
