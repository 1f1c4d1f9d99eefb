"""Rankings and benefits, as the store's tables."""

from collections.abc import Sequence

from factsplan._model.problem import Problem
from factsplan._record.benefits import Benefits
from factsplan._record.insights import Ranked
from factsplan._store.schema import Columns

BENEFIT_TABLES = ("device_benefits", "project_benefits")


def ranking_rows(problem: Problem, ranking: Sequence[Ranked]) -> Columns:
    network = problem.network
    return {field: [getattr(line, field) for line in ranking] for field in Ranked._fields} | {
        "branch": [network.branch_rows[line.branch] for line in ranking],
        "name": [network.branch_names[line.branch] for line in ranking],
    }


def benefit_rows(problem: Problem, benefits: Benefits) -> dict[str, list[dict[str, object]]]:
    """By table."""
    found: dict[str, list[dict[str, object]]] = {table: [] for table in BENEFIT_TABLES}
    for place, benefit in benefits.by_site.items():
        branch, name = problem.investments.keys[place]
        row: dict[str, object] = {**benefit._asdict(), "sample_levels": benefits.sample_levels}
        if branch is None:
            found["project_benefits"].append({"name": name, **row})
        else:
            named = {"branch": int(problem.network.branch_rows[branch]), "device_type": name}
            found["device_benefits"].append(named | row)
    return found
