"""How much a file may ask for, and the ways in which reading it can stop."""

MAX_NESTING = 40
MAX_ROWS = 2_000_000
MAX_TOKENS = 2_000_000
MAX_ARRAY_CELLS = 20_000_000
MAX_TOTAL_CELLS = 100_000_000
MAX_LOOP_PASSES = 50_000
MAX_OPERATIONS = 1_000_000


class MatlabError(Exception):
    """A file cannot be read. Whoever first knows the line fills it in."""

    def __init__(self, reason: str, line: int = 0) -> None:
        super().__init__(reason)
        self.reason = reason
        self.line = line


class NotUnderstoodError(MatlabError):
    """A value cannot be computed, which matters only if the case depends on it."""


class Budget:
    """Counts work before it is done, so that a short file cannot take long or fill memory."""

    def __init__(self) -> None:
        self._cells = 0
        self._loop_passes = 0
        self._operations = 0

    def allocate(self, rows: float, columns: float = 1) -> None:
        cells = max(rows, 1) * max(columns, 1)
        _require(cells, MAX_ARRAY_CELLS, "numbers in one array")
        self._cells += int(cells)
        _require(self._cells, MAX_TOTAL_CELLS, "numbers computed by statements")

    def loop(self, passes: int) -> None:
        self._loop_passes += passes
        _require(self._loop_passes, MAX_LOOP_PASSES, "passes through loops")

    def operate(self, count: int = 1) -> None:
        self._operations += count
        _require(self._operations, MAX_OPERATIONS, "operations")


def over_limit(limit: int, what: str, line: int = 0) -> MatlabError:
    return MatlabError(
        f"this passes the limit of {limit:,} {what}. Write the tables as plain numbers, "
        "as MATPOWER's savecase does",
        line,
    )


def _require(amount: float, limit: int, what: str) -> None:
    if amount > limit:
        raise over_limit(limit, what)
