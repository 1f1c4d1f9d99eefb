"""The prices of shedding and imbalance in a first study."""

import math
from dataclasses import replace

from factsplan._basics.wording import dollars
from factsplan._grid.case import Case
from factsplan._study.resolve import ResolvedStudy, resolve
from factsplan._study.series.rows import Series
from factsplan._study.spec import LARGEST, Operation, StudySpec
from factsplan._study.units.generators import dearest_per_mwh

_USUAL = Operation()


def resolve_with_prices(spec: StudySpec, case: Case, series: Series | None = None) -> ResolvedStudy:
    """The study in which no load is shed while a unit could serve it, however dear."""
    study = resolve(spec, case, spec.grid.case, series)
    units = study.problem.generators
    dearest = float(dearest_per_mwh(units.costs, units.min_mw, units.max_mw).max())
    raised = dearest + _USUAL.redispatch_up_cost
    if raised < _USUAL.load_shedding_cost:
        return study
    power = 10.0 ** math.floor(math.log10(raised))
    shedding = min(next(n * power for n in (2, 5, 10, 20) if n * power > raised), LARGEST)
    imbalance = min(shedding * _USUAL.imbalance_cost / _USUAL.load_shedding_cost, LARGEST)
    prices = {"load_shedding_cost": shedding, "imbalance_cost": imbalance}
    spec = spec.model_copy(update={"operation": spec.operation.model_copy(update=prices)})
    study = resolve(spec, case, spec.grid.case, series)
    note = (
        f"The dearest unit costs {dollars(dearest)}/MWh. So that load is not shed in its place, "
        f"the study sets load_shedding_cost to {dollars(shedding)}/MWh."
    )
    return replace(study, notes=(*study.notes, note))


def price_keys(operation: Operation) -> str:
    shedding = f"load_shedding_cost = {operation.load_shedding_cost:.0f}  # $/MWh"
    if operation.imbalance_cost == _USUAL.imbalance_cost:
        return f"{shedding}\n"
    return (
        f"{shedding}, above the dearest unit\n"
        f"imbalance_cost = {operation.imbalance_cost:.0f}  # $/MWh, above that\n"
    )
