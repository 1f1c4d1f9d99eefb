"""The new lines and storage that a study offers, and those that its plan builds."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import NamedTuple

from factsplan._verify.devices import annual_share
from factsplan._verify.findings import Findings
from factsplan._verify.inputs.grid import Keys


class Project(NamedTuple):
    name: str
    kind: str
    annual_cost: float
    capital_cost: float
    upkeep: float


def is_priced(keys: Keys) -> bool:
    return "annual_cost" in keys or "capital_cost" in keys


def offered_projects(study: Keys) -> dict[str, Project]:
    found = {}
    for kind, table in ("line", "new_branches"), ("storage", "storage"):
        for keys in filter(is_priced, study["grid"].get(table, ())):
            share, upkeep = annual_share(study["device"] | keys), keys.get("upkeep", 0)
            capital = (
                keys["capital_cost"] if "capital_cost" in keys else keys["annual_cost"] / share
            )
            cost = keys.get("annual_cost", capital * share + upkeep)
            found[keys["name"]] = Project(keys["name"], kind, cost, capital, upkeep)
    return found


def check_projects(
    offered: Mapping[str, Project], stored: Sequence[Keys], findings: Findings
) -> None:
    """The rows are of `plan_projects`."""
    unused = dict(offered)
    for row in stored:
        named = f'the project "{row["name"]}"'
        if (project := unused.pop(row["name"], None)) is None or project.kind != row["kind"]:
            findings.add("device", f"The plan has {named} twice, or the study does not offer it.")
        else:
            subject = partial("The annual_cost of {}".format, named)
            findings.equal("cost", subject, row["annual_cost"], project.annual_cost)
