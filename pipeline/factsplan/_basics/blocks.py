"""Cuts long work into blocks whose arrays stay small."""

_VALUES_PER_BLOCK = 2**18
# A state's flows are found on only some of its branches, so a block can take more of them.
_FLOWS_PER_BLOCK = 2**22
_MOST_STATES, _MOST_LEVELS = 2**13, 2**8


def spans(count: int, size: int) -> list[range]:
    return [range(start, min(start + size, count)) for start in range(0, count, size)]


def level_blocks(level_count: int, values_per_level: int) -> list[range]:
    size = _VALUES_PER_BLOCK // 2 // max(1, values_per_level)
    return spans(level_count, min(max(size, 16), _MOST_LEVELS))


def state_blocks(state_count: int, branch_count: int) -> list[range]:
    size = _FLOWS_PER_BLOCK // max(1, branch_count)
    return spans(state_count, min(max(size, 16), _MOST_STATES))
