-- Format version 2
-- Raise it, on the line above, with any change to the files of a released format. A later format
-- only adds columns and tables, under its own heading at the end. In an earlier run such a column
-- reads as its DEFAULT, or as NULL, and such a table as empty.
--
-- The tables of a store. Each is a Parquet file of the same name in every run's folder.
-- Branches, generators and DC lines are 1-based rows of the case; buses are its bus numbers.
-- A state is a load_level and a contingency, which is NULL in a base state.

-- One row for each run.
CREATE TABLE runs (
    run_id VARCHAR,
    study VARCHAR,                -- the study's name
    status VARCHAR,               -- optimal, converged, time_limit, interrupted, infeasible, failed or running
    method VARCHAR,
    ranks INTEGER,                -- of the last attempt, as are host, slurm_job_id and versions
    evaluation BOOLEAN,           -- whether the plan was given: lower_bound is then for that plan alone
    total_cost DOUBLE,            -- $/year, of the best plan: devices and operation
    lower_bound DOUBLE,           -- $/year; no plan costs less
    gap DOUBLE,                   -- (total_cost - lower_bound) / |lower_bound|
    cost_without_devices DOUBLE,  -- $/year; NULL if infeasible without new devices, or not yet known
    saving DOUBLE,                -- $/year: cost_without_devices - total_cost
    investment DOUBLE,            -- $/year, of the new devices
    iterations INTEGER,
    seconds DOUBLE,               -- wall time of the solve, over all attempts
    started_at TIMESTAMP,         -- UTC
    finished_at TIMESTAMP,        -- UTC
    target_gap DOUBLE,            -- --gap, if given
    time_limit_seconds DOUBLE,    -- --time-limit, if given
    solver VARCHAR,               -- --solver
    max_alternatives INTEGER,     -- --alternatives, if given
    within_dollars DOUBLE,        -- --within, if given
    by_device_count BOOLEAN,      -- --by-device-count
    alternatives_finished BOOLEAN,  -- whether the searches that those three ask for came to their end
    alternatives_proven BOOLEAN,  -- whether the plans in alternatives are proven the best, to the run's target gap
    unlisted_lower_bound DOUBLE,  -- $/year; a plan not in alternatives costs no less, or only adds devices to one that is
    tags MAP(VARCHAR, VARCHAR),   -- --tag, what a sweep varied, and the run of --like
    grid_case VARCHAR,            -- the case, as the study names it
    input_hash VARCHAR,           -- SHA-256 of the study and its grid, whatever they are called
    host VARCHAR,                 -- of rank 0
    slurm_job_id VARCHAR,
    versions MAP(VARCHAR, VARCHAR),  -- of factsplan, Python and the libraries
    format_version INTEGER,       -- of this run's files
    notes VARCHAR[],              -- what the user should know about the inputs
    message VARCHAR               -- why the run has no plan, failed, or left its alternatives unfinished
);

-- One row for each time that a run was started or resumed.
CREATE TABLE attempts (
    run_id VARCHAR,
    attempt INTEGER,              -- 1, 2, ...
    first_iteration INTEGER,
    started_at TIMESTAMP,         -- UTC
    ranks INTEGER,
    hosts VARCHAR[],              -- by rank
    slurm_job_id VARCHAR
);

-- One row for each broadcast and gather.
CREATE TABLE iterations (
    run_id VARCHAR,
    iteration INTEGER,            -- 1, 2, ...
    phase INTEGER,                -- 0 without devices, 1 relaxed, 2 directions fixed, 3 exact, 4 alternatives
    lower_bound DOUBLE,           -- $/year, the best proven so far
    upper_bound DOUBLE,           -- $/year, the best plan so far
    cuts INTEGER,                 -- how many the master took
    master_seconds DOUBLE,        -- rank 0's own work since the last iteration; in a round, the task's own
    sweep_seconds DOUBLE,         -- from the broadcast to the end of the gather; in a round, all the task's sweeps
    elapsed_seconds DOUBLE        -- since the run began
);

-- Floors under a state's hourly cost: constant + dispatch_coefficients . P + placement_coefficients . delta.
-- An aggregated cut has no load_level: it is in $/year, with every level's dispatch_coefficients in turn.
-- A group's cut has members and no contingency: it is under their mean cost, weighted by hours.
CREATE TABLE cuts (
    run_id VARCHAR,
    iteration INTEGER,
    load_level VARCHAR,
    contingency VARCHAR,
    members VARCHAR[],            -- the contingencies of a group; NULL in any other cut
    kind VARCHAR,                 -- how it was made: hull, directed or lagrangian; other methods have their own
    proven BOOLEAN,               -- whether it holds for every plan, whichever way the flows run
    constant DOUBLE,              -- $/h
    dispatch_coefficients DOUBLE[],   -- $/MWh of base output, in the order of generators.position
    placement_coefficients DOUBLE[],  -- $/h of delta, in the order of sites.position
    forward_coefficients DOUBLE[],    -- the same, for a site whose flow runs from its from_bus
    reverse_coefficients DOUBLE[]     -- the same, for a site whose flow runs the other way
);

-- The base dispatch that was broadcast.
CREATE TABLE dispatch (
    run_id VARCHAR,
    iteration INTEGER,
    load_level VARCHAR,
    generator INTEGER,
    p_mw DOUBLE
);

-- The placement that was broadcast.
CREATE TABLE placements (
    run_id VARCHAR,
    iteration INTEGER,
    branch INTEGER,
    delta DOUBLE                  -- 1 for a device; a fraction while relaxed
);

-- Each outage state's answer to each broadcast.
CREATE TABLE state_results (
    run_id VARCHAR,
    iteration INTEGER,
    load_level VARCHAR,
    contingency VARCHAR,
    cost_per_hour DOUBLE,         -- $/h
    redispatch_mw DOUBLE,         -- rises plus falls
    shed_mw DOUBLE,
    imbalance_mw DOUBLE,          -- surplus plus deficit
    rank INTEGER,                 -- that solved it
    seconds DOUBLE
);

-- The new devices of the best plan.
CREATE TABLE plan_devices (
    run_id VARCHAR,
    branch INTEGER,
    from_bus BIGINT,
    to_bus BIGINT,
    annual_cost DOUBLE,           -- $/year
    rating_mvar DOUBLE
);

-- Each generator's output in each state of the best plan. With runs.changes_only, an outage state
-- has only the rows that differ from its base state's. So it is in plan_setpoints and plan_dc_flows.
CREATE TABLE plan_dispatch (
    run_id VARCHAR,
    load_level VARCHAR,
    contingency VARCHAR,
    generator INTEGER,
    p_mw DOUBLE
);

-- Each branch's flow in each state of the best plan. If that would be over runs.row_limit rows, an
-- outage state has only its sites, and the branches at 90% of their limit or more.
-- With runs.changes_only it has only the branches at their limit. If the base states alone are then
-- over the limit, they have the branches that have a device or reach 90% in any base state.
CREATE TABLE plan_flows (
    run_id VARCHAR,
    load_level VARCHAR,
    contingency VARCHAR,
    branch INTEGER,
    flow_mw DOUBLE,               -- from its from_bus; 0 if outaged
    limit_mw DOUBLE               -- in this state; NULL if unlimited
);

-- The setting of each device, new or installed, in each state where its branch is in service.
CREATE TABLE plan_setpoints (
    run_id VARCHAR,
    load_level VARCHAR,
    contingency VARCHAR,
    branch INTEGER,
    compensation DOUBLE,          -- the change in reactance, as a share of the branch's own
    reactance_pu DOUBLE           -- of the branch with its device
);

-- The buses that shed load or use a slack, in each state of the best plan.
CREATE TABLE plan_shedding (
    run_id VARCHAR,
    load_level VARCHAR,
    contingency VARCHAR,
    bus BIGINT,
    shed_mw DOUBLE,
    surplus_mw DOUBLE,            -- power that nothing can take: the state is not secure
    deficit_mw DOUBLE             -- power that nothing can give: the state is not secure
);

-- Each DC line's power in each state of the best plan.
CREATE TABLE plan_dc_flows (
    run_id VARCHAR,
    load_level VARCHAR,
    contingency VARCHAR,
    dc_line INTEGER,
    sent_mw DOUBLE,               -- taken at its from bus
    received_mw DOUBLE            -- delivered at its to bus
);

-- The cost of each state of the best plan. total_cost is investment plus the sum of annual_cost.
CREATE TABLE plan_costs (
    run_id VARCHAR,
    load_level VARCHAR,
    contingency VARCHAR,
    hours DOUBLE,                 -- a year
    generation_cost_per_hour DOUBLE,
    redispatch_cost_per_hour DOUBLE,
    shedding_cost_per_hour DOUBLE,
    imbalance_cost_per_hour DOUBLE,
    cost_per_hour DOUBLE,         -- the sum of those four
    annual_cost DOUBLE,           -- $/year: hours * cost_per_hour
    up_mw DOUBLE,
    down_mw DOUBLE,
    shed_mw DOUBLE,
    imbalance_mw DOUBLE           -- surplus plus deficit
);

-- Bus prices under the best plan. Empty if the run was stopped early.
CREATE TABLE plan_prices (
    run_id VARCHAR,
    load_level VARCHAR,
    bus BIGINT,
    price_per_mwh DOUBLE          -- $/MWh: the cost of more load there all through the level, outages included
);

-- The same without new devices.
CREATE TABLE baseline_prices AS FROM plan_prices;
CREATE TABLE baseline_dispatch AS FROM plan_dispatch;
CREATE TABLE baseline_flows AS FROM plan_flows;
CREATE TABLE baseline_setpoints AS FROM plan_setpoints;
CREATE TABLE baseline_shedding AS FROM plan_shedding;
CREATE TABLE baseline_dc_flows AS FROM plan_dc_flows;
CREATE TABLE baseline_costs AS FROM plan_costs;

-- The best plan and the next best. None has all the devices of a cheaper one.
CREATE TABLE alternatives (
    run_id VARCHAR,
    position INTEGER,             -- from 1, the run's own plan
    branches INTEGER[],           -- of its new devices
    total_cost DOUBLE,            -- $/year
    extra_cost DOUBLE,            -- $/year, over the run's own plan
    saving DOUBLE,                -- $/year: cost_without_devices - total_cost
    investment DOUBLE,            -- $/year
    secure BOOLEAN,               -- whether no state uses a slack
    lower_bound DOUBLE            -- $/year; no way to operate this plan costs less
);

-- The best plan found for each limit on the number of new devices, from 0 to the run's own number.
CREATE TABLE device_counts (
    run_id VARCHAR,
    max_devices INTEGER,
    branches INTEGER[],           -- of its new devices; NULL, as are the next five, if no plan was found
    total_cost DOUBLE,            -- $/year
    extra_cost DOUBLE,            -- $/year, over the run's own plan
    saving DOUBLE,                -- $/year: cost_without_devices - total_cost
    investment DOUBLE,            -- $/year
    secure BOOLEAN,               -- whether no state uses a slack
    lower_bound DOUBLE,           -- $/year; no plan with so few devices costs less
    proven BOOLEAN                -- that the plan is the best to the run's target gap, or that there is none
);

-- How branches ranked as candidates and as outages.
CREATE TABLE rankings (
    run_id VARCHAR,
    kind VARCHAR,                 -- candidate or contingency
    stage VARCHAR,                -- before: what top chose from; after: lines left out that look worth adding
    position INTEGER,             -- from 1, the best
    branch INTEGER,
    name VARCHAR,
    score DOUBLE,                 -- $/year: a first-order saving net of annual_cost, or an outage's extra cost
    sensitivity DOUBLE,           -- $/year for each 100% rise in reactance, to first order; NULL for an outage
    annual_cost DOUBLE,           -- $/year, of a device; NULL for an outage
    chosen BOOLEAN
);

-- The buses in service.
CREATE TABLE buses (
    run_id VARCHAR,
    bus BIGINT,
    name VARCHAR,
    area BIGINT,
    load_mw DOUBLE,               -- before scaling
    shunt_mw DOUBLE
);

-- The branches in service, after edits.
CREATE TABLE branches (
    run_id VARCHAR,
    branch INTEGER,
    name VARCHAR,                 -- as a study writes it, such as 49-66#2
    from_bus BIGINT,
    to_bus BIGINT,
    reactance_pu DOUBLE,
    rating_mw DOUBLE,             -- NULL if unlimited
    emergency_rating_mw DOUBLE    -- NULL if unlimited
);

-- The generators in service, after edits.
CREATE TABLE generators (
    run_id VARCHAR,
    generator INTEGER,
    position INTEGER,             -- from 1: its place in a cut's dispatch_coefficients
    bus BIGINT,
    min_mw DOUBLE,
    max_mw DOUBLE,
    ramp_up_mw DOUBLE,
    ramp_down_mw DOUBLE,
    up_cost_per_mwh DOUBLE,
    down_cost_per_mwh DOUBLE,
    cost_slopes DOUBLE[],         -- $/MWh; the hourly cost is the most of slope * output + intercept
    cost_intercepts DOUBLE[]      -- $/h
);

-- The load levels.
CREATE TABLE load_levels (
    run_id VARCHAR,
    load_level VARCHAR,
    position INTEGER,             -- from 1, as in the study
    scale DOUBLE,
    hours DOUBLE,                 -- a year
    load_mw DOUBLE                -- of all buses
);

-- The outages.
CREATE TABLE contingencies (
    run_id VARCHAR,
    contingency VARCHAR,
    probability DOUBLE,
    branches INTEGER[],
    generators INTEGER[]
);

-- The candidates, and the devices already installed.
CREATE TABLE sites (
    run_id VARCHAR,
    branch INTEGER,
    position INTEGER,             -- from 1: its place in a cut's placement_coefficients
    installed BOOLEAN,
    given BOOLEAN,                -- whether it is in the plan given to evaluate
    min_compensation DOUBLE,
    max_compensation DOUBLE,
    rating_mvar DOUBLE,
    annual_cost DOUBLE            -- $/year
);

-- Added in format 2

-- In a round, of phase 2 or 3, an iteration is the last of one task, with the seconds of all its work.
-- The tasks of a round run side by side, and the round has the number of its first iteration.
ALTER TABLE iterations ADD COLUMN round INTEGER;

-- What the solver dealt to the ranks: state or level.
ALTER TABLE runs ADD COLUMN split_by VARCHAR DEFAULT 'state';
-- The rows of the study's time series; NULL without one.
ALTER TABLE runs ADD COLUMN series_rows INTEGER;
-- Of a replay: the run whose plan it priced, and that run's saving in $/year.
ALTER TABLE runs ADD COLUMN replay_of VARCHAR;
ALTER TABLE runs ADD COLUMN predicted_saving DOUBLE;
-- If a plan has more flows than this, it is stored in part.
ALTER TABLE runs ADD COLUMN row_limit BIGINT DEFAULT 5000000;
-- Whether an outage state has only the outputs, settings and DC lines that differ from its base state's.
ALTER TABLE runs ADD COLUMN changes_only BOOLEAN DEFAULT false;

-- When a row of a time series starts, on the clock of its file; NULL without one.
ALTER TABLE load_levels ADD COLUMN timestamp TIMESTAMP;
-- The group of levels in which the solver priced it; NULL if it made none.
ALTER TABLE load_levels ADD COLUMN level_group VARCHAR;

-- The case's gen_name and genfuel; NULL if it has none.
ALTER TABLE generators ADD COLUMN name VARCHAR;
ALTER TABLE generators ADD COLUMN fuel VARCHAR;

-- The most that each generator with a series of availability can give at each level.
CREATE TABLE availability (
    run_id VARCHAR,
    load_level VARCHAR,
    generator INTEGER,
    available_mw DOUBLE
);

-- The type of a device, as the study names it, and its kind: tcsc, sssc, pst or uprate.
ALTER TABLE sites ADD COLUMN device_type VARCHAR DEFAULT 'tcsc';
ALTER TABLE sites ADD COLUMN kind VARCHAR DEFAULT 'tcsc';
ALTER TABLE plan_devices ADD COLUMN device_type VARCHAR DEFAULT 'tcsc';
ALTER TABLE plan_devices ADD COLUMN kind VARCHAR DEFAULT 'tcsc';
ALTER TABLE placements ADD COLUMN device_type VARCHAR DEFAULT 'tcsc';
-- Of a candidate, its most promising type.
ALTER TABLE rankings ADD COLUMN device_type VARCHAR;
-- In the order of branches.
ALTER TABLE alternatives ADD COLUMN device_types VARCHAR[];
ALTER TABLE device_counts ADD COLUMN device_types VARCHAR[];

-- The size of an sssc, a pst and an uprate. Each is NULL for the other kinds.
ALTER TABLE sites ADD COLUMN max_injected_voltage_pu DOUBLE;
ALTER TABLE sites ADD COLUMN max_angle_degrees DOUBLE;
ALTER TABLE sites ADD COLUMN rating_factor DOUBLE;

-- The setting of an sssc and of a pst. Both add to the branch's own phase shift. A row has one of
-- these or a compensation, and an uprate has no row.
ALTER TABLE plan_setpoints ADD COLUMN injected_voltage_pu DOUBLE;
ALTER TABLE plan_setpoints ADD COLUMN angle_degrees DOUBLE;
ALTER TABLE baseline_setpoints ADD COLUMN injected_voltage_pu DOUBLE;
ALTER TABLE baseline_setpoints ADD COLUMN angle_degrees DOUBLE;

-- The limit in the moment after an outage; NULL if there is none.
ALTER TABLE branches ADD COLUMN short_term_rating_mw DOUBLE;
-- Whether the outage has a short-term state.
ALTER TABLE contingencies ADD COLUMN short_term BOOLEAN DEFAULT false;

-- The flows in each short-term state, and the settings of its TCSCs and SSSCs. Rows are kept as for
-- an outage state. All else is as in the base state.
CREATE TABLE plan_short_term_flows AS FROM plan_flows;
CREATE TABLE plan_short_term_setpoints AS FROM plan_setpoints;
CREATE TABLE baseline_short_term_flows AS FROM plan_flows;
CREATE TABLE baseline_short_term_setpoints AS FROM plan_setpoints;

-- Whether --by-type was given.
ALTER TABLE runs ADD COLUMN by_type BOOLEAN DEFAULT false;

-- The best plan found with each type of device alone.
CREATE TABLE type_plans (
    run_id VARCHAR,
    device_type VARCHAR,
    branches INTEGER[],           -- of its new devices; NULL, as are the next six, if no plan was found
    device_types VARCHAR[],       -- in the order of branches
    total_cost DOUBLE,            -- $/year
    extra_cost DOUBLE,            -- $/year, over the run's own plan
    saving DOUBLE,                -- $/year: cost_without_devices - total_cost
    investment DOUBLE,            -- $/year
    secure BOOLEAN,               -- whether no state uses a slack
    lower_bound DOUBLE,           -- $/year; no plan of that type alone costs less
    proven BOOLEAN                -- that the plan is the best to the run's target gap, or that there is none
);

-- The limits on sums of flows.
CREATE TABLE interfaces (
    run_id VARCHAR,
    interface VARCHAR,
    branches INTEGER[],           -- those in service
    directions INTEGER[],         -- in the order of branches: 1 counts from the from_bus, and -1 from the to_bus
    limit_mw DOUBLE,
    emergency_limit_mw DOUBLE     -- NULL if there is none
);

-- Each interface's flow in each state of the best plan. If plan_flows would be over runs.row_limit
-- rows, an outage state has only the interfaces at their limit.
CREATE TABLE plan_interface_flows (
    run_id VARCHAR,
    load_level VARCHAR,
    contingency VARCHAR,
    interface VARCHAR,
    flow_mw DOUBLE,
    limit_mw DOUBLE               -- in this state; NULL if there is none
);
CREATE TABLE baseline_interface_flows AS FROM plan_interface_flows;
