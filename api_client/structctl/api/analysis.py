"""One analysis in this process, with no queue and no database."""

from typing import Any, Unpack

from structctl.api.keywords import AnalysisOptions
from structctl.api.result import Result
from structctl.readers.objects import as_system
from structctl.solving.local import solve


def analyze(system: Any, analysis: str, **options: Unpack[AnalysisOptions]) -> Result:
    """Answer one question about a ``System``, a NetworkX graph, a state matrix or a ``StateSpace``.

    >>> from structctl import System
    >>> analyze(System(edges=[("a", "b"), ("a", "c")]), "sensors").placement
    [['b'], ['c']]
    >>> chain = System(edges=[("a", "b"), ("b", "c")], targets=["b", "c"], actuator_candidates={"a": 1, "b": 5})
    >>> analyze(chain, "dedicated_actuators").placement
    [['a']]
    """
    return solve(Result, as_system(system), analysis, dict(options))
