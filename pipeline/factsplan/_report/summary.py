"""What a stored run found: the figures behind `show`, `run` and their JSON."""

from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

from factsplan._record.options import DEFAULT_SHARE_OF_SAVING, Method
from factsplan._record.status import ANSWERED, Status
from factsplan._report.alternatives import StoredAlternatives
from factsplan._report.cautions.angle_limit import AngleLimits
from factsplan._report.cautions.insecurity import Insecurity
from factsplan._report.cautions.outage_effect import OutageEffect
from factsplan._report.cautions.shortfalls import with_times_as_text
from factsplan._report.cautions.span import Span
from factsplan._report.coverage import Coverage
from factsplan._report.kinds import device_label
from factsplan._report.projects import (
    OF_DEVICES,
    OF_PROJECTS,
    Words,
    built_in_words,
    project_label,
    simultaneous_caution,
)
from factsplan._report.text.terminal import gap_text, is_wide, telling_gap
from factsplan._store.lock import is_live
from factsplan._store.query.catalog import Catalog

Row = dict[str, Any]

# The rows of the paper's Table 2, and one for the slacks.
COST_LABELS = {
    "base_generation": "Generation in normal states",
    "outage_generation": "Generation in contingencies",
    "redispatch": "Rescheduling",
    "shedding": "Load shedding",
    "imbalance": "Imbalance",
    "investment": "Investment in devices",
}

# By kind: a ranking's title, and what its score is. A candidate's may be a hundred times its
# saving, so it is not shown.
RANKING_LABELS = {
    "candidate": ("The most promising candidates, as screened", None),
    "contingency": ("The most severe outages, as screened", "Estimated extra cost"),
}

_GOALS = {
    "gap": "the gap is within 0.01%",
    "saving": "the gap is under a tenth of the saving",
    "effort": "the default effort is spent, with the gap over 0.01% and over a tenth of the saving",
}


@dataclass(frozen=True)
class Summary:
    run: Row
    rankings: list[Row]
    alternatives: StoredAlternatives
    coverage: Coverage
    # Whether the study has any type of device but the usual TCSC.
    has_types: bool
    span: Span
    left_out: list[str]
    # That of the run which this one replays, if it is in the store.
    predicted_span: Span | None
    # How many projects the study offers.
    offer_count: int = 0
    # The rest are of a stored plan.
    devices: list[Row] = field(default_factory=list)
    projects: list[Row] = field(default_factory=list)
    # By storage unit in service, in MWh.
    storage_use: list[Row] = field(default_factory=list)
    costs: Row | None = None
    costs_without_devices: Row | None = None
    insecure: Insecurity = field(default_factory=Insecurity)
    # By whether the devices are built. Only if load is shed with no outage.
    base_shedding: dict[bool, Row] = field(default_factory=dict)
    outages: OutageEffect = field(default_factory=OutageEffect)
    angle_limits: AngleLimits = field(default_factory=AngleLimits)

    @property
    def opening(self) -> list[str]:
        """What was scaled and what was left out, to be read before any figure."""
        return [*self.span.sentences, *self.left_out]

    @property
    def cautions(self) -> list[str]:
        """What in the model may have moved the figures, against a reader's expectation."""
        said = (self.outages.caution(self.span.per), self.angle_limits.caution)
        return list(filter(None, [*said, simultaneous_caution(self.storage_use, self.span.per)]))

    @property
    def words(self) -> Words:
        return OF_PROJECTS if self.offer_count else OF_DEVICES

    @property
    def builds(self) -> bool:
        return bool(self.devices or self.projects)

    @property
    def built_in_words(self) -> str:
        return built_in_words(len(self.devices), self.projects)

    @property
    def labels(self) -> list[str]:
        """The plan, as `--build` takes it."""
        return [*map(self.label, self.devices), *map(project_label, self.projects)]

    @property
    def predicted_per(self) -> str:
        """Follows the predicted saving."""
        return "in its hours" if self.predicted_span is None else self.predicted_span.per

    @property
    def cost_heading(self) -> str:
        return "Annual cost" if self.span.is_year else f"Cost {self.span.per}"

    def label(self, device: Row) -> str:
        """Of a device, or of a ranked line. An outage has no type."""
        return device_label(device, with_type=self.has_types and bool(device["device_type"]))

    def ranking(self, kind: str, stage: str = "before") -> list[Row]:
        return [row for row in self.rankings if (row["kind"], row["stage"]) == (kind, stage)]

    @property
    def worth_adding(self) -> list[Row]:
        """The lines left out of the candidates that look worth a device, at the final plan."""
        keys = ("branch", "name", "score", "annual_cost", "device_type")
        return [{key: row[key] for key in keys} for row in self.ranking("candidate", "after")]

    @property
    def cost_rows(self) -> list[tuple[str, float | None, float]]:
        """The paper's Table 2: a label, and the cost without devices and with them."""
        costs, without = self.costs or {}, self.costs_without_devices or {}
        labels = dict(COST_LABELS)
        labels["investment"] += " and projects" * bool(self.offer_count)
        labels["investment"] += "" if self.span.is_year else ", for a whole year"
        return [
            *(
                (label, without.get(key), costs[key])
                for key, label in labels.items()
                if key != "imbalance" or costs[key] or without.get(key)
            ),
            ("Total", self.run["cost_without_devices"], self.run["total_cost"]),
        ]

    @property
    def gap_meaning(self) -> str:
        if self.run["evaluation"]:
            return "the most that any other way to operate this plan could save"
        return "the most that any other plan could save beyond this one"

    @property
    def needs_devices(self) -> bool:
        """A run that was stopped early may lack a baseline only because it had no time for one."""
        has_ended = self.run["status"] in ANSWERED
        return has_ended and self.run["cost_without_devices"] is None

    @property
    def gap_dollars(self) -> float | None:
        total, bound = self.run["total_cost"], self.run["lower_bound"]
        return None if total is None or bound is None else float(total - bound)

    @property
    def shown_gap_dollars(self) -> float | None:
        """None too if it is more than the whole cost, as the bound then says nothing."""
        return telling_gap(self.run["total_cost"], self.run["lower_bound"])

    @property
    def shown_gap_share(self) -> str | None:
        """None unless it is 100% at most."""
        ends = self.run["total_cost"], self.run["lower_bound"]
        return None if None in ends or is_wide(*ends) else gap_text(*ends)

    @property
    def default_goal(self) -> str | None:
        """What ended a run of the default method that had no --gap."""
        run, gap_dollars = self.run, self.gap_dollars
        is_default = run["method"] == Method.BENDERS and run["target_gap"] is None
        if not is_default or run["status"] not in ANSWERED or gap_dollars is None:
            return None
        if run["status"] == Status.OPTIMAL:
            return "gap"
        return (
            "saving" if gap_dollars <= DEFAULT_SHARE_OF_SAVING * (run["saving"] or 0) else "effort"
        )

    @property
    def default_goal_meaning(self) -> str | None:
        return None if self.default_goal is None else _GOALS[self.default_goal]

    def as_json(self) -> Row:
        return run_as_json(self.run) | {
            "gap_dollars": self.gap_dollars,
            "default_goal": self.default_goal,
            "devices": self.devices,
            "projects": [
                {key: project[key] for key in ("name", "kind", "annual_cost", "year")}
                for project in self.projects
            ],
            "storage": self.storage_use,
            "costs": self.costs,
            "costs_without_devices": self.costs_without_devices,
            "insecure": with_times_as_text(self.insecure.listed),
            "insecure_states": self.insecure.state_count,
            "insecure_causes": self.insecure.causes_as_json(),
            "outages": None if self.costs is None else self.outages.as_json(),
            "at_angle_limit": list(self.angle_limits.lines),
            "cautions": [*self.opening, *self.cautions, *self.insecure.explanations],
            **self.span.as_json(),
            "base_shedding": self._shedding_as_json(with_devices=True),
            "base_shedding_without_devices": self._shedding_as_json(with_devices=False),
            **self.coverage.as_json(),
            "worth_adding": self.worth_adding,
            **self.alternatives.as_json(),
            "present_value": self.present_value(self.run["total_cost"]),
            "present_value_of_saving": self.present_value(self.run["saving"]),
            "benefit_cost_ratio": self.benefit_cost_ratio,
            "periods": [],
        }

    def present_value(self, annual: float | None) -> float | None:
        """Of a levelised amount. None without a horizon or futures."""
        return None if annual is None or self.run["worth"] is None else annual * self.run["worth"]

    @property
    def benefit_cost_ratio(self) -> float | None:
        saving, investment = self.run["saving"], self.run["investment"]
        return None if saving is None or not investment else float(saving / investment + 1)

    def shedding(self, *, with_devices: bool) -> Row | None:
        """With no outage. None if the run has not priced that case."""
        if (self.costs if with_devices else self.costs_without_devices) is None:
            return None
        nothing = {"level_count": 0, "hours": 0.0, "shed_mwh": 0.0, "levels": []}
        return self.base_shedding.get(with_devices, nothing)

    def _shedding_as_json(self, *, with_devices: bool) -> Row | None:
        shed = self.shedding(with_devices=with_devices)
        return shed and shed | {"levels": with_times_as_text(shed["levels"])}


def run_as_json(run: Row) -> Row:
    return {
        key: f"{value.isoformat()}Z" if isinstance(value, datetime) else value
        for key, value in run.items()
    }


def rows_of(catalog: Catalog, run_id: str, sql: str, *parameters: object) -> list[Row]:
    """Of a horizon, only its own."""
    table = catalog.query(sql, parameters, run_id, with_periods=False)
    return list(table.to_pylist(maps_as_pydicts="lossy"))


def with_liveness(catalog: Catalog, run: Row) -> Row:
    """Adds `live`: whether a process is writing the run now."""
    run_id, is_running = run["run_id"], run["status"] == Status.RUNNING
    if is_running and not is_live(catalog.folder(run_id)):
        # It may have ended since its row was read.
        (now,) = rows_of(catalog, run_id, "FROM runs")
        return {key: now[key] for key in run} | {"live": False}
    return run | {"live": is_running}


def status_text(run: Row) -> str:
    return (
        Status.DEAD if run["status"] == Status.RUNNING and not run["live"] else str(run["status"])
    )
