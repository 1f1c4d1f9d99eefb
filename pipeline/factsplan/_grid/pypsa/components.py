"""The components of a PyPSA network as arrays, and refusals that say where one stands."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from factsplan._basics.arrays import Bools, Floats, Ints
from factsplan._basics.errors import InputError
from factsplan._basics.wording import some
from factsplan._grid.pypsa.files import calling_pypsa
from factsplan._grid.pypsa.folder import place_of_row
from factsplan._grid.pypsa.outlook import Outlook, periods_of

# Of one attribute of one kind of component, over all snapshots.
MOST_VALUES = 100_000_000


class Components:
    """All of one kind, active or not, in the network's order."""

    def __init__(self, network: Any, kind: str, path: Path, encoding: str | None) -> None:
        table = network.components[kind]
        self.kind, self._path, self._encoding = kind, path, encoding
        self._static, self._dynamic, self._list_name = table.static, table.dynamic, table.list_name
        self._snapshots, self._curves = network.snapshots.get_level_values(-1), table.piecewise
        self.ids: list[str] = [str(name) for name in table.static.index]
        # A stored case has each name on one line.
        self.names = tuple(re.sub(r"[\x00-\x20]+", " ", name).strip() for name in self.ids)
        self.active: Bools = self.flags("active", default=True)
        self._has_weight = np.array(network.snapshot_weightings["objective"]) != 0
        # Those that are active, but not yet built or already retired in the one period.
        self.out_of_period = np.zeros(len(self), dtype=bool)
        if network.snapshots.nlevels > 1 and "build_year" in table.static:
            year, built = network.snapshots[0][0], self.fixed("build_year")
            is_standing = (built <= year) & (year < built + self.fixed("lifetime"))
            self.out_of_period, self.active = self.active & ~is_standing, self.active & is_standing
        self.refuse(table.static.index.duplicated(), "is listed twice. Rename or remove one")
        self._check_headings(set(table.defaults.index))

    def __len__(self) -> int:
        return len(self.ids)

    def texts(self, attribute: str) -> list[str]:
        """Blank for an attribute that the network lacks."""
        column = self._static.get(attribute)
        return [""] * len(self) if column is None else [str(cell) for cell in column.fillna("")]

    def flags(self, attribute: str, *, default: bool = False) -> Bools:
        return np.full(len(self), self._static.get(attribute, default), dtype=bool)

    def fixed(self, attribute: str) -> Floats:
        return np.array(self._static[attribute], dtype=float)

    def values(self, attribute: str, *, may_be_blank: bool = False) -> Floats:
        """By snapshot and component. There is one row if no component has a series."""
        values = self._as_given(attribute, refuses_strays=True)
        if len(values) > 1 and not self._has_weight.all():
            # Such a snapshot is left out, so any other may stand in for its blanks.
            is_spare = np.isnan(values) & ~self._has_weight[:, None]
            values = np.where(is_spare, values[self._has_weight.argmax()], values)
        if not may_be_blank:
            self.refuse_values(attribute, np.isnan(values), f"has no number for {attribute}")
        return values

    def ac_values(self, attribute: str) -> Floats:
        """Of what the DC model does not use. The fixed value stands in for any that is missing."""
        values = self._as_given(attribute, refuses_strays=False)
        return np.where(
            np.isfinite(values), values, np.nan_to_num(self.fixed(attribute), posinf=0, neginf=0)
        )

    def _as_given(self, attribute: str, *, refuses_strays: bool) -> Floats:
        import pandas as pd

        fixed, series = self.fixed(attribute)[None], self._dynamic.get(attribute)
        if series is None or series.empty:
            return fixed
        if (count := len(series) * len(self)) > MOST_VALUES:
            raise InputError(
                f"{self._path}: {attribute} of the {self._list_name} comes to {count:,} values, "
                f"and the limit is {MOST_VALUES:,}. Give fewer snapshots."
            )
        columns = self._static.index.get_indexer(series.columns)
        if refuses_strays and (columns < 0).any():
            name = f'"{series.columns[columns.argmin()]}"' + " in line 1" * self._path.is_dir()
            raise InputError(
                f"{self._place(f'{self._list_name}-{attribute}')}: {attribute} has a series for "
                f"{name}, which is none of the {self._list_name}. Rename or remove it."
            )
        values, series = np.repeat(fixed, len(series), axis=0), series.loc[:, columns >= 0]
        if not all(kind.kind in "fiub" for kind in series.dtypes):
            series = series.apply(pd.to_numeric, errors="coerce")
        values[:, columns[columns >= 0]] = series
        return values

    def varies(self, attribute: str, *, may_be_blank: bool = False) -> Bools:
        """A blank counts as a change."""
        values = self.values(attribute, may_be_blank=may_be_blank)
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
            at = int(faulty.argmax())
            place = place_of_row(self._path, self._list_name, at, self._encoding)
            total = f" {faulty.sum():,} have this fault." * int(faulty.sum() > 1)
            raise InputError(f'{place}: {self.kind} "{self.ids[at]}" {complaint}.{total}')

    def refuse_values(self, attribute: str, faulty: Bools, complaint: str) -> None:
        """`faulty` is by snapshot and component. Only those that are active count."""
        faulty = faulty & self.active
        if not faulty.any():
            return
        row, at = np.argwhere(faulty)[0].tolist()
        if self.ids[at] not in self._dynamic.get(attribute, ()):
            self.refuse(faulty.any(axis=0), complaint)
        place = place_of_row(self._path, f"{self._list_name}-{attribute}", row, self._encoding)
        raise InputError(
            f'{place}: {self.kind} "{self.ids[at]}" {complaint} in the snapshot '
            f"{self._snapshots[row]}. Correct it."
        )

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
    """What PyPSA has read, by kind of component, with its types of line and transformer applied."""

    def __init__(self, pypsa: Any, path: Path, encoding: str | None, outlook: Outlook) -> None:
        """It is in one period and scenario. `outlook` has those of the network that it is from."""
        self.pypsa, self.path, self.outlook = pypsa, path, outlook
        self.notes: list[str] = []
        periods = periods_of(pypsa)
        self.weights: Floats = np.array(pypsa.snapshot_weightings["objective"], dtype=float)
        is_unusable = ~(np.isfinite(self.weights) & (self.weights >= 0))
        if is_unusable.any() or not self.weights.any():
            raise InputError(
                f"{place_of_row(path, 'snapshots', int(is_unusable.argmax()), encoding)}: the "
                "snapshots' objective weights must be numbers, none below 0 and some above."
            )

        def of(kind: str) -> Components:
            return Components(pypsa, kind, path, encoding)

        with calling_pypsa(path):
            for kind in ("Line", "Transformer"):
                self._complete_types(of(kind))
            pypsa.calculate_dependent_values()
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
        if periods:
            self._note_period(periods[0])

    def _complete_types(self, branches: Components) -> None:
        """Adds the standard types that the network does not define itself."""
        kind, named = f"{branches.kind}Type", np.array(branches.texts("type"), dtype=str)
        types = self.pypsa.components[kind]
        standard, given = types.standard_types, types.static
        numbers = standard.select_dtypes("number").columns.intersection(given.columns)
        twins = standard.index.intersection(given.index).intersection(named)
        ours, theirs = (table.loc[twins, numbers].to_numpy(float) for table in (given, standard))
        is_edited = ~np.isclose(ours, theirs, equal_nan=True).all(axis=1)
        if edited := [f'"{name}"' for name in twins[is_edited]]:
            self.notes.append(
                f"The network's own values hold, and not PyPSA's standard ones, for the "
                f"{branches.kind.lower()} type {some(edited)}."
            )
        if len(missing := standard.index.difference(given.index)):
            self.pypsa.add(kind, missing, **standard.loc[missing])
        if (is_unknown := ~np.isin(named, ["", *types.static.index])).any():
            name = named[is_unknown.argmax()]
            branches.refuse(is_unknown, f'has type = "{name}", and there is no such type')

    def _note_period(self, year: int) -> None:
        kinds = self.generators, self.lines, self.transformers, self.links, self.processes
        if names := [
            f'{components.kind} "{components.names[at]}"'
            for components in (*kinds, self.storage_units, self.stores)
            for at in np.flatnonzero(components.out_of_period)
        ]:
            self.notes.append(
                f"Out of service in {year}, by build_year and lifetime: {some(names)}."
            )
        weight = self.pypsa.investment_period_weightings["objective"].get(year, 1)
        if weight != 1 and self.outlook.is_of_one_period:
            self.notes.append(
                f"Costs are for one year of the period {year}, as those of devices are. Its "
                f"objective weight of {weight:g} is not applied."
            )
