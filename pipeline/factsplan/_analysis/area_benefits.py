"""Who pays and who earns, by area, at a plan's base states and bus prices.

docs/horizon.md has the formulas.
"""

import numpy as np
from scipy.sparse import csr_array

from factsplan._basics.arrays import Bools, Floats
from factsplan._basics.blocks import level_blocks
from factsplan._model.level_operation import Decisions, ListedStates
from factsplan._model.problem import Problem
from factsplan._model.tolerances import TOLERANCE_MW
from factsplan._record.benefits import AreaBenefit
from factsplan._record.plan import Plan


def area_benefits(
    problem: Problem, plan: Plan, price_per_mwh: Floats, has_series: Bools
) -> list[AreaBenefit]:
    """`has_series` is by unit: only those units can be curtailed."""
    areas, area_of_bus = np.unique(problem.network.area, return_inverse=True)
    units, layout, sums = problem.generators, Decisions.of(problem), []
    by_bus, by_unit = (
        csr_array((np.ones(len(area)), (np.arange(len(area)), area)), (len(area), len(areas)))
        for area in (area_of_bus, area_of_bus[units.bus])
    )
    for span in level_blocks(len(problem.levels), problem.network.bus_count + 20 * len(units)):
        levels, price = (
            problem.levels[span.start : span.stop],
            price_per_mwh[span.start : span.stop],
        )
        listed = ListedStates.of(plan.levels[span.start : span.stop])
        base = listed.take(np.flatnonzero(listed.cells == 0))
        output_mw, shed_mw = base.dense_mw(layout.output), np.zeros(price.shape)
        shed_levels, shed_buses, some_mw = base.changes(layout.shed)
        shed_mw[shed_levels, shed_buses] = some_mw
        served_mw = (
            np.array([level.load_mw for level in levels]) + problem.network.shunt_mw - shed_mw
        )
        unused_mw = (np.array([level.max_output_mw for level in levels]) - output_mw) * has_series
        payment, load_mw = (price * served_mw) @ by_bus, served_mw @ by_bus
        revenue, generation_mw = (price[:, units.bus] * output_mw) @ by_unit, output_mw @ by_unit
        cost, imports_mw = units.costs.cost_per_hour(output_mw) @ by_unit, load_mw - generation_mw
        storage, stored = problem.storage, listed.base_mw[:, layout.storage]
        storage_mw, of_storage = storage.output_mw(stored), by_bus[storage.bus]
        storage_revenue = (price[:, storage.bus] * storage_mw) @ of_storage
        storage_cost = (
            np.split(stored, 3, axis=1)[1] * storage.discharge_cost_per_mwh
        ) @ of_storage
        imports_mw -= storage_mw @ of_storage
        # An area whose own load or output is nothing has the mean price of its buses.
        mean_price = price @ by_bus / np.bincount(area_of_bus)
        load_price, generation_price = (
            np.divide(dollars, mw, mean_price.copy(), where=np.abs(mw) > TOLERANCE_MW)
            for dollars, mw in ((payment, load_mw), (revenue, generation_mw))
        )
        per_hour = (
            payment,
            revenue,
            revenue - cost,
            cost,
            cost
            + storage_cost
            + imports_mw * np.where(imports_mw > 0, load_price, generation_price),
            payment - revenue - storage_revenue,
            (units.co2_tonnes_per_mwh * output_mw) @ by_unit,
            unused_mw.clip(min=0) @ by_unit,
            shed_mw @ by_bus,
            problem.shedding_cost_per_mwh * shed_mw @ by_bus,
            storage_revenue,
            storage_revenue - storage_cost,
        )
        sums.append(np.array([level.hours for level in levels]) @ np.array(per_hour))
    return [
        AreaBenefit(area, *row)
        for area, row in zip(areas.tolist(), np.sum(sums, axis=0).T.tolist(), strict=True)
    ]
