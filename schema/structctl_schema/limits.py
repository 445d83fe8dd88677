"""The largest input that is accepted. A stored system, and each answer, must fit one 1 GB database row."""

from structctl_schema.errors import InputError

STATES = 20_000_000
EDGES = 150_000_000
LINE_BYTES = 256 * 2**20
UNPACKED_BYTES = 2 * 2**30
SIDE_FILE_BYTES = 256 * 2**20
"""Of a list or a table beside the networks. Its cells take many times as much memory."""
NESTING = 100
ARCHIVE_NESTING = 3
NAME_LENGTH = 500
COST = 1e15
LINKS = 1_000_000
"""The most links between states and the named devices of one kind."""
MEMBERS = 1_000
"""The most systems that one placement may serve together."""
SETPOINTS = 200
SETPOINT_VALUES = 10_000_000
"""The most setpoints times states."""
SETPOINT_VALUE = 1e100
"""The largest size of a setpoint's values, and the inverse of the least that its largest may have. Squares then fit."""
INPUT_ENERGIES = 5_000_000
"""The most pairs of setpoints times inputs. Each takes about 60 bytes in the database."""
EXACT_STATES = 5_000
"""The most states that can matter to a job on weights. Its ranks take cubic time."""
SPARSE_STATES = 100_000
"""The most for ``observability`` and ``controllability`` on a sparse system, whose ranks take quadratic time."""
OBSERVED_STATES = 1_000
"""The most states that an observer may depend on. A Riccati equation of that size takes about a minute."""
STORED_BYTES = 950_000_000


def require_within(count: int, limit: int, what: str, line: int | None = None) -> None:
    """Refuse a count before anything of that size is allocated."""
    if count > limit:
        shown = f"{count:,}" if count < 10**30 else "too many"
        raise InputError(f"{shown} {what}: the limit is {limit:,}", line=line, near=(str(count % 10**30),))
