"""What each new device of a plan saves in operation, and who gains."""

from typing import NamedTuple


class Benefit(NamedTuple):
    """In $/year, before paying for the device. None where a plan to compare is infeasible."""

    alone: float | None
    last_added: float | None


class Benefits(NamedTuple):
    by_site: dict[int, Benefit]
    # How many levels they are estimated from; None if all were priced.
    sample_levels: int | None = None


class AreaBenefit(NamedTuple):
    """Of one area, for a year. The fields are columns of `area_benefits`."""

    area: int
    load_payment: float
    generator_revenue: float
    generator_margin: float
    generation_cost: float
    adjusted_production_cost: float
    congestion_rent: float
    co2_tonnes: float
    curtailed_mwh: float
    unserved_mwh: float
    unserved_cost: float
    storage_revenue: float
    storage_margin: float
