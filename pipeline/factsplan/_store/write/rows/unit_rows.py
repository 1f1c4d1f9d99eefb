"""What a study knows of its generators and its problem does not, as the store's tables."""

from collections.abc import Iterator

import numpy as np

from factsplan._basics.blocks import level_blocks
from factsplan._store.schema import Columns
from factsplan._store.write.rows.state_columns import StateNames
from factsplan._study.resolve import ResolvedStudy


def label_columns(study: ResolvedStudy) -> Columns:
    """Of `generators`."""
    case, rows = study.case, study.problem.generators.rows.tolist()
    return {
        column: [(labels[row - 1] or None) if labels else None for row in rows]
        for column, labels in (("name", case.generator_names), ("fuel", case.fuels))
    }


def availability_rows(study: ResolvedStudy) -> Iterator[Columns]:
    if study.series is None:
        return
    problem, names = study.problem, StateNames(study.problem)
    units = np.flatnonzero(study.has_availability)
    for levels in level_blocks(len(problem.levels) if len(units) else 0, len(units)):
        yield {
            "load_level": names.levels(np.repeat(levels, len(units))),
            "generator": np.tile(problem.generators.rows[units], len(levels)),
            "available_mw": np.ravel(
                [problem.levels[level].max_output_mw[units] for level in levels]
            ),
        }
