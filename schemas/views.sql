-- Views that answer the usual questions. Each uses only the tables, and the views above it.
-- The comments go into the data dictionary: see the head of tables.sql. They stay above each view,
-- as every word inside one is taken for a table that it may need. Where `branches` is joined beside
-- `load_levels`, it is an outer join, or DuckDB may first pair every level with every branch.
-- A view needs no table of a later format than its own, of which a store may have no file.

-- The bounds after each iteration.
--   gap_dollars: [$/year] `upper_bound - lower_bound`
CREATE VIEW convergence AS
SELECT run_id, iteration, phase, elapsed_seconds, lower_bound, upper_bound,
       upper_bound - lower_bound AS gap_dollars,
       (upper_bound - lower_bound) / nullif(abs(lower_bound), 0) AS gap
FROM iterations
ORDER BY run_id, iteration;

-- The paper's Table 2, for each run that has a plan. A horizon has it levelised, and by period.
--   category: `base_generation`, `outage_generation`, `redispatch`, `shedding`, `imbalance` or `investment`
--   without_devices: [$/year] NULL without a baseline
--   with_devices: [$/year]
--   saving: [$/year] Their difference
CREATE VIEW cost_breakdown AS
WITH categories(place, category) AS (
    VALUES (1, 'base_generation'), (2, 'outage_generation'), (3, 'redispatch'), (4, 'shedding'),
           (5, 'imbalance'), (6, 'investment')
), states AS (
    SELECT true AS planned, * FROM stored_plan_costs
    UNION ALL
    SELECT false, * FROM stored_baseline_costs
), sums AS (
    SELECT run_id, planned, [
        sum(CASE WHEN contingency IS NULL THEN hours * generation_cost_per_hour ELSE 0 END),
        sum(CASE WHEN contingency IS NULL THEN 0 ELSE hours * generation_cost_per_hour END),
        sum(hours * redispatch_cost_per_hour),
        sum(hours * shedding_cost_per_hour),
        sum(hours * imbalance_cost_per_hour),
        CASE WHEN planned THEN any_value(investment) ELSE 0 END
    ] AS amounts
    FROM states JOIN stored_runs USING (run_id)
    GROUP BY run_id, planned
), amounts AS MATERIALIZED (
    SELECT p.run_id, place, category, b.amounts[place] AS before, p.amounts[place] AS after
    FROM sums p
    LEFT JOIN sums b ON b.run_id = p.run_id AND NOT b.planned
    CROSS JOIN categories
    WHERE p.planned
)
SELECT run_id, category, before AS without_devices, after AS with_devices, before - after AS saving
FROM (
    FROM amounts
    UNION ALL
    SELECT runs.run_id, place, category, sum(p.period_weight * before),
           if(place = 6, any_value(runs.investment), sum(p.period_weight * after))
    FROM amounts JOIN stored_runs p USING (run_id)
    JOIN runs ON runs.run_id = split_part(p.run_id, '@', 1)
    WHERE p.period_weight IS NOT NULL GROUP BY runs.run_id, place, category
)
ORDER BY run_id, place;

-- What each outage adds to a year's cost, dearest first.
--   extra_cost: [$/year] Its hours times the rise in hourly cost over the base state's
--   shed_mwh: [MWh/year]
CREATE VIEW worst_contingencies AS
WITH states AS (
    SELECT true AS planned, * FROM stored_plan_costs
    UNION ALL
    SELECT false, * FROM stored_baseline_costs
), rises AS MATERIALIZED (
    SELECT run_id, planned, load_level, o.contingency, l.hours, o.shed_mw,
           o.cost_per_hour - intact.cost_per_hour AS rise, (o.imbalance_mw > 1e-4)::INTEGER AS slack
    FROM states o JOIN states intact USING (run_id, planned, load_level)
    JOIN load_levels l USING (run_id, load_level)
    WHERE o.contingency IS NOT NULL AND intact.contingency IS NULL
), quiet AS (FROM rises WHERE contingency = ''), if_all_quiet AS (
    SELECT run_id, planned, sum(hours * rise) AS rise, sum(hours * shed_mw) AS shed, sum(slack) AS slack
    FROM quiet GROUP BY ALL
), beyond_quiet AS (
    SELECT run_id, planned, o.contingency, sum(o.hours * (o.rise - coalesce(q.rise, 0))) AS rise,
           sum(o.hours * (o.shed_mw - coalesce(q.shed_mw, 0))) AS shed,
           sum(o.slack - coalesce(q.slack, 0)) AS slack
    FROM rises o LEFT JOIN quiet q USING (run_id, planned, load_level) GROUP BY ALL
), outages AS (
    SELECT run_id, planned, contingency,
           probability * (coalesce(q.rise, 0) + coalesce(b.rise, 0)) + 0 AS extra_cost,
           probability * greatest(coalesce(q.shed, 0) + coalesce(b.shed, 0), 0) AS shed_mwh,
           coalesce(q.slack, 0) + coalesce(b.slack, 0) = 0 AS secure
    FROM contingencies JOIN (SELECT DISTINCT run_id, planned FROM beyond_quiet) USING (run_id)
    LEFT JOIN if_all_quiet q USING (run_id, planned)
    LEFT JOIN beyond_quiet b USING (run_id, planned, contingency)
)
SELECT p.run_id, p.contingency, p.extra_cost, b.extra_cost AS extra_cost_without_devices,
       p.shed_mwh, b.shed_mwh AS shed_mwh_without_devices, p.secure
FROM outages p
LEFT JOIN outages b ON b.run_id = p.run_id AND b.contingency = p.contingency AND NOT b.planned
WHERE p.planned
ORDER BY p.run_id, p.extra_cost DESC, p.contingency;

-- The branches that come within 1e-4 MW of their limit in some state, with or without devices.
--   hours: [h/year] Of those states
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
    JOIN (SELECT true AS in_plan, * FROM stored_plan_costs
          UNION ALL SELECT false, * FROM stored_baseline_costs) c
        ON c.run_id = f.run_id AND in_plan = planned AND c.load_level = f.load_level
       AND c.contingency IS NOT DISTINCT FROM f.contingency
    GROUP BY ALL
)
SELECT run_id, branch, branches.name, rating_mw, hours,
       CASE WHEN cost_without_devices IS NOT NULL THEN baseline_hours END AS hours_without_devices
FROM totals JOIN branches USING (run_id, branch) JOIN stored_runs USING (run_id)
ORDER BY run_id, greatest(hours, baseline_hours) DESC, branch;

-- The same for short-term limits.
--   hours: [h/year] Of the levels at which some outage would take it there
--   outages: Those that do, with or without devices, the most often first
CREATE VIEW short_term_congestion AS
WITH full_lines AS (
    SELECT true AS planned, * FROM plan_short_term_flows WHERE abs(flow_mw) >= limit_mw - 1e-4
    UNION ALL
    SELECT false, * FROM baseline_short_term_flows WHERE abs(flow_mw) >= limit_mw - 1e-4
), totals AS (
    SELECT run_id, branch, sum(CASE WHEN planned THEN hours ELSE 0 END) AS hours,
           sum(CASE WHEN planned THEN 0 ELSE hours END) AS baseline_hours
    FROM (SELECT DISTINCT run_id, planned, load_level, branch FROM full_lines)
    JOIN load_levels USING (run_id, load_level)
    GROUP BY ALL
), causes AS (
    SELECT run_id, branch, list(contingency ORDER BY hours DESC, contingency) AS outages
    FROM (SELECT run_id, branch, contingency, round(sum(hours), 6) AS hours
          FROM full_lines JOIN load_levels USING (run_id, load_level) GROUP BY ALL)
    GROUP BY ALL
)
SELECT run_id, branch, branches.name, short_term_rating_mw, hours,
       CASE WHEN cost_without_devices IS NOT NULL THEN baseline_hours END AS hours_without_devices,
       outages
FROM totals JOIN causes USING (run_id, branch) JOIN branches USING (run_id, branch)
JOIN stored_runs USING (run_id)
ORDER BY run_id, greatest(hours, baseline_hours) DESC, branch;

-- Each interface, the most often at its limit first.
--   peak_mw: [MW] Its highest flow in a base state
--   hours: [h/year] Within 1e-4 MW of its limit, in any state
CREATE VIEW interface_congestion AS
WITH flows AS (
    SELECT true AS planned, * FROM plan_interface_flows
    UNION ALL
    SELECT false, * FROM baseline_interface_flows
), totals AS (
    SELECT f.run_id, interface, planned, max(flow_mw) FILTER (f.contingency IS NULL) AS peak_mw,
           sum(CASE WHEN flow_mw >= limit_mw - 1e-4 THEN hours ELSE 0 END) AS hours
    FROM flows f
    JOIN (SELECT true AS in_plan, * FROM stored_plan_costs
          UNION ALL SELECT false, * FROM stored_baseline_costs) c
        ON c.run_id = f.run_id AND in_plan = planned AND c.load_level = f.load_level
       AND c.contingency IS NOT DISTINCT FROM f.contingency
    GROUP BY ALL
)
SELECT run_id, interface, limit_mw, emergency_limit_mw, p.peak_mw,
       b.peak_mw AS peak_mw_without_devices, p.hours, b.hours AS hours_without_devices
FROM interfaces
JOIN (FROM totals WHERE planned) p USING (run_id, interface)
LEFT JOIN (FROM totals WHERE NOT planned) b USING (run_id, interface)
ORDER BY run_id, greatest(p.hours, b.hours) DESC, interface;

-- The view `plan_sites` has those with a device under the plan, new or installed.
CREATE VIEW plan_sites AS
FROM sites WHERE installed OR (given AND contains(run_id, '@') AND run_id NOT IN (SELECT run_id FROM runs))
UNION ALL
FROM sites SEMI JOIN plan_devices USING (run_id, branch, device_type)
ORDER BY run_id, position;

-- Each device's setting in every state where its branch is in service, even with
-- `runs.changes_only`.
CREATE VIEW device_settings AS
SELECT c.run_id, c.load_level, c.contingency, base.branch, c.hours,
       coalesce(in_state.compensation, base.compensation) AS compensation, base.device_type, base.kind,
       coalesce(in_state.compensation, in_state.injected_voltage_pu, in_state.angle_degrees,
                base.compensation, base.injected_voltage_pu, base.angle_degrees) AS setting
FROM plan_costs c
JOIN (FROM stored_plan_setpoints JOIN plan_sites USING (run_id, branch) WHERE contingency IS NULL) base
    USING (run_id, load_level)
LEFT JOIN plan_setpoints in_state ON in_state.run_id = c.run_id AND in_state.load_level = c.load_level
                            AND in_state.contingency = c.contingency AND in_state.branch = base.branch
ANTI JOIN (SELECT run_id, contingency, unnest(o.branches) AS branch FROM contingencies o) lost
    ON lost.run_id = c.run_id AND lost.contingency = c.contingency AND lost.branch = base.branch;

-- The levels that shed over 1e-4 MW with no outage.
--   shed_mwh: [MWh/year] In the level's hours that have no outage. The rest is in `worst_contingencies`
CREATE VIEW base_shedding AS
WITH states AS (
    SELECT true AS with_devices, * FROM stored_plan_costs
    UNION ALL
    SELECT false, * FROM stored_baseline_costs
)
SELECT run_id, with_devices, load_level, timestamp, l.hours, shed_mw, s.hours * shed_mw AS shed_mwh
FROM states s JOIN load_levels l USING (run_id, load_level)
WHERE contingency IS NULL AND shed_mw > 1e-4
ORDER BY run_id, with_devices DESC, position;

-- What each generator in `availability` leaves unused in each base state.
--   curtailed_mw: [MW] `available_mw` less its output
CREATE VIEW level_curtailment AS
SELECT run_id, load_level, generator, hours, available_mw,
       available_mw - p.p_mw AS curtailed_mw,
       available_mw - b.p_mw AS curtailed_mw_without_devices
FROM availability
JOIN load_levels USING (run_id, load_level)
JOIN (FROM stored_plan_dispatch WHERE contingency IS NULL) p USING (run_id, load_level, generator)
LEFT JOIN (FROM stored_baseline_dispatch WHERE contingency IS NULL) b
    USING (run_id, load_level, generator);

-- The same over the year, the most curtailed first.
--   available_mwh: [MWh/year]
CREATE VIEW curtailment AS
SELECT run_id, generator, name, fuel, bus, sum(hours * available_mw) AS available_mwh,
       sum(hours * curtailed_mw) AS curtailed_mwh,
       sum(hours * curtailed_mw_without_devices) AS curtailed_mwh_without_devices
FROM level_curtailment JOIN generators USING (run_id, generator)
GROUP BY ALL
ORDER BY run_id, greatest(curtailed_mwh, curtailed_mwh_without_devices) DESC, generator;

-- What each level costs to operate, and what the devices save in it.
CREATE VIEW level_savings AS
WITH planned AS (
    SELECT run_id, load_level, sum(annual_cost) AS cost FROM stored_plan_costs GROUP BY ALL
), baseline AS (
    SELECT run_id, load_level, sum(annual_cost) AS cost FROM stored_baseline_costs GROUP BY ALL
), unused AS (
    SELECT run_id, load_level, sum(hours * curtailed_mw) AS curtailed_mwh,
           sum(hours * curtailed_mw_without_devices) AS curtailed_mwh_without_devices
    FROM level_curtailment GROUP BY ALL
)
SELECT run_id, load_level, position, timestamp, hours, load_mw, p.cost AS operating_cost,
       b.cost AS operating_cost_without_devices, b.cost - p.cost AS operating_saving,
       curtailed_mwh, curtailed_mwh_without_devices
FROM load_levels
JOIN planned p USING (run_id, load_level)
LEFT JOIN baseline b USING (run_id, load_level)
LEFT JOIN unused USING (run_id, load_level)
ORDER BY run_id, position;

-- The sums of `level_savings` by month, only for runs on every row of a series with dates.
--   month: 1 to 12
CREATE VIEW savings_by_month AS
SELECT run_id, month(timestamp)::INTEGER AS month, sum(hours) AS hours,
       sum(COLUMNS('^(operating|curtailed)_'))
FROM level_savings JOIN (SELECT run_id, series_rows FROM stored_runs) USING (run_id)
JOIN (SELECT run_id, count(timestamp) AS series_rows FROM load_levels GROUP BY run_id)
    USING (run_id, series_rows)
GROUP BY run_id, month
ORDER BY run_id, month;

-- The same by the hour of the day.
--   hour_of_day: 0 to 23, of `timestamp`
CREATE VIEW savings_by_hour AS
SELECT run_id, hour(timestamp)::INTEGER AS hour_of_day, sum(hours) AS hours,
       sum(COLUMNS('^(operating|curtailed)_'))
FROM level_savings JOIN (SELECT run_id, series_rows FROM stored_runs) USING (run_id)
JOIN (SELECT run_id, count(timestamp) AS series_rows FROM load_levels GROUP BY run_id)
    USING (run_id, series_rows)
GROUP BY run_id, hour_of_day
ORDER BY run_id, hour_of_day;

-- The base states, most loaded first, of each branch that reaches 90% of its limit in one, with or
-- without devices.
--   loading: [fraction] Of its limit at that level
CREATE VIEW congestion_duration AS
WITH flows AS NOT MATERIALIZED (
    SELECT true AS with_devices, * FROM plan_flows WHERE contingency IS NULL
    UNION ALL
    SELECT false, * FROM baseline_flows WHERE contingency IS NULL
), loaded AS (SELECT DISTINCT run_id, branch FROM flows WHERE abs(flow_mw) >= 0.9 * limit_mw)
SELECT run_id, branch, branches.name, with_devices, load_level, abs(flow_mw) / limit_mw AS loading,
       sum(hours) OVER (
           PARTITION BY run_id, branch, with_devices ORDER BY loading DESC, position
       ) AS cumulative_hours
FROM flows
JOIN loaded USING (run_id, branch)
JOIN load_levels USING (run_id, load_level)
LEFT JOIN branches USING (run_id, branch)
WHERE limit_mw IS NOT NULL
ORDER BY run_id, branch, with_devices, cumulative_hours;

-- The base states of each device, highest setting first.
CREATE VIEW setting_duration AS
SELECT run_id, branch, branches.name, load_level, compensation, device_type, kind,
       coalesce(compensation, injected_voltage_pu, angle_degrees) AS setting,
       sum(hours) OVER (
           PARTITION BY run_id, branch ORDER BY setting DESC, load_levels.position
       ) AS cumulative_hours
FROM stored_plan_setpoints JOIN load_levels USING (run_id, load_level)
JOIN plan_sites USING (run_id, branch) LEFT JOIN branches USING (run_id, branch)
WHERE contingency IS NULL
ORDER BY run_id, branch, cumulative_hours;

-- How often each candidate is chosen, over the runs that searched for a plan and found one.
--   times_offered: Runs in which it was a candidate
--   times_chosen: Those in which it got a device
--   share_chosen: [fraction]
--   chosen_in: The names of the studies
--   chosen_types: The types that it got
CREATE VIEW line_choices AS
SELECT grid_case, branch, branches.name,
       count(*) AS times_offered,
       count(d.annual_cost) AS times_chosen,
       count(d.annual_cost) / count(*) AS share_chosen,
       coalesce(list(DISTINCT study ORDER BY study) FILTER (d.annual_cost IS NOT NULL), [])
           AS chosen_in,
       coalesce(list(DISTINCT device_type ORDER BY device_type) FILTER (device_type IS NOT NULL), [])
           AS chosen_types
FROM runs
JOIN (SELECT DISTINCT run_id, branch FROM sites WHERE NOT installed) USING (run_id)
JOIN branches USING (run_id, branch)
LEFT JOIN plan_devices d USING (run_id, branch)
WHERE investment IS NOT NULL AND NOT evaluation
GROUP BY grid_case, branch, branches.name
ORDER BY grid_case, times_chosen DESC, branch;

-- The lines of the plans in `alternatives`, the most common first.
--   positions: Of the plans that have it
--   in_all: Whether all do
--   device_types: Its type in each
CREATE VIEW alternative_branches AS
WITH chosen AS (
    SELECT run_id, position, unnest(a.branches) AS branch, unnest(device_types) AS device_type,
           max(position) OVER (PARTITION BY run_id) AS plans
    FROM alternatives a
)
SELECT run_id, branch, branches.name, list(position ORDER BY position) AS positions,
       count(*) = any_value(plans) AS in_all,
       list(coalesce(device_type, 'tcsc') ORDER BY position) AS device_types
FROM chosen JOIN branches USING (run_id, branch)
GROUP BY run_id, branch, branches.name
ORDER BY run_id, count(*) DESC, min(position), branch;

-- What the plan changes in [AC after outages](ac.md#outages), by element, worst first.
--   change: `added` or `removed`
--   kind: As in `ac_violations`
--   element: A branch's name, a bus, or for `no solution` the outage
--   hours: [h/year] In which some outage would bring it about
--   outages: How many do, in the hours tried
--   period_run_id: This and the columns after it are of the worst case, as in `ac_violations`
--   short_term: As in `ac_violations`
--   value: [MVA or p.u.] As in `ac_violations`
--   other_value: [MVA or p.u.] As in `ac_violations`
--   limit_value: [MVA or p.u.] As in `ac_violations`
--   excess: [fraction or p.u.] As in `ac_violations`
CREATE VIEW ac_changes AS
WITH named AS (
    SELECT v.*, stands_for_hours, coalesce(b.name, 'bus ' || v.bus, v.contingency) AS element
    FROM ac_violations v
    JOIN (FROM ac_results WHERE with_devices AND stands_for_hours > 0)
        USING (run_id, period_run_id, load_level)
    LEFT JOIN branches b ON b.run_id = v.period_run_id AND b.branch = v.branch
), lasting AS (
    SELECT run_id, change, kind, element, sum(stands_for_hours) AS hours
    FROM (SELECT DISTINCT run_id, change, kind, element, period_run_id, load_level, stands_for_hours FROM named)
    GROUP BY ALL
)
SELECT run_id, change, kind, element, hours, count(DISTINCT contingency) OVER same AS outages,
       period_run_id, load_level, contingency, short_term, value, other_value, limit_value, excess
FROM named JOIN lasting USING (run_id, change, kind, element)
WINDOW same AS (PARTITION BY run_id, change, kind, element)
QUALIFY row_number() OVER (same ORDER BY excess DESC, period_run_id, load_level, contingency, short_term) = 1
ORDER BY run_id, change, excess DESC NULLS FIRST, hours DESC, element;

-- The [margins](ac.md#margins) that AC suggests, of 1% or more.
--   kind: `branch` or `interface`
--   name: As a study names it
--   margin: [fraction] Of its limit: the mean over the hours in which it falls short, at most 0.9
--   hours: [h/year] Those hours
CREATE VIEW ac_margins AS
SELECT s.run_id, if(interface IS NULL, 'branch', 'interface') AS kind, coalesce(interface, b.name) AS name,
       least(round(1 - sum(carried_share * stands_for_hours) / sum(stands_for_hours), 3), 0.9) AS margin,
       sum(stands_for_hours) AS hours
FROM ac_shortfalls s
JOIN (FROM ac_results WHERE with_devices AND stands_for_hours > 0) USING (run_id, period_run_id, load_level)
LEFT JOIN branches b ON b.run_id = s.period_run_id AND b.branch = s.branch
GROUP BY 1, 2, 3 HAVING margin >= 0.01
ORDER BY 1, margin DESC, 3;

-- How long each rank spent on outage states and tasks.
--   rank: From 0
--   solves: Its rows in `state_results`, which has only a task's last sweep
--   seconds: [s] A task counts whole
--   busy_share: [fraction] Of the time from broadcast to gather. A round lasts as long as its busiest rank
CREATE VIEW rank_times AS
WITH answers AS (
    SELECT run_id, iteration, rank, count(*) AS solves, sum(seconds) AS seconds
    FROM state_results GROUP BY ALL
), steps AS (
    SELECT run_id, coalesce(round, iteration) AS step, rank, sum(solves) AS solves,
           sum(if(round IS NULL, seconds, master_seconds + sweep_seconds)) AS seconds,
           max(sweep_seconds) FILTER (round IS NULL) AS sweep_seconds
    FROM answers JOIN iterations USING (run_id, iteration) GROUP BY ALL
), spans AS (
    SELECT run_id, coalesce(max(sweep_seconds), max(seconds)) AS seconds
    FROM steps GROUP BY run_id, step
), shared AS (SELECT run_id, sum(seconds) AS seconds FROM spans GROUP BY run_id)
SELECT run_id, rank, sum(solves)::BIGINT AS solves, sum(steps.seconds) AS seconds,
       sum(steps.seconds) / nullif(any_value(shared.seconds), 0) AS busy_share
FROM steps JOIN shared USING (run_id)
GROUP BY run_id, rank
ORDER BY run_id, rank;

-- How long each run would take on other numbers of ranks: a projection from its `steps`.
--   ranks: 1, 2, 4, and so on to 512
--   seconds: [s] Of all its attempts that ended
--   speedup: [factor] Against one rank
CREATE VIEW projected_times AS
WITH each_step AS (
    SELECT run_id, unnest(ranks) AS ranks, unnest(projected_seconds) AS seconds FROM steps
), sums AS (SELECT run_id, ranks, sum(seconds) AS seconds FROM each_step GROUP BY ALL)
SELECT run_id, ranks, seconds,
       arg_min(seconds, ranks) OVER (PARTITION BY run_id) / seconds AS speedup
FROM sums
ORDER BY run_id, ranks;
