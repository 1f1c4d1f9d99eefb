"""What the checks of one block of states share: words for a place, and the count of its rows."""

from collections.abc import Callable

import numpy as np

from factsplan._basics.arrays import Bools, Ints
from factsplan._verify.cells import BlockRows
from factsplan._verify.findings import Findings, Subject
from factsplan._verify.states import States


class BlockCheck:
    def __init__(self, states: States, findings: Findings) -> None:
        self.states, self.findings = states, findings
        self.operation, self.study, self.grid = states.operation, states.study, states.study.grid

    def where(self, state: int) -> str:
        return f"In the {self.operation.name}, at {self.states.describe(state)}"

    def subject(
        self, quantity: str, element: Subject, width: int, places: Ints | None = None
    ) -> Subject:
        """For an array with `width` elements in each state, or for these places in one."""

        def subject(place: int) -> str:
            state, column = divmod(place if places is None else int(places[place]), width)
            return f"{self.where(state)}, {quantity} {element(column)}".rstrip()

        return subject

    def count_rows(
        self, rows: BlockRows, allowed: Bools, due: Bools | bool, element: Callable[[int], str]
    ) -> None:
        """One row where it is due, and none twice or where it is not allowed."""
        is_missing = np.broadcast_to(allowed & due, rows.shape).copy().reshape(-1)
        is_missing[rows.places] = False
        missing = np.flatnonzero(is_missing)
        is_allowed = np.broadcast_to(allowed, rows.shape).reshape(-1)
        if not len(missing) and is_allowed[rows.places].all() and np.diff(rows.places).all():
            return
        places = np.union1d(rows.places, missing)
        counts = np.searchsorted(rows.places, places, "right") - np.searchsorted(
            rows.places, places
        )
        quantity = f"the number of rows in {rows.table}" + " for" * bool(element(0))
        subject = self.subject(quantity, element, rows.shape[1], places)
        self.findings.equal("record", subject, counts, is_allowed[places], 0)
