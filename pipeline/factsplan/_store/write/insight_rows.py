"""Rankings and benefits, as the store's tables."""

from collections.abc import Sequence

from factsplan._model.problem import Problem
from factsplan._record.benefits import Benefits
from factsplan._record.insights import Ranked
from factsplan._store.schema import Columns


def ranking_rows(problem: Problem, ranking: Sequence[Ranked]) -> Columns:
    network = problem.network
    return {field: [getattr(line, field) for line in ranking] for field in Ranked._fields} | {
        "branch": [network.branch_rows[line.branch] for line in ranking],
        "name": [network.branch_names[line.branch] for line in ranking],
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
