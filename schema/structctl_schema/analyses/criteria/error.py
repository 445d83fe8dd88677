"""The criterion of sensors whose Kalman filter leaves the least error."""

import math
from typing import Any

from structctl_schema.errors import InputError
from structctl_schema.model.question import Criterion, Limit, Question
from structctl_schema.questions.options import DedicatedOptions
from structctl_schema.system.structure import Structure
from structctl_schema.witnesses.placements.least_error import LeastErrorWitness
from structctl_schema.witnesses.placements.worst_error import WorstErrorWitness


class LeastError(Criterion):
    name = "error"
    devices = ("sensor",)
    witnesses = (LeastErrorWitness, WorstErrorWitness)
    limit = Limit(
        "max_error",
        "E",
        "Noisy dedicated sensors may leave at most this error.",
        refuses=("max_cost", "alternatives"),
    )
    counts_targets = False
    fields = (
        "rms_error",
        "target_errors",
        "rms_error_bound",
        "error_certainty",
        "unknown_errors",
        "intact_error",
        "worst_failure",
    )
    has_its_own_worst_case = True

    def is_asked(self, structure: Structure, options: DedicatedOptions) -> bool:
        """Under noise, a limit on the cost asks for the least error too."""
        return super().is_asked(structure, options) or (options.noisy(structure) and options.max_cost is not None)

    def require_usable(self, question: Question) -> None:
        if not question.is_noisy:
            raise InputError("--max-error needs noise: give --sensor-noise, and --process-noise or --input-noise")

    def merit(self, verdict: Any) -> float:
        return -math.inf if verdict.rms_error is None else -float(verdict.rms_error)
