"""The exit statuses of the `stdma` command."""

from enum import IntEnum


class ExitStatus(IntEnum):
    """Every way to end, other than with a result."""

    FAULT = 1
    BAD_INPUT = 2
    SOLVER_FAILED = 3
    # As shells do, a signal gives 128 + its number.
    HUNG_UP = 129
    INTERRUPTED = 130
    TERMINATED = 143
