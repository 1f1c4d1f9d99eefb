"""How many rows a run has in some tables and views."""

from collections import Counter
from collections.abc import Sequence

from factsplan._store import layout
from factsplan._store.query.catalog import Catalog
from factsplan._store.query.quiet_states import row_count
from factsplan._store.schema import QUIET_TABLES


def row_counts(catalog: Catalog, run_id: str, names: Sequence[str]) -> Counter[str]:
    """The states that are left out are counted in one period at a time."""
    periods = [folder.name for folder in layout.period_folders(catalog.folder(run_id))]
    quiet = [name for name in names if periods and name in QUIET_TABLES]
    counts: Counter[str] = Counter()
    for scope in (run_id, *periods):
        if wanted := [name for name in names if (name in quiet) != (scope == run_id)]:
            query = "SELECT " + ", ".join(f"{row_count(name)} AS {name}" for name in wanted)
            counts.update(catalog.query(query, run_id=scope).to_pylist()[0])
    return counts
