"""Gives each state that a run leaves out the rows of its level's quiet state, in SQL."""

from factsplan._store.schema import QUIET, QUIET_TABLES

# Before the name of a table, this gives its rows as they are in its files.
STORED = "stored_"

_LISTED_ROWS = f"FROM {STORED}{{table}} WHERE contingency IS DISTINCT FROM '{QUIET}'"
_QUIET_ROWS = f"(FROM {STORED}{{table}} WHERE contingency = '{QUIET}') quiet"
_NOT_LISTED = """
ANTI JOIN {listing} listed ON listed.run_id = quiet.run_id AND listed.load_level = quiet.load_level
                          AND listed.contingency = outage.contingency"""
_HOURS = "outage.probability * load_levels.hours"


def _parts(table: str) -> tuple[str, str, str]:
    case, _, kind = table.partition("_")
    return kind, f"{STORED}{case}_costs", _QUIET_ROWS.format(table=table)


def every_state(table: str) -> str:
    kind, listing, quiet = _parts(table)
    replaced, joins = (
        "outage.contingency AS contingency",
        "JOIN contingencies outage USING (run_id)",
    )
    if kind == "costs":
        replaced += f", {_HOURS} AS hours, {_HOURS} * cost_per_hour AS annual_cost"
        # An inner join would let DuckDB first pair every level with every outage, in memory.
        joins = f"LEFT JOIN load_levels USING (run_id, load_level) {joins}"
    if kind == "short_term_setpoints":
        joins += _NOT_LISTED.format(listing=STORED + table) + " AND listed.branch = quiet.branch"
        joins += "\nWHERE outage.short_term AND NOT list_contains(outage.branches, quiet.branch)"
    else:
        joins += _NOT_LISTED.format(listing=listing)
        joins += "\nWHERE NOT list_contains(outage.branches, quiet.branch)" * (kind == "setpoints")
    listed = _LISTED_ROWS.format(table=table)
    return f"{listed}\nUNION ALL\nSELECT quiet.* REPLACE ({replaced})\nFROM {quiet} {joins}"


def row_count(table: str) -> str:
    """Of any table or view of one run. Billions of rows are counted without making them."""
    if table not in QUIET_TABLES or table.endswith("short_term_setpoints"):
        return f"(SELECT count(*) FROM {table})"
    kind, listing, quiet = _parts(table)
    count = f"""(SELECT count(*) {_LISTED_ROWS.format(table=table)}) + (
        SELECT coalesce(sum(states), 0)::BIGINT
        FROM {quiet} JOIN ({quiet_counts(listing)}) USING (load_level)
    )"""
    lost = "(SELECT contingency, unnest(branches) AS branch FROM contingencies) outage"
    unlisted = f"{quiet} JOIN {lost} USING (branch) {_NOT_LISTED.format(listing=listing)}"
    return f"({count}" + f" - (SELECT count(*) FROM {unlisted})" * (kind == "setpoints") + ")"


def quiet_counts(stored_costs: str) -> str:
    """By level of one run: the number of `states` that its quiet state stands for."""
    return f"""
        SELECT load_level,
            (SELECT count(*) FROM contingencies) - count(nullif(contingency, '{QUIET}')) AS states
        FROM {stored_costs} GROUP BY load_level
    """
