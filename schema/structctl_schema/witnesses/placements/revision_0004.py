"""A second look at the searches by error of revision 0004, which passed over any set that they could not rate.

A checker otherwise takes the word ``searched`` as it stands. For these answers it looks for a better set.
"""

import math
from functools import cache

import numpy as np

from structctl_schema.model.candidates import CandidateTable
from structctl_schema.model.filtering import Attempt
from structctl_schema.model.noise import ERROR_TOLERANCE, states_in_view, with_sensors
from structctl_schema.questions.options import DEFAULT_BUDGET
from structctl_schema.witnesses.base import require
from structctl_schema.witnesses.observers.errors import BestFilter, ErrorProver

_MOST_SETS = 2_000
"""These take some seconds on a small plant, and hold all pairs of 40 candidates."""
_WORK_A_CUBE = 200
"""The multiplications that rate one set, divided by n³. They limit the sets of a large plant."""
_CLEARLY_LESS = (1 - 2 * ERROR_TOLERANCE) ** 2
"""A variance that is smaller by this factor is beyond the tolerance of the stated one."""


def require_no_better_set(table: CandidateTable, cap: int, error: float) -> None:
    """Refute the search if a set within the cap turns up whose error is clearly below this one."""
    structure = table.structure
    goal = error**2 * _CLEARLY_LESS

    @cache
    def variance(sensors: frozenset[int]) -> float:
        """Bound it from above. It is infinite where that fails."""
        found = math.inf

        def is_clear(attempt: Attempt) -> bool | None:
            nonlocal found
            if attempt.finite.all():
                found = attempt.total.high
            return None if attempt.total.low < goal <= attempt.total.high else True

        placed = with_sensors(structure, np.array(sorted(sensors), np.int32))
        ErrorProver(placed, BestFilter([], certainty="unknown"), 0).decide(is_clear)
        return found

    most = min(_MOST_SETS, DEFAULT_BUDGET / _WORK_A_CUBE / (1 + states_in_view(structure, table.candidates)) ** 3)
    units = table.units.tolist()
    fitting = [state for state in table.candidates.tolist() if units[state] <= cap]
    if cap < 0 or len(fitting) > most:
        return
    nodes = [(frozenset[int](), sorted(fitting, key=lambda state: variance(frozenset([state]))), cap)]
    while nodes and variance.cache_info().currsize < most:
        placed, others, left = nodes.pop()
        others = [state for state in others if units[state] <= left]
        if not others:
            require(variance(placed) >= goal, "the search has passed over a better set")
        elif variance(placed.union(others)) < goal:
            nodes.append((placed, others[1:], left))
            nodes.append((placed | {others[0]}, others[1:], left - units[others[0]]))
