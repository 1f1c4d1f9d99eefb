-- Views that answer the usual questions. Each uses only the tables, and the views above it.

-- The bounds after each iteration.
CREATE VIEW convergence AS
SELECT run_id, iteration, phase, elapsed_seconds, lower_bound, upper_bound,
       upper_bound - lower_bound AS gap_dollars,
       (upper_bound - lower_bound) / nullif(abs(lower_bound), 0) AS gap
FROM iterations
ORDER BY run_id, iteration;

-- The paper's Table 2, for each run that has a plan.
CREATE VIEW cost_breakdown AS
WITH categories(place, category) AS (
    VALUES (1, 'base_generation'), (2, 'outage_generation'), (3, 'redispatch'), (4, 'shedding'),
           (5, 'imbalance'), (6, 'investment')
), states AS (
    SELECT true AS planned, * FROM plan_costs UNION ALL SELECT false, * FROM baseline_costs
), sums AS (
    SELECT run_id, planned, [
        sum(CASE WHEN contingency IS NULL THEN hours * generation_cost_per_hour ELSE 0 END),
        sum(CASE WHEN contingency IS NULL THEN 0 ELSE hours * generation_cost_per_hour END),
        sum(hours * redispatch_cost_per_hour),
        sum(hours * shedding_cost_per_hour),
        sum(hours * imbalance_cost_per_hour),
        CASE WHEN planned THEN any_value(investment) ELSE 0 END
    ] AS amounts
    FROM states JOIN runs USING (run_id)
    GROUP BY run_id, planned
)
SELECT p.run_id, category, b.amounts[place] AS without_devices, p.amounts[place] AS with_devices,
       b.amounts[place] - p.amounts[place] AS saving
FROM sums p
LEFT JOIN sums b ON b.run_id = p.run_id AND NOT b.planned
CROSS JOIN categories
WHERE p.planned
ORDER BY p.run_id, place;

-- What each outage adds to a year's cost under the plan, dearest first.
CREATE VIEW worst_contingencies AS
WITH states AS (
    SELECT true AS planned, * FROM plan_costs UNION ALL SELECT false, * FROM baseline_costs
), outages AS (
    SELECT run_id, planned, o.contingency,
           sum(o.hours * (o.cost_per_hour - intact.cost_per_hour)) AS extra_cost,
           sum(o.hours * o.shed_mw) AS shed_mwh,
           max(o.imbalance_mw) <= 1e-4 AS secure
    FROM states o JOIN states intact USING (run_id, planned, load_level)
    WHERE o.contingency IS NOT NULL AND intact.contingency IS NULL
    GROUP BY ALL
)
SELECT p.run_id, p.contingency, p.extra_cost, b.extra_cost AS extra_cost_without_devices,
       p.shed_mwh, b.shed_mwh AS shed_mwh_without_devices, p.secure
FROM outages p
LEFT JOIN outages b ON b.run_id = p.run_id AND b.contingency = p.contingency AND NOT b.planned
WHERE p.planned
ORDER BY p.run_id, p.extra_cost DESC, p.contingency;

-- The branches that reach their limit in some state, with or without devices.
CREATE VIEW congestion AS
WITH full_lines AS (
    SELECT true AS planned, * FROM plan_flows WHERE abs(flow_mw) >= limit_mw - 1e-4
    UNION ALL
    SELECT false, * FROM baseline_flows WHERE abs(flow_mw) >= limit_mw - 1e-4
), totals AS (
    SELECT f.run_id, branch,
           sum(CASE WHEN planned THEN hours ELSE 0 END) AS hours,
           sum(CASE WHEN planned THEN 0 ELSE hours END) AS baseline_hours
    FROM full_lines f
    JOIN plan_costs c ON c.run_id = f.run_id AND c.load_level = f.load_level
                     AND c.contingency IS NOT DISTINCT FROM f.contingency
    GROUP BY ALL
)
SELECT run_id, branch, branches.name, rating_mw, hours,
       CASE WHEN cost_without_devices IS NOT NULL THEN baseline_hours END AS hours_without_devices
FROM totals JOIN branches USING (run_id, branch) JOIN runs USING (run_id)
ORDER BY run_id, greatest(hours, baseline_hours) DESC, branch;

-- How often each candidate is chosen, over the runs that searched for a plan and found one.
CREATE VIEW line_choices AS
SELECT grid_case, branch, branches.name,
       count(*) AS times_offered,
       count(d.annual_cost) AS times_chosen,
       count(d.annual_cost) / count(*) AS share_chosen,
       coalesce(list(DISTINCT study ORDER BY study) FILTER (d.annual_cost IS NOT NULL), [])
           AS chosen_in
FROM runs
JOIN sites USING (run_id)
JOIN branches USING (run_id, branch)
LEFT JOIN plan_devices d USING (run_id, branch)
WHERE investment IS NOT NULL AND NOT evaluation AND NOT installed
GROUP BY grid_case, branch, branches.name
ORDER BY grid_case, times_chosen DESC, branch;

-- The lines of the plans in alternatives, and which of those plans have each.
CREATE VIEW alternative_branches AS
WITH chosen AS (
    SELECT run_id, position, unnest(a.branches) AS branch,
           max(position) OVER (PARTITION BY run_id) AS plans
    FROM alternatives a
)
SELECT run_id, branch, branches.name, list(position ORDER BY position) AS positions,
       count(*) = any_value(plans) AS in_all
FROM chosen JOIN branches USING (run_id, branch)
GROUP BY run_id, branch, branches.name
ORDER BY run_id, count(*) DESC, min(position), branch;

-- How long each rank spent on outage states.
CREATE VIEW rank_times AS
WITH sweeps AS (SELECT run_id, sum(sweep_seconds) AS seconds FROM iterations GROUP BY run_id)
SELECT run_id, rank, count(*) AS solves, sum(r.seconds) AS seconds,
       sum(r.seconds) / nullif(any_value(sweeps.seconds), 0) AS busy_share
FROM state_results r JOIN sweeps USING (run_id)
GROUP BY run_id, rank
ORDER BY run_id, rank;
