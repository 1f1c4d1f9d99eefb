"""Brings a run that goes on up to the latest release."""

from pathlib import Path

from factsplan._model.problem import Problem
from factsplan._store import layout
from factsplan._store.files import read_footer, read_parquet, write_parquet
from factsplan._store.schema import schemas, since
from factsplan._store.write.rows.input_rows import cost_lines
from factsplan._store.write.stored_run import read_rows


def upgrade_tables(run_folder: Path, version: int) -> None:
    """All but `runs`, which names the format. Each file reads the same before and after, so this
    may be cut off anywhere, and done again.
    """
    for table, schema in schemas().items():
        if table != "runs" and max(map(since, schema)) > version:
            file = layout.table_file(run_folder, table)
            covered = read_footer(file).get(layout.LAST_ITERATION_KEY) if file.exists() else None
            footer = {layout.LAST_ITERATION_KEY: covered.decode()} if covered else None
            write_parquet(file, schema, read_parquet(file, schema), footer)


def may_have_other_costs(format_version: int) -> bool:
    """Of a run with an answer. One that goes on in a later format finds its answer again."""
    return format_version <= 2


def has_other_costs(run_folder: Path, problem: Problem) -> bool:
    """A run may be of a release that priced a unit too low where it ran below its Pmin."""
    stored = [row["cost_slopes"] for row in read_rows(run_folder, "generators")]
    return list(map(len, stored)) != list(map(len, cost_lines(problem)[0]))
