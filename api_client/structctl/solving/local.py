"""One analysis in this process."""

import json
import time
import warnings
from contextlib import nullcontext
from functools import cache
from typing import Any

from structctl.results.data import AnyResult, fill_in, labels_for
from structctl.solving.blas import one_blas_thread
from structctl_schema.analyses.registry import require_answerable
from structctl_schema.analyses.request import decode_options, encode_options
from structctl_schema.questions.options import IGNORED_HORIZON, DedicatedOptions, Options
from structctl_schema.system.edges import require_usable
from structctl_schema.system.system import System, structure_of
from structctl_worker.analyses import SOLVERS, Network
from structctl_worker.warmup import compile_if_needed


def _checked(analysis: str, given: dict[str, Any]) -> Options:
    options = decode_options(analysis, encode_options([analysis], given)[analysis])
    compile_if_needed()
    return options


@cache
def _defaults(analysis: str) -> Options:
    return _checked(analysis, {})


def solve(kind: type[AnyResult], given: System, analysis: str, options: dict[str, Any]) -> AnyResult:
    chosen = _checked(analysis, options) if options else _defaults(analysis)
    structure, start = structure_of(given), time.perf_counter()
    if structure.weights.noise and isinstance(chosen, DedicatedOptions):
        chosen = _checked(analysis, options | {"on_weights": True})
    if chosen.uses_weights():
        require_usable(structure.weights)
    elif chosen.energy_horizon():
        warnings.warn(IGNORED_HORIZON, stacklevel=3)
    require_answerable(structure, analysis, chosen)
    with one_blas_thread() if chosen.uses_weights() else nullcontext():
        verdict, method, witness = SOLVERS[analysis](Network(structure), chosen)
    result = kind(
        batch=None,
        name=given.name,
        states=structure.states,
        edges=structure.edges,
        analysis=analysis,
        status="done",
        method=method,
        seconds=time.perf_counter() - start,
        _options=chosen,
        _dynamics=json.dumps(structure.weights.modelling()) if chosen.uses_weights() else None,
        _evidence=lambda: (given, witness),
    )
    return fill_in(result, verdict, labels_for(given, chosen))
