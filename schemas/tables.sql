-- Format version 3
-- Raise it, on the line above, with any change to the files of a released format. A later format
-- only adds columns and tables, under its own heading at the end. In an earlier run such a column
-- reads as its DEFAULT, or as NULL, and such a table as empty.
--
-- The tables of a store. Each is a Parquet file of the same name in every run's folder.
--
-- `python docs/make_dictionary.py` writes docs/dictionary.md from the comments here and in
-- views.sql. A table's comment stands above it, and a column's beside it, with any [unit] first.
-- A column that has no comment means this, in any table or view:
--   run_id: The run. Every table and view but `line_choices` starts with it
--   load_level, contingency: Their names. Together they name a state; a base state's `contingency` is NULL
--   branch, generator: Its row in the case, from 1
--   bus, from_bus, to_bus: Its number in the case
--   name: A branch's, as a study writes it; or a generator's `gen_name`, if it has one
--   fuel: From the case or the table of costs, if either has one
--   interface: Its name
--   grid_case: The case, as the study names it
--   slurm_job_id: NULL outside Slurm
--   position: Of the level in the study, from 1
--   timestamp: When a row of a series starts, on its file's clock; NULL without dates
--   hours: [h/year] Of the state, or else of the levels
--   cumulative_hours: [h/year] Of this level and those before it
--   load_mw: [MW] Of all buses
--   p_mw: [MW] Output
--   available_mw: [MW] The most output possible
--   shed_mw: [MW] Load shed
--   imbalance_mw: [MW] Surplus plus deficit
--   secure: Whether no state has over 1e-4 MW of imbalance
--   rating_mw, short_term_rating_mw: [MW] A branch's fixed limits, in base and short-term states; NULL if none
--   limit_mw: [MW] In this state, or else in base states; NULL if none
--   emergency_limit_mw: [MW] After an outage; NULL if none
--   device_type: The [type's](devices.md) name in the study
--   kind: `tcsc`, `sssc`, `pst` or `uprate`
--   rating_mvar: [MVar] NULL for a `pst` or an `uprate`
--   compensation: [fraction] Of a `tcsc`, or else NULL: the change in reactance, as a share of the branch's
--   setting: [by kind] Compensation, injected voltage in p.u., or degrees
--   branches: Of a plan's new devices
--   device_types: In the order of `branches`. NULL in format 1, where all are `tcsc`
--   projects, project_years: The names of a plan's projects, and when each enters service. NULL in a study that offers none, or has no horizon
--   years: In the order of `branches`: when each enters service. NULL without a horizon
--   year, future: Of the period; NULL without a horizon, or without futures
--   total_cost: [$/year] Of a plan's devices and operation
--   investment: [$/year] Of its new devices and projects
--   saving: [$/year] `cost_without_devices - total_cost`; may be negative
--   extra_cost: [$/year] Over the run's own plan
--   proven: That the plan is the best, to the run's target gap, or that none exists
--   operating_cost: [$/year] With outages, but not the devices' cost
--   operating_saving: [$/year] What the devices take off that. It sums to `runs.saving + runs.investment`
--   curtailed_mwh: [MWh/year] Available and unused; a base state counts for all its level's hours. NULL if no unit has a series
--   with_devices: Whether it is under the plan
--   iteration: From 1
--   phase: [From 0 to 4](method.md#phases)
--   elapsed_seconds: [s] Since the run began
--   lower_bound, upper_bound: [$/year] The best proof, and the best plan, so far
--   gap: [fraction] The plan's cost less the bound, over `abs(lower_bound)`

-- One row for each run. [The model](model.md#what-the-figures-mean) says more about its costs.
CREATE TABLE runs (
    run_id VARCHAR,
    study VARCHAR,                -- The study's name
    status VARCHAR,               -- [How it stands](commands.md#the-result)
    method VARCHAR,               -- `benders`, `paper`, `mbd`, or `extensive`, which has no iterations
    ranks INTEGER,                -- Of the last attempt, as are `host`, `slurm_job_id` and `versions`
    evaluation BOOLEAN,           -- Whether the plan was given. `lower_bound` is then for that plan alone
    total_cost DOUBLE,
    lower_bound DOUBLE,           -- [$/year] No plan costs less
    gap DOUBLE,
    cost_without_devices DOUBLE,  -- [$/year] NULL if infeasible without new devices, or not yet known
    saving DOUBLE,
    investment DOUBLE,
    iterations INTEGER,           -- How many
    seconds DOUBLE,               -- [s] Wall time of the solve, over all attempts
    started_at TIMESTAMP,         -- [UTC]
    finished_at TIMESTAMP,        -- [UTC]
    target_gap DOUBLE,            -- [fraction] `--gap`, if given
    time_limit_seconds DOUBLE,    -- [s] `--time-limit`, if given
    solver VARCHAR,               -- `--solver`
    max_alternatives INTEGER,     -- `--alternatives`, if given
    within_dollars DOUBLE,        -- [$/year] `--within`, if given
    by_device_count BOOLEAN,      -- `--by-device-count`
    alternatives_finished BOOLEAN,  -- Whether the searches for alternatives came to their end; NULL if none was asked for
    alternatives_proven BOOLEAN,  -- Whether the list is [proven complete](alternatives.md#what-is-proven); NULL without one
    unlisted_lower_bound DOUBLE,  -- [$/year] [Under the plans not listed](alternatives.md#what-is-proven); NULL without a list, or if all only add devices to listed ones
    tags MAP(VARCHAR, VARCHAR),   -- `--tag`, what a sweep varied, and the run of `--like`
    grid_case VARCHAR,
    input_hash VARCHAR,           -- SHA-256 of the study and its grid, whatever they are called
    host VARCHAR,                 -- Of rank 0
    slurm_job_id VARCHAR,
    versions MAP(VARCHAR, VARCHAR),  -- Of factsplan, Python and the libraries
    format_version INTEGER,       -- Of this run's files
    notes VARCHAR[],              -- What you should know about the inputs
    message VARCHAR               -- Why the run has no plan, failed, or left something unfinished
);

-- One row for each start or resumption.
CREATE TABLE attempts (
    run_id VARCHAR,
    attempt INTEGER,              -- From 1
    first_iteration INTEGER,      -- Its first
    started_at TIMESTAMP,         -- [UTC]
    ranks INTEGER,                -- How many
    hosts VARCHAR[],              -- By rank
    slurm_job_id VARCHAR
);

-- One row for each broadcast and gather. In a [round](method.md#the-tree-on-many-ranks), a row is
-- the last iteration of one task, with the seconds of all its work, so the seconds may add up to
-- more than the run took. A task that solves no outage state has no row.
CREATE TABLE iterations (
    run_id VARCHAR,
    iteration INTEGER,
    phase INTEGER,
    lower_bound DOUBLE,
    upper_bound DOUBLE,
    cuts INTEGER,                 -- How many the master took. A task's earlier cuts are not stored
    master_seconds DOUBLE,        -- [s] Rank 0's work since the last iteration, or a task's time outside its sweeps
    sweep_seconds DOUBLE,         -- [s] From broadcast to the end of the gather, or all a task's sweeps
    elapsed_seconds DOUBLE
);

-- Floors under a state's hourly cost:
-- `constant + dispatch_coefficients . P + placement_coefficients . delta`. The cut of
-- [a group of states](scale.md#groups-in-the-master) has no `contingency`, is under their mean
-- cost, weighted by hours, and has equal forward and reverse coefficients.
-- [The paper's cuts](paper.md#the-cuts-in-the-store) are in $/year.
CREATE TABLE cuts (
    run_id VARCHAR,
    iteration INTEGER,
    load_level VARCHAR,
    contingency VARCHAR,
    members VARCHAR[],            -- The contingencies of a group; otherwise NULL
    kind VARCHAR,                 -- [How it was made](method.md#the-outage-states)
    proven BOOLEAN,               -- Whether it holds for every plan, whichever way the flows run
    constant DOUBLE,              -- [$/h]
    dispatch_coefficients DOUBLE[],  -- [$/MWh] Of base output, by `generators.position`
    placement_coefficients DOUBLE[],  -- [$/h] Of `delta`, by `sites.position` and then `projects.position`
    forward_coefficients DOUBLE[],  -- [$/h] The same, if a site's flow runs from its `from_bus`
    reverse_coefficients DOUBLE[]  -- [$/h] If it runs the other way
);

-- The base dispatch that was broadcast.
CREATE TABLE dispatch (
    run_id VARCHAR,
    iteration INTEGER,
    load_level VARCHAR,
    generator INTEGER,
    p_mw DOUBLE
);

-- The placement that was broadcast. In phase 3 it may be
-- [a rounding](proofs.md#cuts-at-a-rounding), which need not keep to `budget` or `max_devices`.
CREATE TABLE placements (
    run_id VARCHAR,
    iteration INTEGER,
    branch INTEGER,
    delta DOUBLE                  -- [fraction] 1 for a device; less while relaxed
);

-- Each outage state's answer to each broadcast. In phase 3 the cost may be a true operation's, with
-- a `hull` cut below it.
CREATE TABLE state_results (
    run_id VARCHAR,
    iteration INTEGER,
    load_level VARCHAR,
    contingency VARCHAR,
    cost_per_hour DOUBLE,         -- [$/h]
    redispatch_mw DOUBLE,         -- [MW] Rises plus falls
    shed_mw DOUBLE,
    imbalance_mw DOUBLE,
    rank INTEGER,                 -- That solved it
    seconds DOUBLE                -- [s] Its share of its [bundle's](scale.md#ranks) time
);

-- The new devices of the best plan.
CREATE TABLE plan_devices (
    run_id VARCHAR,
    branch INTEGER,
    from_bus BIGINT,
    to_bus BIGINT,
    annual_cost DOUBLE,           -- [$/year]
    rating_mvar DOUBLE
);

-- Each generator's output in each state.
CREATE TABLE plan_dispatch (
    run_id VARCHAR,
    load_level VARCHAR,
    contingency VARCHAR,
    generator INTEGER,
    p_mw DOUBLE
);

-- Each branch's flow in each state, and in each short-term state.
CREATE TABLE plan_flows (
    run_id VARCHAR,
    load_level VARCHAR,
    contingency VARCHAR,
    branch INTEGER,
    flow_mw DOUBLE,               -- [MW] From its `from_bus`; 0 if outaged
    limit_mw DOUBLE
);

-- The setting of each device, new or installed, in each state where its branch is in service. Other
-- kinds' settings are NULL. An `uprate` has no row, nor has a `pst` in a short-term state.
CREATE TABLE plan_setpoints (
    run_id VARCHAR,
    load_level VARCHAR,
    contingency VARCHAR,
    branch INTEGER,
    compensation DOUBLE,
    reactance_pu DOUBLE           -- [p.u.] Of the branch with its device
);

-- The buses that shed load or have an imbalance, in each state.
CREATE TABLE plan_shedding (
    run_id VARCHAR,
    load_level VARCHAR,
    contingency VARCHAR,
    bus BIGINT,
    shed_mw DOUBLE,
    surplus_mw DOUBLE,            -- [MW] Power that nothing takes
    deficit_mw DOUBLE             -- [MW] Power that nothing gives
);

-- Each DC line's power in each state.
CREATE TABLE plan_dc_flows (
    run_id VARCHAR,
    load_level VARCHAR,
    contingency VARCHAR,
    dc_line INTEGER,              -- Its row in the case
    sent_mw DOUBLE,               -- [MW] Taken at its from bus
    received_mw DOUBLE            -- [MW] Delivered at its to bus
);

-- The cost of each state.
CREATE TABLE plan_costs (
    run_id VARCHAR,
    load_level VARCHAR,
    contingency VARCHAR,
    hours DOUBLE,
    generation_cost_per_hour DOUBLE,  -- [$/h]
    redispatch_cost_per_hour DOUBLE,  -- [$/h]
    shedding_cost_per_hour DOUBLE,  -- [$/h]
    imbalance_cost_per_hour DOUBLE,  -- [$/h]
    cost_per_hour DOUBLE,         -- [$/h] The sum of those four
    annual_cost DOUBLE,           -- [$/year] `hours * cost_per_hour`
    up_mw DOUBLE,                 -- [MW] Rises from the base output
    down_mw DOUBLE,               -- [MW] Falls from it
    shed_mw DOUBLE,
    imbalance_mw DOUBLE
);

-- Bus prices. Empty if the run was stopped early.
CREATE TABLE plan_prices (
    run_id VARCHAR,
    load_level VARCHAR,
    bus BIGINT,
    price_per_mwh DOUBLE          -- [$/MWh] Of more load there all through the level, outages included
);

CREATE TABLE baseline_prices AS FROM plan_prices;
CREATE TABLE baseline_dispatch AS FROM plan_dispatch;
CREATE TABLE baseline_flows AS FROM plan_flows;
CREATE TABLE baseline_setpoints AS FROM plan_setpoints;
CREATE TABLE baseline_shedding AS FROM plan_shedding;
CREATE TABLE baseline_dc_flows AS FROM plan_dc_flows;
CREATE TABLE baseline_costs AS FROM plan_costs;

-- The best plan and [the next best](alternatives.md).
CREATE TABLE alternatives (
    run_id VARCHAR,
    position INTEGER,             -- From 1, the run's own plan
    branches INTEGER[],
    total_cost DOUBLE,
    extra_cost DOUBLE,
    saving DOUBLE,
    investment DOUBLE,
    secure BOOLEAN,
    lower_bound DOUBLE            -- [$/year] No way to operate this plan costs less
);

-- The best plan found for each limit on the number of new devices. Where none was found, the plan's
-- columns are NULL.
CREATE TABLE device_counts (
    run_id VARCHAR,
    max_devices INTEGER,          -- From 0 to the run's own number
    branches INTEGER[],
    total_cost DOUBLE,
    extra_cost DOUBLE,
    saving DOUBLE,
    investment DOUBLE,
    secure BOOLEAN,
    lower_bound DOUBLE,           -- [$/year] No plan with so few devices costs less; NULL if none exists
    proven BOOLEAN
);

-- How branches [ranked](screening.md).
CREATE TABLE rankings (
    run_id VARCHAR,
    kind VARCHAR,                 -- `candidate` or `contingency`
    stage VARCHAR,                -- `before`: what `top` chose from; `after`: lines left out that look worth adding
    position INTEGER,             -- From 1, the best
    branch INTEGER,
    name VARCHAR,
    score DOUBLE,                 -- [$/year] A first-order saving net of `annual_cost`, or an outage's extra cost
    sensitivity DOUBLE,           -- [$/year] For each 100% rise in a candidate's reactance, to first order
    annual_cost DOUBLE,           -- [$/year] Of a candidate's device
    chosen BOOLEAN                -- Whether the study took it
);

-- The buses in service.
CREATE TABLE buses (
    run_id VARCHAR,
    bus BIGINT,
    name VARCHAR,                 -- NULL if the case has none
    area BIGINT,                  -- Its number
    load_mw DOUBLE,               -- [MW] Before scaling
    shunt_mw DOUBLE               -- [MW] Neither scaled nor shed
);

-- The branches in service, after edits, with the study's fixed limits. Those of a state, with any
-- series or uprate, are in `plan_flows`.
CREATE TABLE branches (
    run_id VARCHAR,
    branch INTEGER,
    name VARCHAR,
    from_bus BIGINT,
    to_bus BIGINT,
    reactance_pu DOUBLE,          -- [p.u.]
    rating_mw DOUBLE,
    emergency_rating_mw DOUBLE    -- [MW] NULL if unlimited
);

-- The generators in service, after edits.
CREATE TABLE generators (
    run_id VARCHAR,
    generator INTEGER,
    position INTEGER,             -- From 1
    bus BIGINT,
    min_mw DOUBLE,                -- [MW]
    max_mw DOUBLE,                -- [MW]
    ramp_up_mw DOUBLE,            -- [MW]
    ramp_down_mw DOUBLE,          -- [MW]
    up_cost_per_mwh DOUBLE,       -- [$/MWh]
    down_cost_per_mwh DOUBLE,     -- [$/MWh]
    cost_slopes DOUBLE[],         -- [$/MWh] The hourly cost is the most of `slope * output + intercept`
    cost_intercepts DOUBLE[]      -- [$/h]
);

-- The load levels.
CREATE TABLE load_levels (
    run_id VARCHAR,
    load_level VARCHAR,
    position INTEGER,
    scale DOUBLE,                 -- [factor] Multiplies every load. In a series, the total load over the case's
    hours DOUBLE,
    load_mw DOUBLE
);

-- The outages.
CREATE TABLE contingencies (
    run_id VARCHAR,
    contingency VARCHAR,
    probability DOUBLE,           -- [fraction] Of each level's hours
    branches INTEGER[],           -- Those that fail
    generators INTEGER[]          -- Those that fail
);

-- Each type of device that a branch may get, and the devices already installed. Other kinds' sizes
-- are NULL.
CREATE TABLE sites (
    run_id VARCHAR,
    branch INTEGER,
    position INTEGER,             -- From 1
    installed BOOLEAN,            -- Whether the grid has it already
    given BOOLEAN,                -- Whether it is in the plan given to `evaluate`
    min_compensation DOUBLE,      -- [fraction] Of a `tcsc`
    max_compensation DOUBLE,      -- [fraction] Of a `tcsc`
    rating_mvar DOUBLE,
    annual_cost DOUBLE            -- [$/year]
);

-- Added in format 2

ALTER TABLE iterations ADD COLUMN round INTEGER;  -- The first iteration of its round; NULL outside one

ALTER TABLE runs ADD COLUMN split_by VARCHAR DEFAULT 'state';  -- [How the study was split](method.md#two-splits): `state` or `level`
ALTER TABLE runs ADD COLUMN series_rows INTEGER;  -- The rows of its time series, if any
ALTER TABLE runs ADD COLUMN replay_of VARCHAR;  -- Of a replay: the run whose plan it priced
ALTER TABLE runs ADD COLUMN predicted_saving DOUBLE;  -- [$/year] That run's saving
ALTER TABLE runs ADD COLUMN row_limit BIGINT DEFAULT 5000000;  -- A plan with more flows is [stored in part](store.md#which-states-are-stored)
ALTER TABLE runs ADD COLUMN changes_only BOOLEAN DEFAULT false;  -- Whether outage states keep only what differs from their base state

ALTER TABLE load_levels ADD COLUMN timestamp TIMESTAMP;
ALTER TABLE load_levels ADD COLUMN level_group VARCHAR;  -- Its [group](store.md#runs-that-are-split-by-level); NULL if split by state

ALTER TABLE generators ADD COLUMN name VARCHAR;
ALTER TABLE generators ADD COLUMN fuel VARCHAR;

-- The most that each generator with a series can give.
CREATE TABLE availability (
    run_id VARCHAR,
    load_level VARCHAR,
    generator INTEGER,
    available_mw DOUBLE
);

ALTER TABLE sites ADD COLUMN device_type VARCHAR DEFAULT 'tcsc';
ALTER TABLE sites ADD COLUMN kind VARCHAR DEFAULT 'tcsc';
ALTER TABLE plan_devices ADD COLUMN device_type VARCHAR DEFAULT 'tcsc';
ALTER TABLE plan_devices ADD COLUMN kind VARCHAR DEFAULT 'tcsc';
ALTER TABLE placements ADD COLUMN device_type VARCHAR DEFAULT 'tcsc';
ALTER TABLE rankings ADD COLUMN device_type VARCHAR;  -- A candidate's most promising type; NULL in format 1
ALTER TABLE alternatives ADD COLUMN device_types VARCHAR[];
ALTER TABLE device_counts ADD COLUMN device_types VARCHAR[];

ALTER TABLE sites ADD COLUMN max_injected_voltage_pu DOUBLE;  -- [p.u.] Of an `sssc`, either way
ALTER TABLE sites ADD COLUMN max_angle_degrees DOUBLE;  -- [degrees] Of a `pst`, either way
ALTER TABLE sites ADD COLUMN rating_factor DOUBLE;  -- [factor] Of an `uprate`

ALTER TABLE plan_setpoints ADD COLUMN injected_voltage_pu DOUBLE;  -- [p.u.] Of an `sssc`. It acts as so many radians more of phase shift
ALTER TABLE plan_setpoints ADD COLUMN angle_degrees DOUBLE;  -- [degrees] Of a `pst`. It adds to the branch's phase shift
ALTER TABLE baseline_setpoints ADD COLUMN injected_voltage_pu DOUBLE;
ALTER TABLE baseline_setpoints ADD COLUMN angle_degrees DOUBLE;

ALTER TABLE branches ADD COLUMN short_term_rating_mw DOUBLE;
ALTER TABLE contingencies ADD COLUMN short_term BOOLEAN DEFAULT false;  -- Whether it has a short-term state

CREATE TABLE plan_short_term_flows AS FROM plan_flows;
CREATE TABLE plan_short_term_setpoints AS FROM plan_setpoints;
CREATE TABLE baseline_short_term_flows AS FROM plan_flows;
CREATE TABLE baseline_short_term_setpoints AS FROM plan_setpoints;

ALTER TABLE runs ADD COLUMN by_type BOOLEAN DEFAULT false;  -- `--by-type`

-- The best plan found with each type of device alone. A study with projects also has the rows `new
-- lines`, `storage` and `devices`. Where none was found, the plan's columns are NULL.
CREATE TABLE type_plans (
    run_id VARCHAR,
    device_type VARCHAR,
    branches INTEGER[],
    device_types VARCHAR[],
    total_cost DOUBLE,
    extra_cost DOUBLE,
    saving DOUBLE,
    investment DOUBLE,
    secure BOOLEAN,
    lower_bound DOUBLE,           -- [$/year] No plan of that type alone costs less
    proven BOOLEAN
);

-- The limits on sums of flows, from the study and its other files.
CREATE TABLE interfaces (
    run_id VARCHAR,
    interface VARCHAR,
    branches INTEGER[],           -- Those in service
    directions INTEGER[],         -- For each: 1 counts from its `from_bus`, and -1 from its `to_bus`
    limit_mw DOUBLE,
    emergency_limit_mw DOUBLE
);

-- Each interface's flow in each state.
CREATE TABLE plan_interface_flows (
    run_id VARCHAR,
    load_level VARCHAR,
    contingency VARCHAR,
    interface VARCHAR,
    flow_mw DOUBLE,               -- [MW] The sum over its branches, each in its direction
    limit_mw DOUBLE
);
CREATE TABLE baseline_interface_flows AS FROM plan_interface_flows;

-- Added in format 3

-- Where the time of each attempt went. One that was killed has no rows.
CREATE TABLE steps (
    run_id VARCHAR,
    attempt INTEGER,              -- From 1
    step VARCHAR,                 -- [Its name](cluster.md#how-many-ranks)
    calls INTEGER,                -- How often it called on the ranks
    seconds DOUBLE,               -- [s] Wall time
    serial_seconds DOUBLE,        -- [s] The part in which rank 0 worked alone
    setup_seconds DOUBLE,         -- [s] The part in which every rank did the same
    message_seconds DOUBLE,       -- [s] The part in which work and answers travelled
    work_seconds DOUBLE,          -- [s] The shared work, summed over the ranks
    ranks INTEGER[],              -- 1, 2, 4, and so on to 512
    projected_seconds DOUBLE[]    -- [s] The step's time, projected to each of those
);

-- What each new device of the plan saves in operation. Empty until the run has worked that out.
CREATE TABLE device_benefits (
    run_id VARCHAR,
    branch INTEGER,
    device_type VARCHAR,
    alone DOUBLE,                 -- [$/year] As the only new device; NULL if the grid is infeasible with that or none
    last_added DOUBLE,            -- [$/year] As the last one added; NULL if the plan is infeasible without it
    sample_levels INTEGER         -- How many levels they are estimated from; NULL if all were priced
);

ALTER TABLE generators ADD COLUMN co2_tonnes_per_mwh DOUBLE DEFAULT 0;  -- [t/MWh]

-- Each bus's load at each level, after the edits. Empty in a run of an earlier format.
CREATE TABLE bus_loads (
    run_id VARCHAR,
    load_level VARCHAR,
    bus BIGINT,
    load_mw DOUBLE                -- [MW] Before any shedding, and without its shunt
);

-- [Who pays and who earns](benefits.md), at the base states and the bus prices. A horizon has rows
-- for each period. Empty if the run was stopped before it had the prices.
CREATE TABLE area_benefits (
    run_id VARCHAR,
    area BIGINT,                  -- Its number
    year INTEGER,
    future VARCHAR,
    with_devices BOOLEAN,
    load_payment DOUBLE,          -- [$/year] For the load that is served, and the shunts
    generator_revenue DOUBLE,     -- [$/year]
    generator_margin DOUBLE,      -- [$/year] That less `generation_cost`
    generation_cost DOUBLE,       -- [$/year] With any carbon price
    adjusted_production_cost DOUBLE,  -- [$/year] That cost, plus net imports and less net exports
    congestion_rent DOUBLE,       -- [$/year] `load_payment - generator_revenue - storage_revenue`. Only its sum over the areas has a meaning
    co2_tonnes DOUBLE,            -- [t/year]
    curtailed_mwh DOUBLE,         -- [MWh/year] Of the units that have a series
    unserved_mwh DOUBLE,          -- [MWh/year] Shed with no outage
    unserved_cost DOUBLE,         -- [$/year] Of that, at `load_shedding_cost`
    storage_revenue DOUBLE,       -- [$/year] For what it gives, less what it pays to charge
    storage_margin DOUBLE         -- [$/year] That less any cost of discharging
);

ALTER TABLE runs ADD COLUMN worth DOUBLE;  -- [years] The present value of $1 a year over the [horizon](horizon.md); 1 with futures alone, and NULL with neither
ALTER TABLE runs ADD COLUMN period_weight DOUBLE;  -- [fraction] Only of [a period](horizon.md#the-periods-in-the-store): its part in its horizon's total
ALTER TABLE runs ADD COLUMN by_future BOOLEAN DEFAULT false;  -- `--by-future`
ALTER TABLE plan_devices ADD COLUMN year INTEGER;  -- In which it enters service; NULL without a horizon
ALTER TABLE placements ADD COLUMN year INTEGER;  -- In which that much would enter service; NULL without a horizon
ALTER TABLE sites ADD COLUMN given_year INTEGER;  -- In which a `given` device enters service; NULL without a horizon
ALTER TABLE alternatives ADD COLUMN years INTEGER[];
ALTER TABLE device_counts ADD COLUMN years INTEGER[];
ALTER TABLE type_plans ADD COLUMN years INTEGER[];

-- Each study year in each future. The results are NULL until the run has stored a plan.
CREATE TABLE periods (
    run_id VARCHAR,
    period INTEGER,               -- From 1
    year INTEGER,
    future VARCHAR,
    period_run_id VARCHAR,        -- The `run_id` of [its own rows](horizon.md#the-periods-in-the-store) in the other tables. Futures that are the same in a year share one
    last_year INTEGER,            -- The last calendar year that it stands for
    share DOUBLE,                 -- [fraction] Its study year's part of `runs.worth`
    weight DOUBLE,                -- [fraction] Its future's
    changes VARCHAR[],            -- In words, how it differs from the base study
    peak_load_mw DOUBLE,          -- [MW] Of its levels
    capacity_mw DOUBLE,           -- [MW] The sum of its units' Pmax
    series_rows INTEGER,          -- The rows of its time series, if any
    investment DOUBLE,            -- [$/year] Of the new devices in service
    operating_cost DOUBLE,
    operating_cost_without_devices DOUBLE,
    saving DOUBLE                 -- [$/year] In operation, less `investment`
);

-- With `--by-future`: the best plan found if each future were certain, and its figures there.
CREATE TABLE future_plans (
    run_id VARCHAR,
    future VARCHAR,
    branches INTEGER[],
    device_types VARCHAR[],
    years INTEGER[],
    total_cost DOUBLE,
    saving DOUBLE,                -- [$/year] Against no new device, in that future
    investment DOUBLE,
    secure BOOLEAN,
    lower_bound DOUBLE,           -- [$/year] No plan costs less in that future
    proven BOOLEAN,
    regret DOUBLE,                -- [$/year] How much more the run's own plan costs in that future
    projects VARCHAR[],
    project_years INTEGER[]
);

ALTER TABLE alternatives ADD COLUMN projects VARCHAR[];
ALTER TABLE alternatives ADD COLUMN project_years INTEGER[];
ALTER TABLE device_counts ADD COLUMN projects VARCHAR[];
ALTER TABLE device_counts ADD COLUMN project_years INTEGER[];
ALTER TABLE type_plans ADD COLUMN projects VARCHAR[];
ALTER TABLE type_plans ADD COLUMN project_years INTEGER[];
ALTER TABLE iterations ADD COLUMN project_deltas DOUBLE[];  -- [fraction] As in `placements`: by `projects.position`, and within that by study year. NULL with no projects
ALTER TABLE sites ADD COLUMN least_rating_factor DOUBLE;  -- [factor] Of a dynamic rating, whose `rating_factor` is its mean; otherwise NULL

-- The [new lines and storage](projects.md) that a plan may build.
CREATE TABLE projects (
    run_id VARCHAR,
    name VARCHAR,                 -- As the study gives it
    position INTEGER,             -- From 1
    kind VARCHAR,                 -- `line` or `storage`
    annual_cost DOUBLE,           -- [$/year]
    branch INTEGER,               -- Of a line: its row in `branches`, which has it whether or not it is built
    given BOOLEAN,                -- Whether it is in the plan given to `evaluate`
    given_year INTEGER            -- In which it then enters service; NULL without a horizon
);

-- The projects of the best plan.
CREATE TABLE plan_projects (
    run_id VARCHAR,
    name VARCHAR,                 -- As the study gives it
    kind VARCHAR,                 -- `line` or `storage`
    annual_cost DOUBLE,           -- [$/year]
    year INTEGER                  -- In which it enters service; NULL without a horizon
);

-- As `device_benefits`, for each project of the plan.
CREATE TABLE project_benefits (
    run_id VARCHAR,
    name VARCHAR,                 -- As the study gives it
    alone DOUBLE,                 -- [$/year] As all that is built; NULL if the grid is infeasible with that or nothing
    last_added DOUBLE,            -- [$/year] As the last one added; NULL if the plan is infeasible without it
    sample_levels INTEGER         -- How many levels they are estimated from; NULL if all were priced
);

-- Every storage unit, there already or on offer.
CREATE TABLE storage_units (
    run_id VARCHAR,
    name VARCHAR,                 -- As the study gives it
    bus BIGINT,
    power_mw DOUBLE,              -- [MW] The most that it gives
    charge_mw DOUBLE,             -- [MW] The most that it takes
    energy_mwh DOUBLE,            -- [MWh] The most that it holds
    efficiency DOUBLE,            -- [fraction] Of the round trip
    discharge_cost_per_mwh DOUBLE  -- [$/MWh] It is part of the generation cost
);

-- What each storage unit in service does in each level. It is the same after every outage.
CREATE TABLE plan_storage (
    run_id VARCHAR,
    load_level VARCHAR,
    name VARCHAR,                 -- As in `storage_units`
    charge_mw DOUBLE,             -- [MW]
    discharge_mw DOUBLE,          -- [MW]
    energy_mwh DOUBLE             -- [MWh] At the end of the level
);
CREATE TABLE baseline_storage AS FROM plan_storage;

-- What [`factsplan ac`](ac.md) estimates, for operation with nothing out. Empty until it has ended.
-- A horizon's figures are levelised. All are NULL if no hour was solved, and those that compare are NULL if the run has no cost without devices.
CREATE TABLE ac_totals (
    run_id VARCHAR,
    levels INTEGER,               -- From which the hours were drawn
    hours_tried INTEGER,          -- How many levels were drawn
    hours_solved INTEGER,         -- Of those, both with the plan and without it
    covered_share DOUBLE,         -- [fraction] Of the study's hours: those that the figures are for
    cost DOUBLE,                  -- [$/year] With the plan, and before paying for it
    cost_without_devices DOUBLE,  -- [$/year]
    saving DOUBLE,                -- [$/year] The difference
    saving_error DOUBLE,          -- [$/year] One standard error, from the sampling alone
    dc_saving DOUBLE,             -- [$/year] The same saving in the same hours, by a DC optimal power flow
    losses_mwh DOUBLE,            -- [MWh/year] In the branches
    losses_mwh_without_devices DOUBLE,  -- [MWh/year]
    saving_in_losses DOUBLE,      -- [$/year] The fall in losses, at each hour's price. It is part of `saving`
    shed_mwh DOUBLE,              -- [MWh/year]
    shed_mwh_without_devices DOUBLE  -- [MWh/year]
);

-- Each hour that `factsplan ac` has tried, with the plan and without it.
CREATE TABLE ac_results (
    run_id VARCHAR,
    period_run_id VARCHAR,        -- The `run_id` of its level in the other tables
    load_level VARCHAR,
    with_devices BOOLEAN,
    stands_for_hours DOUBLE,      -- [h/year] In `ac_totals`. 0 if it is not solved, and NULL if it is not of that sample
    solved BOOLEAN,               -- Whether Ipopt found both its AC and its DC optimum
    message VARCHAR,              -- Why not
    cost_per_hour DOUBLE,         -- [$/h] By AC optimal power flow
    dc_cost_per_hour DOUBLE,      -- [$/h] By DC optimal power flow, likewise with no regard to outages
    losses_mw DOUBLE,             -- [MW]
    shed_mw DOUBLE,               -- [MW]
    price_per_mwh DOUBLE,         -- [$/MWh] The median of the AC bus prices, weighted by load
    outage_states INTEGER,        -- How many got an AC power flow, short-term ones included
    unsolved_states INTEGER,      -- Of those, how many did not converge
    overloads INTEGER,            -- Summed over those states
    voltage_violations INTEGER    -- Likewise
);

-- Each device's setting in the AC optimum of those hours.
CREATE TABLE ac_settings (
    run_id VARCHAR,
    period_run_id VARCHAR,        -- As in `ac_results`
    load_level VARCHAR,
    branch INTEGER,
    setting DOUBLE                -- [by kind] As in `device_settings`
);

-- The violations after an outage that the plan adds or removes, in those hours.
CREATE TABLE ac_violations (
    run_id VARCHAR,
    period_run_id VARCHAR,        -- As in `ac_results`
    load_level VARCHAR,
    contingency VARCHAR,
    short_term BOOLEAN,           -- Whether it is in the moment after that outage
    change VARCHAR,               -- `added` or `removed`
    kind VARCHAR,                 -- `overload`, `low voltage`, `high voltage`, or `no solution` if the power flow does not converge
    branch INTEGER,               -- Of an overload
    bus BIGINT,                   -- Of a voltage
    value DOUBLE,                 -- [MVA or p.u.] With the plan if it is added, and else without
    other_value DOUBLE,           -- [MVA or p.u.] The same where there is no violation
    limit_value DOUBLE,           -- [MVA or p.u.]
    excess DOUBLE                 -- [fraction or p.u.] Past the limit: a share of it for a branch
);

-- The lines and interfaces that carry less real power in AC than the run has on them, in those hours.
CREATE TABLE ac_shortfalls (
    run_id VARCHAR,
    period_run_id VARCHAR,        -- As in `ac_results`
    load_level VARCHAR,
    branch INTEGER,               -- NULL for an interface
    interface VARCHAR,            -- NULL for a branch
    carried_share DOUBLE          -- [fraction] Of its limit: the MW that it can carry
);
