"""Has PyPSA read a network, within limits of size and without a request to any server."""

import csv
import importlib.util
import logging
import math
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from factsplan._errors import InputError
from factsplan._given import given_for

LIMIT_BYTES = 2**30
LIMIT_UNPACKED_BYTES = 2**31
_NOT_A_NUMBER = re.compile(r"could not convert string to float: '(.*)'")


def is_network(path: Path) -> bool:
    try:
        is_folder = (path / "buses.csv").exists()
    except OSError:
        is_folder = False
    return is_folder or path.suffix.lower() == ".nc" or given_for(path) is not None


def open_network(path: Path, encoding: str | None) -> Any:
    """A `pypsa.Network` of our own, with its standard types applied."""
    if importlib.util.find_spec("pypsa") is None:
        raise InputError(
            f"{path} is a PyPSA network, which needs PyPSA. Install it with: "
            "pip install 'factsplan[pypsa]'"
        )
    with _quiet():
        import pypsa

        try:
            with pypsa.option_context("general.allow_network_requests", False):
                network = pypsa.Network()
                _fill(network, path, encoding or "utf-8-sig")
                network.calculate_dependent_values()
        except InputError:
            raise
        # PyPSA checks little, so a faulty file can fail in any library under it, in any way.
        except Exception as error:
            raise _unreadable(path, encoding, error) from error
    return network


def _fill(network: Any, path: Path, encoding: str) -> None:
    if (given := given_for(path)) is not None:
        network.import_from_netcdf(given.export_to_netcdf().copy(deep=True))
    elif path.is_dir():
        _check_size(path, [*path.glob("*.csv"), *path.glob("*.json")])
        for file in sorted(path.glob("*.csv")):
            if file.stem.lower().partition("-")[0] in ("snapshots", *_list_names(network)):
                _check_rows(file, encoding)
        network.import_from_csv_folder(path.resolve(), encoding=encoding)
    else:
        _check_size(path, [path])
        _check_unpacked_size(path)
        # In full, a path cannot be taken for a URL.
        network.import_from_netcdf(path.resolve())


def _list_names(network: Any) -> list[str]:
    return [network.components[kind].list_name for kind in network.all_components - {"Shape"}]


@contextmanager
def _quiet() -> Iterator[None]:
    """PyPSA would set up the logging of the user's program, unless that has a handler."""
    root, own, handler = logging.getLogger(), logging.getLogger("pypsa"), logging.NullHandler()
    level = own.level
    root.addHandler(handler)
    own.setLevel(logging.CRITICAL)
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    finally:
        own.setLevel(level)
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
            math.prod(own.shape) * max(8, getattr(own.dtype, "itemsize", 0))
            for own in file.variables.values()
        )
    if size > LIMIT_UNPACKED_BYTES:
        raise InputError(
            f"{path} is too large: {size:,} bytes unpacked, and the limit is "
            f"{LIMIT_UNPACKED_BYTES:,}. Save it with fewer snapshots, or without its results."
        )


def _rows(file: Path, encoding: str | None) -> Iterator[tuple[int, list[str]]]:
    """Each with its line."""
    with file.open(encoding=encoding or "utf-8-sig", newline="") as text:
        reader = csv.reader(text)
        try:
            yield from ((reader.line_num, row) for row in reader if row)
        except UnicodeError as error:
            raise InputError(
                f"{file} is not {encoding or 'utf-8'} text. Save it as UTF-8, or name its "
                'encoding, as in grid.encoding = "windows-1252".'.replace("-sig", "")
            ) from error
        except csv.Error as error:
            raise InputError(f"{file}, line {reader.line_num}: {error}.") from error


def _check_rows(file: Path, encoding: str) -> None:
    """PyPSA would take the defaults for what it cannot find, and say nothing."""
    if not (file.parent / file.name.lower()).exists() and "-" not in file.stem:
        raise InputError(f"PyPSA does not read {file}. Name it {file.name.lower()}.")
    rows = _rows(file, encoding)
    line, headings = next(rows, (1, []))
    if not headings or (len(headings) == 1 and re.search("[;\t|]", headings[0])):
        raise InputError(f"{file}, line {line}: PyPSA needs headings, with commas between them.")
    names: set[str] = set()
    for line, row in rows:
        if len(row) != len(headings):
            raise InputError(
                f"{file}, line {line}: {len(row)} cells under {len(headings)} headings. PyPSA "
                "needs the headings in the first line, and decimal points."
            )
        if not any(map(str.strip, row)):
            raise InputError(f"{file}, line {line}: every cell is empty. Remove the row.")
        if row[0] in names and "-" not in file.stem and file.stem != "snapshots":
            raise InputError(f'{file}, line {line}: "{row[0]}" is listed twice. Remove one.')
        names.add(row[0])


def place_of(name: str, file: Path, encoding: str | None, *, in_any_column: bool = False) -> str:
    """The file, and the last line that starts with this name if there is one."""
    rows = _rows(file, encoding) if file.is_file() else ()
    lines = [line for line, row in rows if name in (row if in_any_column else row[:1])]
    return f"{file}, line {lines[-1]}" if lines else str(file)


def _unreadable(path: Path, encoding: str | None, error: Exception) -> InputError:
    if path.is_dir() and (cell := _NOT_A_NUMBER.search(str(error))):
        for file in sorted(path.glob("*.csv")):
            if (place := place_of(cell[1], file, encoding, in_any_column=True)) != str(file):
                return InputError(f'{place}: PyPSA cannot read "{cell[1]}" as a number.')
    return InputError(f"{path}: PyPSA cannot read it: {str(error)[:500] or repr(error)}")
