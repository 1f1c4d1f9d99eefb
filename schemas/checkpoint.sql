-- The files from which a run resumes. Queries use the plan_ and baseline_ tables instead.

-- checkpoint/best.parquet and checkpoint/baseline.parquet: a plan, in format 1.
-- One row for each state: the base states, then each load level's outage states.
CREATE TABLE checkpoint (
    run_id VARCHAR,
    built BOOLEAN[],              -- in the order of sites.position
    output_mw DOUBLE[],           -- in the order of generators.position
    u_mw DOUBLE[],                -- by site: its flow times its compensation
    dc_line_mw DOUBLE[],
    shed_bus BIGINT[],            -- from 0, among the buses in service
    shed_mw DOUBLE[],
    imbalance_bus BIGINT[],
    imbalance_mw DOUBLE[]         -- a deficit is positive
);

-- The same two files, in format 2. One row for each load level.
-- A state's decisions are its outputs, u and DC lines, then each bus's shedding, then its imbalance.
CREATE TABLE level_checkpoint (
    run_id VARCHAR,
    built BOOLEAN[],              -- in the order of sites.position
    base_mw DOUBLE[],             -- the base state's outputs, u and DC lines
    counts BIGINT[],              -- by state, the base first: how many decisions differ from those, or from 0
    places BIGINT[],              -- from 0: each of those decisions in turn
    values_mw DOUBLE[]
);

-- The same, from format 3. Only some states are listed, as `LevelOperation` explains. A horizon
-- has the levels of its distinct periods in turn, and its footer's built_sites are its own.
CREATE TABLE listed_checkpoint (
    run_id VARCHAR,
    built_sites INTEGER[],        -- from 0, in the order of sites.position and then of projects.position
    base_mw DOUBLE[],             -- the base state's outputs, u at those sites, DC lines and storage
    cells INTEGER[],              -- the listed states
    counts INTEGER[],             -- by listed state
    places INTEGER[],             -- among the decisions, with a u for every site
    values_mw DOUBLE[]
);

-- checkpoint/open_nodes.parquet, while a proof is unfinished: the parts of the search that are left.
-- Its footer's closed_bound, in $/year, is a floor under every plan in none of them.
CREATE TABLE open_nodes (
    run_id VARCHAR,
    lower_bound DOUBLE,           -- $/year
    must_build BOOLEAN[],         -- in the order of sites.position
    may_build BOOLEAN[],
    direction_places BIGINT[],    -- from 0, counting by load level, then state with the base first, then site
    direction_signs TINYINT[]     -- 1 if a device there must carry its flow forward, -1 if in reverse
);
