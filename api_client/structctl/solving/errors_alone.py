"""The error that each candidate would leave under noise, if it were the only sensor to be added."""

import time

from structctl.results.related import CandidateError
from structctl.solving.blas import one_blas_thread
from structctl_schema.model.noise import with_sensors
from structctl_schema.model.question import Question
from structctl_schema.model.stated_errors import stated_total
from structctl_worker.estimation.kalman import errors_of
from structctl_worker.warmup import compile_if_needed

_MOST_WORK = 1_000_000
"""Candidates times squared states. That is 100 of each, which takes a few seconds in doubles."""
_MOST_SECONDS = 10
"""A plant that needs more bits than a double has is far slower, and somebody is waiting for the words."""


def errors_alone(question: Question) -> list[CandidateError]:
    """Rate the candidates in their order: none of a large system, and no further one once the time is up."""
    candidates = question.table.candidates
    if len(candidates) * sum(member.structure.states**2 for member in question.members) > _MOST_WORK:
        return []
    compile_if_needed()
    deadline = time.monotonic() + _MOST_SECONDS
    found = []
    with one_blas_thread():
        for at, candidate in enumerate(candidates.tolist()):
            if time.monotonic() > deadline:
                break
            stated = errors_of(with_sensors(question.structure, candidates[at : at + 1]), question.options.budget)
            found.append(CandidateError(candidate, stated_total(stated), stated.certainty))
    return found
