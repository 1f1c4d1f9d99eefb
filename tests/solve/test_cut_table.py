"""The memory that a master's cuts take."""

import tracemalloc

import numpy as np

from factsplan._record.cuts import CutRows
from factsplan._solve.master.cut_table import CutTable


def test_dropped_cuts_give_their_memory_back():
    table, count = CutTable(2, 500), 1000
    cuts = CutRows(np.arange(1.0 * count), np.zeros((count, 2)), *np.zeros((2, count, 500)))
    tracemalloc.start()
    table.append(cuts, *np.zeros((2, count), dtype=np.int64), np.ones(count), [None] * count)
    full_bytes = tracemalloc.get_traced_memory()[0]
    table.keep(np.arange(count) % 10 == 0)
    kept_bytes = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    # A cut has four slopes for each site.
    assert full_bytes < 1.1 * count * 4 * 500 * 8
    assert kept_bytes < 0.2 * full_bytes
    assert table.constant.tolist() == list(range(0, count, 10))
