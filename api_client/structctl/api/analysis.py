"""One analysis in this process, with no queue and no database."""

from typing import Any, Unpack

from structctl.api.keywords import AnalysisOptions
from structctl.api.result import Result
from structctl.readers.objects import as_system
from structctl.solving.local import solve


def analyze(system: Any, analysis: str, **options: Unpack[AnalysisOptions]) -> Result:
    """Answer one question about one system, in this process. For many systems, use a ``Client``.

    Args:
        system: A ``System``, a NetworkX graph, a state matrix A, or a ``StateSpace``.
        analysis: The question, such as ``"sfo"``, ``"dedicated_sensors"`` or ``"observer"``. README.md lists them.
        **options: The command line's options with ``_`` for ``-``, such as ``max_cost=3`` or ``on_weights=True``.

    Returns:
        A ``Result``. A no is an answer too: test its ``holds``.

    Raises:
        UsageError: The analysis or an option is unknown or wrong, or two options cannot be combined.
        InputError: The system is malformed, or does not suit the question.

    >>> from structctl import System
    >>> analyze(System(edges=[("a", "b"), ("a", "c")]), "sensors").placement
    [['b'], ['c']]
    >>> chain = System(edges=[("a", "b"), ("b", "c")], targets=["b", "c"], actuator_candidates={"a": 1, "b": 5})
    >>> analyze(chain, "dedicated_actuators").placement
    [['a']]
    """
    return solve(Result, as_system(system), analysis, dict(options))
