"""The components of a PyPSA network as arrays, and refusals that say where one stands."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from factsplan._arrays import Bools, Floats, Ints
from factsplan._errors import InputError
from factsplan._grid.pypsa.files import place_of

# Of one attribute of one kind of component, over all snapshots.
MOST_VALUES = 100_000_000


class Components:
    """All of one kind, active or not, in the network's order."""

    def __init__(self, network: Any, kind: str, path: Path, encoding: str | None) -> None:
        own = network.components[kind]
        self.kind, self._path, self._encoding = kind, path, encoding
        self._static, self._dynamic, self._list_name = own.static, own.dynamic, own.list_name
        self._snapshots, self._curves = network.snapshots, own.piecewise
        self.ids: list[str] = [str(name) for name in own.static.index]
        # A stored case has each name on one line.
        self.names = tuple(re.sub(r"[\x00-\x20]+", " ", name).strip() for name in self.ids)
        self.active: Bools = self.flags("active", default=True)
        self.refuse(own.static.index.duplicated(), "is listed twice. Rename or remove one")
        self._check_headings(set(own.defaults.index))

    def __len__(self) -> int:
        return len(self.ids)

    def texts(self, attribute: str) -> list[str]:
        """Blank for an attribute that the network lacks."""
        column = self._static.get(attribute)
        return [""] * len(self) if column is None else [str(own) for own in column.fillna("")]

    def flags(self, attribute: str, *, default: bool = False) -> Bools:
        return np.full(len(self), self._static.get(attribute, default), dtype=bool)

    def fixed(self, attribute: str) -> Floats:
        return np.array(self._static[attribute], dtype=float)

    def values(self, attribute: str, *, may_be_blank: bool = False) -> Floats:
        """By snapshot and component. There is one row if no component has a series."""
        import pandas as pd

        fixed, series = self.fixed(attribute)[None], self._dynamic.get(attribute)
        if series is None or series.empty:
            return fixed
        file = f"{self._list_name}-{attribute}"
        if (count := len(series) * len(self)) > MOST_VALUES:
            raise InputError(
                f"{self._path}: {attribute} of the {self._list_name} comes to {count:,} values, "
                f"and the limit is {MOST_VALUES:,}. Give fewer snapshots."
            )
        columns = self._static.index.get_indexer(series.columns)
        if (columns < 0).any():
            name = series.columns[columns.argmin()]
            raise InputError(
                f'{self._place(file)}: {attribute} has a series for "{name}", which is none of '
                f"the {self._list_name}. Rename or remove it."
            )
        values = np.repeat(fixed, len(series), axis=0)
        is_numeric = all(kind.kind in "fiub" for kind in series.dtypes)
        values[:, columns] = series if is_numeric else series.apply(pd.to_numeric, errors="coerce")
        if not may_be_blank and (blank := np.isnan(values) & self.active).any():
            row, column = np.argwhere(blank)[0]
            line = f", line {row + 2}" * self._path.is_dir()
            raise InputError(
                f'{self._place(file)}{line}: {self.kind} "{self.ids[column]}" has no number for '
                f"{attribute} in the snapshot {self._snapshots[row]}. Give one."
            )
        return values

    def varies(self, attribute: str) -> Bools:
        values = self.values(attribute)
        return np.asarray((values != values[0]).any(axis=0))

    def positions(self, attribute: str, buses: "Components") -> Ints:
        """Of the buses that the attribute names."""
        wanted = self.texts(attribute)
        found: Ints = buses._static.index.get_indexer(wanted)
        if (found < 0).any():
            name = wanted[found.argmin()]
            self.refuse(found < 0, f'has {attribute} = "{name}", and there is no such bus')
        return found

    def refuse(self, faulty: Bools | np.bool_, complaint: str) -> None:
        if faulty.any():
            name, file = self.ids[faulty.argmax()], self._place(self._list_name)
            place = place_of(name, file, self._encoding) if self._path.is_dir() else file
            total = f" {faulty.sum():,} have this fault." * int(faulty.sum() > 1)
            raise InputError(f'{place}: {self.kind} "{name}" {complaint}.{total}')

    def piecewise(self, attribute: str) -> Bools:
        curves = self._curves.get(attribute)
        return np.isin(self.ids, [] if curves is None else curves.columns.get_level_values(0))

    def _place(self, stem: str) -> Path:
        return self._path / f"{stem}.csv" if self._path.is_dir() else self._path

    def _check_headings(self, attributes: set[str]) -> None:
        """PyPSA would take "P_nom" for an attribute of the user's own, and p_nom to be 0."""
        for heading in map(str, self._static.columns if self._path.is_dir() else ()):
            # pandas numbers a heading that comes twice.
            bare = re.sub(r"\(.*?\)|\[.*?\]|\.[0-9]+$", "", heading.lower())
            meant = "_".join(re.findall(r"[a-z0-9]+", bare))
            if heading not in attributes and meant in attributes - {"name", "type", "location"}:
                raise InputError(
                    f"{self._place(self._list_name)}, line 1: PyPSA does not read the column "
                    f'"{heading}". Head just one column "{meant}".'
                )


class Network:
    """What PyPSA has read, by kind of component."""

    def __init__(self, pypsa: Any, path: Path, encoding: str | None) -> None:
        self.pypsa, self.path = pypsa, path
        for has, what, remedy in (
            (pypsa.has_scenarios, "scenarios", "n.get_scenario(name)"),
            (pypsa.snapshots.nlevels > 1, "investment periods", "the snapshots of one period"),
        ):
            if has:
                raise InputError(f"{path} has {what}, which factsplan lacks. Save {remedy} alone.")

        def of(kind: str) -> Components:
            return Components(pypsa, kind, path, encoding)

        self.buses, self.generators, self.loads = of("Bus"), of("Generator"), of("Load")
        self.lines, self.transformers, self.links = of("Line"), of("Transformer"), of("Link")
        self.storage_units, self.stores = of("StorageUnit"), of("Store")
        self.processes, self.shunts = of("Process"), of("ShuntImpedance")
        self.global_constraints = of("GlobalConstraint")
        for count, what in (
            (len(self.buses), "bus"),
            (len(self.generators), "generator"),
            (len(self.lines) + len(self.transformers), "line or transformer"),
        ):
            if not count:
                raise InputError(f"{path} has no {what}, so it is no grid to place devices in.")
        self.weights: Floats = np.array(pypsa.snapshot_weightings["objective"], dtype=float)
        if not (np.isfinite(self.weights) & (self.weights >= 0)).all() or not self.weights.any():
            raise InputError(
                f"{path}: the snapshots' objective weights must be numbers, none below 0 and "
                "some above."
            )
