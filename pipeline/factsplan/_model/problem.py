"""The planning problem: validated, in MW, dollars and hours, and never changed."""

import math
from dataclasses import dataclass, field, fields, is_dataclass, replace
from datetime import datetime
from functools import cached_property
from itertools import pairwise, starmap
from typing import NamedTuple, Self

import numpy as np

from factsplan._basics.arrays import Bools, Floats, Ints
from factsplan._grid.network import Network
from factsplan._grid.topology import bridges, island_links
from factsplan._model.devices.sites import Sites
from factsplan._model.interfaces import NO_INTERFACES, Interfaces
from factsplan._model.investments import NO_PROJECTS, Investments, Projects
from factsplan._model.storage import NO_STORAGE, Storage

SITE_ANGLE_LIMIT_RAD = math.pi / 3  # (23)-(24)


@dataclass(frozen=True, eq=False)
class CostCurves:
    """Each generator's hourly cost is the maximum of its lines, which are in order of slope.

    A generator with fewer lines than others repeats its last. `kinks_mw[g, j]` is where line j
    gives way to line j + 1, and is infinite between repeats.
    """

    slope_per_mwh: Floats
    intercept_per_hour: Floats
    kinks_mw: Floats

    def cost_per_hour(self, output_mw: Floats) -> Floats:
        lines = self.slope_per_mwh * output_mw[..., None] + self.intercept_per_hour
        return np.asarray(lines.max(axis=-1))

    def corners_mw(self, min_mw: Floats, max_mw: Floats) -> Floats:
        """The ends of each line's stretch between the limits. A stretch may have no width."""
        inner = np.clip(self.kinks_mw, min_mw[:, None], max_mw[:, None])
        return np.column_stack([min_mw, inner, max_mw])

    def least_per_hour(self, min_mw: Floats, max_mw: Floats) -> Floats:
        """Each generator's cost at its cheapest output between the limits."""
        corners_mw = self.corners_mw(min_mw, max_mw).T
        return np.asarray(np.min([self.cost_per_hour(mw) for mw in corners_mw], axis=0))


@dataclass(frozen=True, eq=False)
class Generators:
    rows: Ints
    bus: Ints
    min_mw: Floats
    max_mw: Floats
    ramp_up_mw: Floats
    ramp_down_mw: Floats
    up_cost_per_mwh: Floats
    down_cost_per_mwh: Floats
    costs: CostCurves
    co2_tonnes_per_mwh: Floats

    def __len__(self) -> int:
        return len(self.rows)


@dataclass(frozen=True, eq=False)
class Level:
    name: str
    scale: float
    hours: float
    load_mw: Floats
    min_output_mw: Floats
    max_output_mw: Floats
    # Of a row of a time series: when it starts, as its file has it.
    timestamp: datetime | None = None
    # By `Problem.rated_branches`, in place of the network's.
    rating_mw: Floats = field(default_factory=lambda: np.zeros(0))
    emergency_rating_mw: Floats = field(default_factory=lambda: np.zeros(0))
    # Of the dynamic ratings.
    rating_factors: Floats = field(default_factory=lambda: np.zeros(0))
    # With storage: whether it is the first level of its cycle.
    starts_cycle: bool = False

    @property
    def sheddable_mw(self) -> Floats:
        return np.maximum(self.load_mw, 0)


@dataclass(frozen=True)
class Contingency:
    name: str
    probability: float
    branches: tuple[int, ...] = ()
    generators: tuple[int, ...] = ()


class State(NamedTuple):
    """Indices of a load level and a contingency. A base state has no contingency."""

    level: int
    contingency: int | None = None

    @property
    def cell(self) -> tuple[int, int]:
        """Its place in an array by level and by outage, where the base state comes first."""
        return self.level, 0 if self.contingency is None else self.contingency + 1


@dataclass(frozen=True, eq=False)
class ShortTerm:
    """The limits in the moment after an outage."""

    rating_mw: Floats
    # By `Problem.rated_branches`: the multiple of each level's rating that holds in its place.
    rated_factor: Floats


@dataclass(frozen=True, eq=False)
class Problem:
    name: str
    network: Network
    generators: Generators
    levels: tuple[Level, ...]
    contingencies: tuple[Contingency, ...]
    sites: Sites
    shedding_cost_per_mwh: float
    imbalance_cost_per_mwh: float
    max_devices: int | None = None
    annual_budget: float | None = None
    # By investment: what is new in a plan that is only to be priced.
    given_plan: Bools | None = None
    # Whether a base state may shed load too.
    base_shedding: bool = False
    # The branches whose ratings change from level to level.
    rated_branches: Ints = field(default_factory=lambda: np.zeros(0, dtype=np.int64))
    short_term: ShortTerm | None = None
    interfaces: Interfaces = NO_INTERFACES
    storage: Storage = NO_STORAGE
    projects: Projects = NO_PROJECTS

    def __post_init__(self) -> None:
        _freeze(self)

    @property
    def operated(self) -> tuple["Problem", ...]:
        """The problems whose levels are operated: this one, or the periods of a horizon."""
        return (self,)

    @cached_property
    def investments(self) -> Investments:
        return Investments(self.sites, self.projects)

    @property
    def cost_in_service(self) -> Floats:
        """By investment, in $/year: what counts against the budget."""
        return self.investments.annual_cost

    def built_devices(self, built: Bools) -> Bools:
        """By site, of a plan that is given by investment."""
        return built[: len(self.sites)]

    def as_built(self, built: Bools) -> Self:
        """With the new lines of this plan in its network."""
        if not self.network.project_branches:
            return self
        lines = self.projects.branch[built[len(self.sites) :]].tolist()
        return replace(self, network=self.network.with_lines(lines))

    def storage_in_service(self, placement: Floats) -> Floats:
        """By storage unit, its delta."""
        shares, units = np.ones(len(self.storage)), self.projects.storage_unit
        shares[units[units >= 0]] = placement[len(self.sites) :][units >= 0]
        return shares

    @cached_property
    def cycles(self) -> list[range]:
        """The levels of each, if there is storage."""
        starts = [number for number, level in enumerate(self.levels) if level.starts_cycle]
        return list(starmap(range, pairwise([*starts, len(self.levels)])))

    def year_of(self, site: int) -> int | None:
        """In which it enters service, if the study has a horizon."""
        return None

    @cached_property
    def base_states(self) -> tuple[State, ...]:
        return tuple(State(level) for level in range(len(self.levels)))

    @cached_property
    def outage_states(self) -> tuple[State, ...]:
        return tuple(
            State(level, contingency)
            for level in range(len(self.levels))
            for contingency in range(len(self.contingencies))
        )

    @cached_property
    def states(self) -> tuple[State, ...]:
        return self.base_states + self.outage_states

    @cached_property
    def short_term_outages(self) -> tuple[int, ...]:
        """The contingencies that have a short-term state: of branches alone, and with no split."""
        if self.short_term is None:
            return ()
        network = self.network.with_lines(())
        is_bridge = bridges(network)

        def splits(branches: tuple[int, ...]) -> bool:
            return bool(
                island_links(network, branches) if len(branches) > 1 else is_bridge[branches]
            )

        return tuple(
            number
            for number, outage in enumerate(self.contingencies)
            if outage.branches and not outage.generators and not splits(outage.branches)
        )

    @cached_property
    def short_term_states(self) -> tuple[State, ...]:
        """The outage states that are also held to short-term limits, in the moment before them."""
        outages = self.short_term_outages
        return tuple(
            State(level, outage) for level in range(len(self.levels)) for outage in outages
        )

    @cached_property
    def intact_probability(self) -> float:
        return 1 - math.fsum(contingency.probability for contingency in self.contingencies)

    @cached_property
    def dearest_per_mwh(self) -> float:
        slopes = np.abs(self.generators.costs.slope_per_mwh).max(initial=1)
        return float(max(self.imbalance_cost_per_mwh, self.shedding_cost_per_mwh, slopes))

    @cached_property
    def fixed_demand_mw(self) -> Floats:
        """What each bus draws that is neither scaled nor shed."""
        lines = self.network.dc_lines
        losses_mw = np.bincount(lines.to_bus, lines.fixed_loss_mw, self.network.bus_count)
        return self.network.shunt_mw + losses_mw

    def hours(self, state: State) -> float:
        """Equation (18)."""
        contingency = self.contingency(state)
        share = self.intact_probability if contingency is None else contingency.probability
        return share * self.levels[state.level].hours

    def limit_mw(self, level: int, *, after_outage: bool) -> Floats:
        """By branch, without new devices."""
        load_level, network = self.levels[level], self.network
        limit_mw = (network.emergency_rating_mw if after_outage else network.rating_mw).copy()
        limit_mw[self.rated_branches] = (
            load_level.emergency_rating_mw if after_outage else load_level.rating_mw
        )
        return limit_mw

    def short_term_limit_mw(self, level: int) -> Floats:
        """By branch, without new devices. Infinite if the study sets none."""
        if self.short_term is None:
            return np.full(self.network.branch_count, np.inf)
        limit_mw = self.short_term.rating_mw.copy()
        limit_mw[self.rated_branches] = self.short_term.rated_factor * self.levels[level].rating_mw
        return limit_mw

    def at_level(self, level: int) -> Self:
        """The problem of that level alone, with its ratings as the network's."""
        network = replace(
            self.network,
            rating_mw=self.limit_mw(level, after_outage=False),
            emergency_rating_mw=self.limit_mw(level, after_outage=True),
        )
        none = np.zeros(0)
        alone = replace(self.levels[level], rating_mw=none, emergency_rating_mw=none)
        return replace(
            self,
            network=network,
            levels=(alone,),
            sites=self.sites.at_level(alone.rating_factors),
            rated_branches=none.astype(np.int64),
            short_term=self.short_term and ShortTerm(self.short_term_limit_mw(level), none),
        )

    def with_factors_of(self, level: int) -> Self:
        """With the dynamic ratings of that level as fixed ones."""
        if not len(self.sites.dynamic):
            return self
        return replace(
            self, levels=(), sites=self.sites.at_level(self.levels[level].rating_factors)
        )

    def contingency(self, state: State) -> Contingency | None:
        return None if state.contingency is None else self.contingencies[state.contingency]

    def outaged_branches(self, state: State) -> tuple[int, ...]:
        contingency = self.contingency(state)
        return contingency.branches if contingency else ()

    def sites_in_service(self, state: State) -> Bools:
        return np.asarray((self.sites.branch[:, None] != self.outaged_branches(state)).all(axis=1))

    def running(self, state: State) -> Bools:
        """Which generators are not outaged."""
        running = np.ones(len(self.generators), dtype=bool)
        if contingency := self.contingency(state):
            running[list(contingency.generators)] = False
        return running

    def describe(self, state: State) -> str:
        contingency = self.contingency(state)
        outage = f" with {contingency.name} out" if contingency else ""
        level = self.levels[state.level]
        when = f" ({level.timestamp:%Y-%m-%d %H:%M})" if level.timestamp else ""
        return f'load level "{level.name}"{when}{outage}'


def _freeze(value: object) -> None:
    if isinstance(value, np.ndarray):
        value.flags.writeable = False
    elif is_dataclass(value):
        for member in fields(value):
            _freeze(getattr(value, member.name))
    elif isinstance(value, tuple):
        for item in value:
            if isinstance(item, Level):
                _freeze(item)
