-- A plan in the form from which a run resumes: checkpoint/best.parquet and
-- checkpoint/baseline.parquet in the run's folder. Queries use the plan_ and baseline_ tables.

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
