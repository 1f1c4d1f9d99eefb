"""Rankings and bus prices, as the store's tables."""

from collections.abc import Sequence

import numpy as np

from factsplan._model.problem import Problem
from factsplan._record.insights import Marginals, Ranked
from factsplan._store.schema import Columns
from factsplan._store.write.state_columns import state_columns


def ranking_rows(problem: Problem, ranking: Sequence[Ranked]) -> Columns:
    network = problem.network
    return {field: [getattr(line, field) for line in ranking] for field in Ranked._fields} | {
        "branch": [network.branch_rows[line.branch] for line in ranking],
        "name": [network.branch_names[line.branch] for line in ranking],
    }


def price_rows(problem: Problem, marginals: Marginals) -> Columns:
    numbers = problem.network.bus_numbers
    return {
        "load_level": state_columns(problem, problem.base_states, len(numbers))["load_level"],
        "bus": np.tile(numbers, len(problem.levels)),
        "price_per_mwh": marginals.price_per_mwh.ravel(),
    }
