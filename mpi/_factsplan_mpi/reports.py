"""What rank 0 tells the process that launched the job, in lines on its stdout.

That process cannot rely on mpiexec, which writes its own notices to the same stream, and which in
MPICH 4.0 may exit with 0 after it has passed a signal on, whatever the ranks' statuses.
"""

import os
import re
import sys
from typing import NamedTuple

# Set for the ranks if there is such a process.
LISTENER_VARIABLE = "_FACTSPLAN_LAUNCHED"
_READY = b"factsplan: every rank has joined\n"
_STATUS = b"factsplan: rank 0 ends with status "


class Reported(NamedTuple):
    has_started: bool
    # None unless rank 0 came to its end.
    status: int | None
    result: bytes
    notices: bytes


def report_ready() -> None:
    _report(_READY)


def report_status(status: int) -> None:
    _report(b"%s%d\n" % (_STATUS, status))


def _report(line: bytes) -> None:
    if LISTENER_VARIABLE in os.environ:
        sys.stdout.flush()
        os.write(sys.stdout.fileno(), line)


def read_reports(output: bytes) -> Reported:
    before, ready, rest = output.partition(_READY)
    ended = re.fullmatch(rb"(.*)%s(\d+)\n(.*)" % _STATUS, rest, flags=re.DOTALL)
    if ended is None:
        return Reported(bool(ready), None, b"", before + rest)
    return Reported(True, int(ended[2]), ended[1], before + ended[3])
