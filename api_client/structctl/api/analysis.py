"""One analysis in this process, with no queue and no database."""

import time
from functools import cache
from typing import Any

from structctl.api.result import Result, fill_in
from structctl.readers.objects import as_system
from structctl_schema.options import Options
from structctl_schema.request import decode_options, encode_options
from structctl_schema.system import structure_of
from structctl_worker.analyses import SOLVERS, Network
from structctl_worker.warmup import compile_if_needed


def _checked(analysis: str, given: dict[str, Any]) -> Options:
    options = decode_options(analysis, encode_options([analysis], given)[analysis])
    compile_if_needed()
    return options


@cache
def _defaults(analysis: str) -> Options:
    return _checked(analysis, {})


def analyze(system: Any, analysis: str, **options: Any) -> Result:
    """Answer one question about a ``System``, a NetworkX graph, a state matrix or a ``StateSpace``.

    >>> from structctl import System
    >>> analyze(System(edges=[("a", "b"), ("a", "c")]), "sensors").placement
    [['b'], ['c']]
    >>> chain = System(edges=[("a", "b"), ("b", "c")], targets=["b", "c"], actuator_candidates={"a": 1, "b": 5})
    >>> analyze(chain, "dedicated_actuators").placement
    [['a']]
    """
    chosen = _checked(analysis, options) if options else _defaults(analysis)
    given = as_system(system)
    structure, start = structure_of(given), time.perf_counter()
    verdict, method, witness = SOLVERS[analysis](Network(structure), chosen)
    result = Result(
        batch=None,
        name=given.name,
        states=structure.states,
        edges=structure.edges,
        analysis=analysis,
        status="done",
        method=method,
        seconds=time.perf_counter() - start,
        _options=chosen,
        _evidence=lambda: (given, witness),
    )
    return fill_in(result, verdict, given.states)
