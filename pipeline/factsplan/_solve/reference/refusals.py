"""What the reference methods do not take. Unlike them, this imports quickly."""

from factsplan._basics.errors import InputError
from factsplan._basics.wording import some
from factsplan._model.devices.tcsc import Tcsc
from factsplan._model.horizon import Horizon
from factsplan._model.problem import Problem
from factsplan._record.options import Method

# Buses, branches, units and sites, summed over states. Each takes some kilobytes in Pyomo.
_MOST_SERIES_ELEMENTS = 1_000_000


def check_method(problem: Problem, method: Method, *, from_series: bool) -> None:
    if method is Method.BENDERS:
        return
    if method is not Method.EXTENSIVE:
        sites = problem.sites
        others = [sites.type_names[k] for k, kind in enumerate(sites.kinds) if kind != Tcsc.KIND]
        for is_used, key in (
            (isinstance(problem, Horizon), "a horizon or futures"),
            (others, f"device types other than a tcsc ({some(dict.fromkeys(others))})"),
            (len(sites.line_branch) < len(sites), "several device_types on one branch"),
            (problem.short_term is not None, "operation.short_term_rating"),
            (any(outage.probability == 0 for outage in problem.contingencies), "probability = 0"),
            (problem.base_shedding, "operation.base_shedding"),
            (len(problem.storage), f"storage ({some(problem.storage.names)})"),
            (len(problem.projects), f"new lines on offer ({some(problem.projects.names)})"),
            (len(problem.rated_branches), "time_series.ratings"),
            (len(problem.interfaces), f"interfaces ({some(problem.interfaces.names)})"),
        ):
            if is_used:
                raise InputError(
                    f"The method {method} does not take {key}. Use benders or extensive."
                )
    if from_series or isinstance(problem, Horizon):
        check_series_size(problem, f"The method {method}")


def check_series_size(problem: Problem, subject: str) -> None:
    """A series makes it easy to ask for a model that would fill the memory."""
    network = problem.network
    states = sum(
        len(one.levels) * (1 + len(one.contingencies) + len(one.short_term_outages))
        for one in problem.operated
    )
    sites = max(len(one.sites) for one in problem.operated)
    each = network.bus_count + network.branch_count + len(problem.generators) + sites
    if states * each > _MOST_SERIES_ELEMENTS:
        raise InputError(
            f"{subject} writes out every state. This series makes {states:,}, and on this grid "
            f"{_MOST_SERIES_ELEMENTS // each:,} fit. Set time_series.levels, or run it by benders."
        )
