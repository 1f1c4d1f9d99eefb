"""Has PyPSA read a network, within limits of size and without a request to any server."""

import importlib.util
import logging
import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from factsplan._basics.errors import InputError
from factsplan._basics.given import given_for
from factsplan._grid.pypsa.folder import cell_types, check_folder

LIMIT_BYTES = 2**30
LIMIT_UNPACKED_BYTES = 2**31


def is_network(path: Path) -> bool:
    try:
        is_folder = (path / "buses.csv").exists()
    except OSError:
        is_folder = False
    return is_folder or path.suffix.lower() == ".nc" or given_for(path) is not None


def open_network(path: Path, encoding: str | None) -> Any:
    """A `pypsa.Network` of our own, with no line or transformer types but those of the source."""
    if importlib.util.find_spec("pypsa") is None:
        raise InputError(
            f"{path} is a PyPSA network, which needs PyPSA. Install it with: "
            "pip install 'factsplan[pypsa]'"
        )
    with calling_pypsa(path):
        import pypsa

        with pypsa.option_context("general.allow_network_requests", False):
            # With its own types in place, PyPSA would skip any that has one of their names.
            network = pypsa.Network(ignore_standard_types=True)
            _fill(network, path, encoding or "utf-8-sig")
    return network


def _fill(network: Any, path: Path, encoding: str) -> None:
    if (given := given_for(path)) is not None:
        exported = given.export_to_netcdf(export_standard_types=True)
        network.import_from_netcdf(exported.copy(deep=True))
    elif path.is_dir():
        _check_size(path, [*path.glob("*.csv"), *path.glob("*.json")])
        types = cell_types(network)
        check_folder(path, types, encoding, every_series=False)
        try:
            network.import_from_csv_folder(path.resolve(), encoding=encoding)
        except Exception:
            check_folder(path, types, encoding, every_series=True)
            raise
    else:
        _check_size(path, [path])
        _check_unpacked_size(path)
        # In full, a path cannot be taken for a URL.
        network.import_from_netcdf(path.resolve())


@contextmanager
def calling_pypsa(path: Path) -> Iterator[None]:
    """PyPSA would set up the logging of the user's program, unless that has a handler."""
    root, logger, handler = logging.getLogger(), logging.getLogger("pypsa"), logging.NullHandler()
    level = logger.level
    root.addHandler(handler)
    logger.setLevel(logging.CRITICAL)
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except InputError:
        raise
    # PyPSA checks little, so a faulty file can fail in any library under it, in any way.
    except Exception as error:
        cause = str(error)[:500] or repr(error)
        raise InputError(f"{path}: PyPSA cannot read it: {cause}") from error
    finally:
        logger.setLevel(level)
        root.removeHandler(handler)


def _check_size(path: Path, files: list[Path]) -> None:
    for file in files:
        if not file.is_file():
            raise InputError(
                f"{file} {'is no regular file' if file.exists() else 'does not exist'}."
            )
    if (size := sum(file.stat().st_size for file in files)) > LIMIT_BYTES:
        raise InputError(f"{path} is too large: {size:,} bytes, and the limit is {LIMIT_BYTES:,}.")


def _check_unpacked_size(path: Path) -> None:
    import netCDF4

    with netCDF4.Dataset(path.resolve()) as file:
        size = sum(
            math.prod(variable.shape) * max(8, getattr(variable.dtype, "itemsize", 0))
            for variable in file.variables.values()
        )
    if size > LIMIT_UNPACKED_BYTES:
        raise InputError(
            f"{path} is too large: {size:,} bytes unpacked, and the limit is "
            f"{LIMIT_UNPACKED_BYTES:,}. Save it with fewer snapshots, or without its results."
        )
