"""The study's case, with its edits applied."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from factsplan._basics.arrays import Floats, Ints
from factsplan._basics.errors import InputError
from factsplan._basics.wording import counted, some
from factsplan._grid.case import BranchColumn, Case, DcLineColumn, GenColumn
from factsplan._grid.dc_power_flow import IntactGrid
from factsplan._grid.network import Network, build_network, generators_in_service
from factsplan._model.devices.dynamic_rating import DynamicRating
from factsplan._study.case_faults import EMERGENCY_COLUMN, refuse_faults_in_use
from factsplan._study.growth import capacity_scales, load_growth, with_capacities
from factsplan._study.interfaces.members import build_interfaces
from factsplan._study.new_branches import with_projects_unbuilt
from factsplan._study.parse import StudyKeyError
from factsplan._study.references import References, in_service_indices
from factsplan._study.spec import BranchEdit, BranchList, GeneratorList, Grid, StudySpec


class EditedGrid:
    """What is in service after the edits, and how the study's references map onto it."""

    def __init__(self, case: Case, spec: StudySpec, available_rows: Sequence[int] = ()) -> None:
        """`available_rows` are the units that have a series, from 1."""
        self.references, grid = References(case), spec.grid
        self.notes: list[str] = []
        # The schedule fills these in. By unit in service: its `Curve.held_mw`, if it has any.
        self.held_mw: dict[int, list[float]] = {}
        # The most of any level, with negative loads counted as positive, and with exports.
        self.gross_load_mw = 0.0
        # By the number of a type of device, from 1, and then by branch.
        self.dynamic_ratings: dict[int, dict[int, DynamicRating]] = {}
        were_off = [row for row in available_rows if case.gen[row - 1, GenColumn.STATUS] <= 0]
        self.case = apply_edits(with_units_on(case, were_off), grid, self.references)
        refuse_faults_in_use(self.case, spec, self.references)
        # By row of the case.
        self.capacity_scale = capacity_scales(self.case, grid, self.references)
        self.case = with_capacities(self.case, self.capacity_scale)
        # By bus in service.
        self.load_scale, self.added_load_mw = load_growth(self.case, grid.load_edits)
        self._rating_scale = grid.rating_scale
        # By row of the case: the share of its limits that its margin leaves.
        self.usable_share = np.ones(len(case.branch))
        for edit, rows in _edited_branches(grid, self.references):
            if edit.margin is not None:
                self.usable_share[rows] = 1 - edit.margin
        self.network: Network = build_network(
            self.case,
            self._limit_by_row_mw(1.0),
            self._limit_by_row_mw(grid.emergency_rating),
            with_dc_lines=grid.dc_lines,
        )
        self.network = with_projects_unbuilt(self.network, grid)
        self.generator_rows: Ints = 1 + np.flatnonzero(generators_in_service(self.case))
        self._branch_index = _index_of_row(self.network.branch_rows)
        self._generator_index = _index_of_row(self.generator_rows)
        self._branch_labels = [f"branch {name}" for name in self.references.branch_names]
        self._generator_labels = [
            f"generator {label.removeprefix('gen ')}" for label in self.references.generator_labels
        ]
        self._check()
        self._note(spec)
        self.interfaces, notes = build_interfaces(grid.interfaces, self.references, self.network)
        self.notes += notes
        if len(turned_on := np.intersect1d(were_off, self.generator_rows)):
            self.notes.append(
                f"Out of service in the case, and put in service by a series of availability: "
                f"{counted(len(turned_on), 'generator')} ({some(turned_on)})."
            )

    def branches(self, references: BranchList, key: str) -> list[int]:
        rows = self.references.branch_rows(references, key)
        return in_service_indices(rows, self._branch_index, self._branch_labels, key)

    def generators(self, references: GeneratorList, key: str) -> list[int]:
        rows = self.references.generator_rows(references, key)
        return in_service_indices(rows, self._generator_index, self._generator_labels, key)

    def limit_mw(self, rule: float | str) -> Floats:
        """By branch: a multiple of the base limit, or else a column of the case."""
        return self._limit_by_row_mw(rule)[self.network.branch_rows - 1]

    def whole_rating_mw(self) -> Floats:
        """By branch, before its margin. A device is sized for this."""
        return self._whole_limit_by_row_mw(1.0)[self.network.branch_rows - 1]

    def limit_factor(self, rule: float | str, branches: Ints) -> Floats:
        """The same, as the multiple of any rating that a series gives these branches."""
        if not isinstance(rule, str):
            return np.full(len(branches), float(rule))
        base_mw, ones = self.network.rating_mw[branches], np.ones(len(branches))
        return np.divide(self.limit_mw(rule)[branches], base_mw, ones, where=np.isfinite(base_mw))

    def _limit_by_row_mw(self, rule: float | str) -> Floats:
        return self._whole_limit_by_row_mw(rule) * self.usable_share

    def _whole_limit_by_row_mw(self, rule: float | str) -> Floats:
        rate_mw = self.case.branch[:, BranchColumn.RATE_A]
        base_mw = np.where(rate_mw == 0, np.inf, rate_mw * self._rating_scale)
        if not isinstance(rule, str):
            return base_mw * rule
        rate_mw = self.case.branch[:, EMERGENCY_COLUMN[rule]]
        return np.where((rate_mw == 0) | np.isinf(rate_mw), base_mw, rate_mw * self._rating_scale)

    def _check(self) -> None:
        network = self.network
        if len(self.generator_rows) == 0:
            raise StudyKeyError("grid", "no generator is in service. Put at least one in service.")
        try:
            IntactGrid(network)
        except InputError as error:
            raise StudyKeyError("grid.case", str(error)) from error
        lines = network.dc_lines
        unusable = ~(np.isfinite(lines.max_mw - lines.min_mw) & (lines.min_mw <= lines.max_mw))
        if unusable.any():
            raise StudyKeyError(
                "grid.dc_lines",
                f"DC line {some(lines.rows[unusable])} needs finite limits with Pmin <= Pmax. "
                "Correct the case.",
            )

    def _note(self, spec: StudySpec) -> None:
        case, network, grid = self.case, self.network, spec.grid
        dropped = [
            counted(count, noun)
            for count, noun in [
                (len(case.bus) - network.bus_count, "bus"),
                (len(case.branch) - network.branch_count, "branch"),
                (len(case.gen) - len(self.generator_rows), "generator"),
            ]
            if count
        ]
        if dropped:
            self.notes.append(f"Out of service, and left out: {', '.join(dropped)}.")
        if not (np.isfinite(network.rating_mw).any() or grid.interfaces):
            self.notes.append(
                "No branch has a rating, so no line is ever full and no device can pay. "
                "Give ratings with [[grid.branch_edits]]."
            )
        rated = case.branch[network.branch_rows - 1][np.isfinite(network.rating_mw)]
        for rule in (grid.emergency_rating, spec.operation.short_term_rating):
            column = EMERGENCY_COLUMN.get(str(rule))
            if column and (count := np.isin(rated[:, column], (0, np.inf)).sum()):
                self.notes.append(
                    f"{rule} is 0 on {counted(count, 'rated branch')}; "
                    "the base limit holds there after an outage."
                )
        count = (case.dcline[:, DcLineColumn.STATUS] > 0).sum()
        if count and not grid.dc_lines:
            self.notes.append(
                f"Left out, as MATPOWER does: {counted(count, 'DC line')}. "
                "Set grid.dc_lines = true to use them."
            )


def _index_of_row(rows: Ints) -> dict[int, int]:
    return {row - 1: index for index, row in enumerate(rows.tolist())}


def with_units_on(case: Case, rows: Sequence[int]) -> Case:
    """The rows count from 1."""
    gen = case.gen.copy()
    gen[[row - 1 for row in rows], GenColumn.STATUS] = 1
    return replace(case, gen=gen)


def _edited_branches(grid: Grid, references: References) -> Iterator[tuple[BranchEdit, list[int]]]:
    for number, edit in enumerate(grid.branch_edits, 1):
        rows = references.branch_rows(edit.branches, f"grid.branch_edits[{number}].branches")
        if edit.branches == "all":
            rows = sorted(set(rows) - set(references.new_rows.values()))
        yield edit, rows


def apply_edits(case: Case, grid: Grid, references: References) -> Case:
    branch, gen = case.branch.copy(), case.gen.copy()
    for edit, rows in _edited_branches(grid, references):
        if edit.rating is not None:
            branch[rows, BranchColumn.RATE_A] = edit.rating
        if edit.reactance is not None:
            branch[rows, BranchColumn.X] = edit.reactance
        if edit.in_service is not None:
            branch[rows, BranchColumn.STATUS] = edit.in_service
    branch[references.is_unmonitored(grid), BranchColumn.RATE_A : BranchColumn.RATE_C + 1] = 0
    for change, rows in references.edited_units(grid.generator_edits):
        if change.in_service is not None:
            gen[rows, GenColumn.STATUS] = change.in_service
    return replace(case, branch=branch, gen=gen)
