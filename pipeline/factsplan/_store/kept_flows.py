"""Which flows of its outage states a run stores. The rest follow from its other tables."""

_MOST_ROWS = 5_000_000
# Past that many rows, an outage state keeps its sites, and the branches this close to their limit.
LOADED_SHARE = 0.9


def keeps_every_flow(state_count: int, branch_count: int) -> bool:
    return state_count * branch_count <= _MOST_ROWS
