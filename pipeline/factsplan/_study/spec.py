"""The keys of a study file. The descriptions become its JSON Schema."""

import codecs
from typing import Annotated, Literal

from pydantic import AfterValidator, BaseModel, ConfigDict, Field

MAX_COST_SEGMENTS = 1000
MAX_LOAD_LEVELS = 8784
MAX_PERIODS = 200
# HiGHS treats 1e20 as infinite, and loses accuracy long before.
LARGEST = 1e12

Number = Annotated[float, Field(ge=-LARGEST, le=LARGEST)]
Positive = Annotated[float, Field(gt=0, le=LARGEST)]
NonNegative = Annotated[float, Field(ge=0, le=LARGEST)]
Factor = Annotated[float, Field(ge=0, le=1e6)]
Years = Annotated[float, Field(ge=0.01, le=1000)]
Year = Annotated[int, Field(ge=1, le=9999)]
Probability = Annotated[float, Field(ge=0, lt=1)]
Count = Annotated[int, Field(ge=0, le=10**9)]
Name = Annotated[str, Field(min_length=1, max_length=200)]
FileName = Annotated[str, Field(min_length=1)]
Pair = Annotated[list[Number], Field(min_length=2, max_length=2)]
RowAndCount = Annotated[list[Count], Field(min_length=2, max_length=2)]
BranchList = list[int | str]
Branches = BranchList | Literal["all"]
GeneratorList = list[int | str]
GeneratorSet = GeneratorList | Literal["all"]
Measure = Literal["W", "kW", "MW", "GW", "TW", "Wh", "kWh", "MWh", "GWh", "TWh"]
Lack = Literal[
    "storage", "links", "extendable_capacity", "unit_commitment", "ramp_limits", "energy_limits",
    "global_constraints", "fixed_output", "varying_costs", "piecewise_costs", "varying_minimum",
    "phase_shift_control", "zero_ratings", "inflow", "standing_loss",
]  # fmt: skip


def _check_compensation(limits: list[float]) -> list[float]:
    if not -1 < limits[0] <= limits[1]:
        raise ValueError("must be [low, high] with -1 < low <= high, such as [-0.7, 0.2]")
    return limits


Compensation = Annotated[Pair, AfterValidator(_check_compensation)]


def _check_encoding(name: str) -> str:
    try:
        " ".encode(name)
        is_for_files = not any(
            word in codecs.lookup(name).name for word in ("escape", "idna", "punycode", "utf-7")
        )
    except (LookupError, ValueError):
        is_for_files = False
    if not is_for_files:
        raise ValueError('must be an encoding, such as "utf-8", "windows-1251" or "shift_jis"')
    return name


Encoding = Annotated[Name, AfterValidator(_check_encoding)]


class Table(BaseModel):
    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        strict=True,
        allow_inf_nan=False,
        use_attribute_docstrings=True,
    )


class QuadraticCost(Table):
    """Dollars an hour at an output of p MW: quadratic * p^2 + linear * p + constant."""

    quadratic: NonNegative = 0
    linear: Number = 0
    constant: Number = 0


Cost = Number | QuadraticCost | Annotated[list[Pair], Field(min_length=2)]


class BranchEdit(Table):
    branches: Branches
    """Rows or "from-to" names, or "all"."""
    rating: NonNegative | None = None
    """Replaces rateA, in MW. 0 means unlimited."""
    margin: Annotated[Number, Field(ge=0, le=0.9)] | None = None
    """The share of each of its limits that is kept free, as for reactive power."""
    reactance: Number | None = None
    """Replaces x, per unit on the case's base."""
    in_service: bool | None = None
    """Replaces the status."""


class LoadEdit(Table):
    buses: list[int] | Literal["all"] | None = None
    """Their numbers, or "all"."""
    areas: list[int] | None = None
    """In place of buses: every bus of these areas."""
    scale: NonNegative | None = None
    """Multiplies each bus's load, in every level."""
    add_mw: Number | None = None
    """Is then added to each bus's load, in every level."""


class GeneratorEdit(Table):
    generators: GeneratorSet | None = None
    """Rows or names such as "101 unit 1", or "all"."""
    fuel: Name | None = None
    """In place of generators: every unit with this fuel, such as "wind"."""
    in_service: bool | None = None
    """Replaces the status."""
    cost: Cost | None = None
    """A price in $/MWh, a table of quadratic, linear and constant, or [MW, $/h] points."""
    redispatch: bool | None = None
    """False holds the unit at its base output after an outage."""
    ramp_up_mw: NonNegative | None = None
    """How far the unit may rise after an outage."""
    ramp_down_mw: NonNegative | None = None
    """How far the unit may fall after an outage."""
    redispatch_up_cost: NonNegative | None = None
    """$/MWh; replaces operation.redispatch_up_cost."""
    redispatch_down_cost: NonNegative | None = None
    """$/MWh; replaces operation.redispatch_down_cost."""
    capacity_scale: Factor | None = None
    """The unit becomes so many such units, with their limits, availability, ramps and costs."""
    cost_scale: Factor | None = None
    """Multiplies the whole cost curve."""
    co2: Number | None = None
    """Tonnes for each MWh."""


class NewGenerator(Table):
    name: Name
    """Names the unit in edits, outages and results."""
    bus: int
    """Its number."""
    max_mw: Positive
    """Its Pmax. Its Pmin is 0."""
    cost: Cost
    """A price in $/MWh, a table of quadratic, linear and constant, or [MW, $/h] points."""
    fuel: Name | None = None
    """Edits that name this fuel apply to it too."""
    co2: Number | None = None
    """Tonnes for each MWh."""
    like: int | str | None = None
    """A unit whose availability it follows, in proportion to Pmax."""


class Priceable(Table):
    annual_cost: NonNegative | None = None
    """Dollars a year. With this or capital_cost, it is a project that a plan may build."""
    capital_cost: NonNegative | None = None
    """Dollars, spread over its lifetime at device.interest_rate."""
    lifetime_years: Years | None = None
    """By default, device.lifetime_years."""
    upkeep: NonNegative | None = None
    """Dollars a year, on top of the capital cost."""

    @property
    def is_project(self) -> bool:
        return self.annual_cost is not None or self.capital_cost is not None


class NewBranch(Priceable):
    name: Name
    """Names the branch in edits, outages, plans and results."""
    like: int | str | None = None
    """A branch to double, as the edits leave it. It gives every key below that is left out."""
    from_bus: int | None = None
    """Its number."""
    to_bus: int | None = None
    """Its number."""
    reactance: Number | None = None
    """Per unit on the case's base."""
    rating: NonNegative | None = None
    """Its rateA, in MW. 0 means unlimited, which a project cannot be."""
    rating_b: NonNegative | None = None
    """Its rateB, in MW. By default, the rating holds."""
    rating_c: NonNegative | None = None
    """Its rateC, in MW. By default, the rating holds."""
    resistance: Number | None = None
    """Per unit, for AC. By default, 0."""
    charging: Number | None = None
    """Its whole susceptance b, per unit, for AC. By default, 0."""
    tap: NonNegative | None = None
    """Of a transformer: its ratio."""
    shift_degrees: Annotated[float, Field(ge=-360, le=360)] | None = None
    """Of a transformer: its phase shift."""


class StorageUnit(Priceable):
    name: Name
    """Names the unit in plans and results."""
    bus: int
    """Its number."""
    power_mw: NonNegative | None = None
    """The most that it gives, and by default takes."""
    energy_mwh: NonNegative | None = None
    """The most that it holds."""
    efficiency: Annotated[float, Field(ge=0.01, le=1)] = 0.85
    """Of the round trip."""
    charge_mw: NonNegative | None = None
    """The most that it takes, if that is not power_mw."""
    discharge_cost: NonNegative | None = None
    """$/MWh given. By default, 0."""


class Interface(Table):
    name: Name
    """Names the interface in results."""
    branches: Annotated[BranchList, Field(min_length=1)]
    """Each flow counts from the first bus of its "from-to" name. A row counts from its from bus."""
    limit: Number
    """The most that the flows may sum to with nothing out, in MW."""
    emergency_limit: Number | None = None
    """The most that they may sum to after an outage. By default, there is no limit then."""


class GridChange(Table):
    case: FileName | None = None
    """Another case of the same grid. Branches are matched by their buses and circuit."""
    period: int | None = None
    """Take only this investment period of a PyPSA network."""
    scenario: Name | None = None
    """Take only this scenario of a PyPSA network."""
    leave_out: list[Lack] = []
    """What to leave out of a PyPSA network, because the model lacks it."""
    coordinates: FileName | dict[str, Pair] | None = None
    """For the map: a table of bus, longitude and latitude, or those two by bus number."""
    coordinates_sheet: Name | None = None
    """The sheet of coordinates, if their file is a workbook with several."""
    encoding: Encoding | None = None
    """The case file's, such as "windows-1251". By default UTF-8, UTF-16 or Windows-1252."""
    rating_scale: Positive = 1.0
    """Multiplies every rating, after edits."""
    emergency_rating: Positive | Literal["rateB", "rateC"] = 1.1
    """The limit after an outage: a multiple of the base limit, or a column of the case."""
    cost_segments: Annotated[int, Field(ge=1, le=MAX_COST_SEGMENTS)] | None = None
    """Secants for each quadratic cost. By default, enough to be within 0.01%."""
    generator_costs: FileName | None = None
    """A CSV or Excel file with the columns generator, linear, and if wanted others."""
    generator_costs_encoding: Encoding | None = None
    """The encoding of the file of costs."""
    generator_costs_sheet: Name | None = None
    """The sheet of costs, if their file is a workbook with several."""
    subsystems: FileName | None = None
    """A PSS/E .sub file, for the .con and .mon files to refer to."""
    monitored: FileName | BranchList | None = None
    """A PSS/E .mon file, or a list of branches. Only these keep their flow limits."""
    dc_lines: bool = False
    """Whether the case's DC lines carry power."""
    branch_edits: list[BranchEdit] = []
    """Applied in order."""
    generator_edits: list[GeneratorEdit] = []
    """Applied in order."""
    load_edits: list[LoadEdit] = []
    """Applied in order, after any series and any level's scale."""
    new_generators: list[NewGenerator] = []
    """Units that the case lacks. They follow its rows, and edits apply to them too."""
    new_branches: list[NewBranch] = []
    """Lines that the case lacks: part of the grid, or with a price, on offer."""
    storage: list[StorageUnit] = []
    """Part of the grid, or with a price, on offer. It needs a time series."""
    interfaces: list[Interface] = []
    """Upper limits on sums of flows. For a lower limit, name the branches the other way round."""
    case_interfaces: bool = False
    """Whether the case's own interface limits, in mpc.if, hold too."""


class Grid(GridChange):
    case: FileName
    """A path relative to the study file, "matpower:NAME" or "pglib:NAME"."""


class Availability(Table):
    generators: GeneratorList = []
    """Rows, or names such as "101 unit 1"."""
    fuel: Name | None = None
    """Also every unit with this fuel in the case, such as "wind"."""
    fraction: Annotated[float, Field(ge=0, le=1)]
    """The share of Pmax that these units can give."""


class LoadLevel(Table):
    name: Name
    """Names the level in results."""
    scale: NonNegative = 1.0
    """Multiplies every load."""
    hours: Positive
    """Hours a year. All levels sum to 8,760 or 8,784."""
    area_scale: dict[str, NonNegative] = {}
    """By area number: multiplies that area's loads, on top of scale."""
    availability: list[Availability] = []
    """Applied in order."""


class LoadProfile(Table):
    file: FileName
    """A CSV, Excel or Parquet file with a year of loads, hourly or finer."""
    sheet: Name | None = None
    """The sheet to read, if the file is a workbook with several."""
    encoding: Encoding | None = None
    """The file's, such as "windows-1251". By default UTF-8, UTF-16 or Windows-1252."""
    levels: Annotated[int, Field(ge=2, le=MAX_LOAD_LEVELS)] = 4
    """How many load levels to make. The first is the peak."""
    column: Name | None = None
    """The heading of the load column, if the file has several."""
    unit: Literal[Measure, "scale", "shape"] | None = None
    """If the file names none. A scale multiplies the case's load, and a shape peaks at it."""
    decimal_mark: Literal[".", ","] | None = None
    """Needed only where a number such as 1,234 could be read in two ways."""


class SeriesFile(Table):
    file: FileName
    """A CSV, Excel or Parquet file; or a MATPOWER change table: a .m file or "matpower:NAME"."""
    sheet: Name | None = None
    """The sheet to read, if the file is a workbook with several."""
    encoding: Encoding | None = None
    """The file's, such as "windows-1251". By default UTF-8, UTF-16 or Windows-1252."""
    unit: Literal[Measure, "fraction"] = "MW"
    """If the file names none. A fraction is of the case's value."""
    row_minutes: Annotated[float, Field(ge=1, le=527_040)] | None = None
    """The time over which a row's energy is counted. Needed only if no dates tell."""
    columns: dict[str, int | str] = {}
    """What headings mean, such as {"COAST" = 1}. Other headings speak for themselves."""
    ignore: list[str] = []
    """Headings of columns to leave out."""
    name_column: Name | None = None
    """With a row for each time and name: the heading of the names, if it is not clear."""
    value_column: Name | None = None
    """With a row for each time and name: the heading of the values, if it is not clear."""
    weight_column: Name | None = None
    """The heading of the hours that each row stands for. By default, "weight" if there is one."""
    decimal_mark: Literal[".", ","] | None = None
    """Needed only where a number such as 1,234 could be read in two ways."""


class LoadSeries(SeriesFile):
    by: Literal["area", "zone", "bus", "total"] | None = None
    """What each column is the load of. A change table says so itself."""


class TimeSeries(Table):
    hours: Annotated[float, Field(gt=0, le=8784)] | None = None
    """What the rows stand for. Needed only if they are not a whole year."""
    levels: Annotated[int, Field(ge=1, le=MAX_LOAD_LEVELS)] | None = None
    """Solve only this many representative levels. By default, every row is a level."""
    cycle_hours: Annotated[float, Field(gt=0, le=8784)] | None = None
    """Storage ends each so many hours with the energy that it began with. By default, 168."""
    row_hours: Annotated[float, Field(ge=1e-3, le=8784)] | None = None
    """For storage: how long a row lasts. By default, as the stamps say, or else 1."""
    loads: list[LoadSeries] = []
    """Files with a column for each area, zone or bus, or one for the total."""
    availability: list[SeriesFile] = []
    """Files with a column for each unit, headed by its row or its gen_name."""
    ratings: list[SeriesFile] = []
    """Files with a column for each branch, headed by its row or its "from-to" name."""
    file: FileName | None = None
    """In a stored study: the Parquet file that holds its whole series."""
    representatives: list[RowAndCount] | None = None
    """In a stored study with levels: each level's row, and how many rows it stands for."""


class JointOutage(Table):
    name: Name | None = None
    """Names the outage in results. By default, its elements do."""
    branches: BranchList = []
    """Rows or "from-to" names."""
    generators: GeneratorList = []
    """Rows, or names such as "101 unit 1"."""
    probability: Probability | None = None
    """By default, contingencies.probability."""


class Contingencies(Table):
    file: FileName | None = None
    """A PSS/E .con file; or a MATPOWER change table, as a .m file or "matpower:NAME"."""
    skip_unusable: bool = False
    """Whether to leave out the file's outages that the model cannot take, or the case lacks."""
    branches: Branches = []
    """Branches that fail one at a time: rows or "from-to" names, or "all"."""
    top: Count | None = None
    """Also this many more branches, the most severe."""
    generators: GeneratorSet = []
    """Generators that fail one at a time: rows or names such as "101 unit 1", or "all"."""
    probability: Probability = 0.002
    """The share of each level's hours that each outage lasts."""
    include_islanding: bool = False
    """Whether "all" and top take branches whose loss splits the grid."""
    outages: list[JointOutage] = []
    """Outages of one or more elements at once, each with its own probability."""


class CandidateEdit(Table):
    branches: Branches
    """Rows or "from-to" names, or "all"."""
    type: Name | None = None
    """The name of the device type that is meant. Needed if the study has several."""
    annual_cost: NonNegative | None = None
    """Dollars a year; replaces the type's cost."""
    compensation: Compensation | None = None
    """Replaces the range of a TCSC."""
    sizing_rating: Positive | None = None
    """The rating in MW that sizes and prices the device. By default, its branch's."""


class Candidates(Table):
    branches: Branches = []
    """Branches that may get a device: rows or "from-to" names, or "all"."""
    top: Count | None = None
    """Also this many more branches, the most promising."""
    max_devices: Count | None = None
    """The most new devices that a plan may have."""
    budget: NonNegative | None = None
    """The most that the new devices and projects may cost, in dollars a year."""
    edits: list[CandidateEdit] = []
    """Costs and ranges of single candidates, applied in order."""


class InstalledDevices(Table):
    branches: BranchList
    """Rows or "from-to" names."""
    type: Name | None = None
    """The name of a device type. By default, "tcsc"."""
    compensation: Compensation | None = None
    """Replaces the range of a TCSC."""


class DeviceType(Table):
    name: Name | None = None
    """Names the type in plans and results. By default, its kind does."""
    kind: Literal["tcsc", "sssc", "pst", "uprate"]
    """A series capacitor, a series voltage source, a phase shifter, or a higher rating."""
    compensation: Compensation | None = None
    """The size of a tcsc. By default, device.compensation."""
    rating_mvar: Positive | None = None
    """The size of an sssc."""
    angle_degrees: Annotated[float, Field(gt=0, le=90)] | None = None
    """The size of a pst: how far it can shift the phase, either way."""
    rating_factor: Annotated[float, Field(gt=1, le=100)] | None = None
    """The size of an uprate: it multiplies every limit of the branch's flow."""
    rating_factor_file: FileName | None = None
    """In place of rating_factor: a table of the series' hours, with a column for each branch."""
    capital_cost: NonNegative | None = None
    """Dollars, spread over its lifetime at device.interest_rate."""
    lifetime_years: Years | None = None
    """By default, device.lifetime_years."""
    upkeep: NonNegative | None = None
    """Dollars a year, on top of the capital cost."""
    annual_cost: NonNegative | None = None
    """Dollars a year, in place of capital_cost. Only a tcsc may go without both."""
    branches: Branches | None = None
    """Where it may go: rows or "from-to" names, or "all". By default, the candidates."""


class Device(Table):
    compensation: Compensation = [-0.7, 0.2]
    """The range of the change in a branch's reactance, as a share of it."""
    interest_rate: Annotated[float, Field(ge=0, le=1)] = 0.05
    """A fraction a year, for turning capital into an annual cost."""
    lifetime_years: Years = 5
    """The years over which the capital is paid off."""
    annual_cost: NonNegative | None = None
    """Dollars a year for any TCSC; replaces the cost formula."""


class Operation(Table):
    load_shedding_cost: NonNegative = 5000
    """$/MWh of load shed."""
    imbalance_cost: Positive = 50000
    """$/MWh of surplus or deficit after an outage."""
    redispatch_up_cost: NonNegative = 5
    """$/MWh of rise after an outage, on top of the generation cost."""
    redispatch_down_cost: NonNegative = 5
    """$/MWh of fall after an outage."""
    ramp_fraction: NonNegative = 0.25
    """How far a unit may move after an outage, as a share of its largest output."""
    commitment: Literal["fixed", "relaxed"] = "fixed"
    """Fixed keeps every unit on. Relaxed lets each run anywhere from 0 to its Pmax."""
    base_shedding: bool = False
    """Whether load may be shed with no outage, at load_shedding_cost."""
    short_term_rating: Positive | Literal["rateB", "rateC"] | None = None
    """The limit until units have moved: a multiple of the base limit, or a column of the case."""
    carbon_price: NonNegative = 0
    """Dollars for each tonne of the units' co2."""


Levels = Annotated[list[LoadLevel], Field(min_length=1, max_length=MAX_LOAD_LEVELS)]


class HorizonYears(Table):
    years: Annotated[list[Year], Field(min_length=1)]
    """The study years, rising. Each stands for the calendar years until the next."""
    last_year: Year
    """The last calendar year that the last study year stands for."""
    discount_rate: Annotated[float, Field(ge=0, le=1)] | None = None
    """A fraction a year, such as 0.07."""
    worths: list[Positive] | None = None
    """In place of discount_rate: by study year, the present value of $1 in each of its years."""


class Future(Table):
    name: Name
    """Names the future in changes and results."""
    weight: Positive = 1
    """How likely it is, against the others."""


class Change(Table):
    from_year: Year | None = None
    """The study year from which it applies. By default, the first."""
    futures: Annotated[list[Name], Field(min_length=1)] | None = None
    """The futures in which it applies. By default, all."""
    grid: GridChange | None = None
    """Edits, new generators, new branches and storage are added. Other keys are replaced."""
    time_series: TimeSeries | None = None
    load_levels: Levels | None = None
    contingencies: Contingencies | None = None
    operation: Operation | None = None


class StoredPeriod(Table):
    study: FileName
    """The study of this period, relative to this file."""
    changes: list[str] = []
    """In words, the changes that made it."""


class StudySpec(Table):
    """A factsplan study."""

    model_config = ConfigDict(title="factsplan study")

    name: Name | None = None
    """By default, the file's stem."""
    grid: Grid
    load_levels: Levels = [LoadLevel(name="base", hours=8760)]
    load_profile: LoadProfile | None = None
    """Makes the load levels from a year of hourly loads."""
    time_series: TimeSeries | None = None
    """Makes a load level of each row of loads, availability and ratings."""
    contingencies: Contingencies = Contingencies()
    candidates: Candidates = Candidates()
    installed_devices: list[InstalledDevices] = []
    """Devices that the grid has already. They cost nothing, and serve in every plan."""
    device: Device = Device()
    device_types: list[DeviceType] = []
    """The devices on offer. With none, the one type is a TCSC named "tcsc"."""
    operation: Operation = Operation()
    horizon: HorizonYears | None = None
    """Plan what to build in each of several years."""
    futures: list[Future] = []
    """One plan is found for them all."""
    changes: list[Change] = []
    """How the years and futures differ from this study. Applied in order."""
    periods: list[StoredPeriod] = []
    """In a stored study, in place of changes: each study year in each future, in that order."""
    sources: list[str] = []
    """In a stored study: the files that it was read from, as the report names them."""
