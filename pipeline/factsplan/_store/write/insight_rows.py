"""Rankings, bus prices and benefits, as the store's tables."""

from collections.abc import Iterator, Sequence

import numpy as np

from factsplan._basics.blocks import blocks
from factsplan._model.problem import Problem
from factsplan._record.benefits import Benefits
from factsplan._record.insights import Marginals, Ranked
from factsplan._store.schema import Columns
from factsplan._store.write.state_columns import StateNames


def ranking_rows(problem: Problem, ranking: Sequence[Ranked]) -> Columns:
    network = problem.network
    return {field: [getattr(line, field) for line in ranking] for field in Ranked._fields} | {
        "branch": [network.branch_rows[line.branch] for line in ranking],
        "name": [network.branch_names[line.branch] for line in ranking],
    }


def price_rows(problem: Problem, marginals: Marginals) -> Iterator[Columns]:
    numbers, names = problem.network.bus_numbers, StateNames(problem)
    for levels, _ in blocks(len(problem.levels), 0, len(numbers)):
        yield {
            "load_level": names.levels(np.repeat(levels, len(numbers))),
            "bus": np.tile(numbers, len(levels)),
            "price_per_mwh": marginals.price_per_mwh[levels.start : levels.stop].ravel(),
        }


def benefit_rows(problem: Problem, benefits: Benefits) -> list[dict[str, object]]:
    return [
        {
            "branch": int(problem.network.branch_rows[problem.sites.branch[site]]),
            "device_type": problem.sites.type_names[site],
            **benefit._asdict(),
            "sample_levels": benefits.sample_levels,
        }
        for site, benefit in benefits.by_site.items()
    ]
