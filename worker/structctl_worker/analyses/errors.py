"""What error do the placed sensors leave under noise, beside no sensor and all, without each, and along the curve?"""

from typing import Any

import numpy as np
from msgspec.structs import replace

from structctl_schema.analyses.answer import Answer
from structctl_schema.model.noise import variants_to_rate
from structctl_schema.model.question import Question
from structctl_schema.model.stated_errors import placement_fields
from structctl_schema.witnesses.placements.with_errors import WithErrors
from structctl_worker.analyses.worth import placed_in
from structctl_worker.estimation.kalman import errors_of, references


def with_errors(answer: Answer, question: Question) -> Answer:
    structure = question.structure
    options = question.options
    verdict: Any = answer.verdict
    points = [np.array(point, np.int32) for point in verdict.curve_placements or ()]
    whole, *variants = variants_to_rate(structure, placed_in(verdict), options.contributions, points)
    has_its_error = "rms_error" in question.criterion.fields
    first = None if has_its_error else errors_of(whole, options.budget, by_target=True)
    others = [errors_of(variant, options.budget) for variant in variants]
    witness = WithErrors(answer.witness, [first, *others], references(structure, options.budget))
    return Answer(replace(verdict, **placement_fields(question, verdict, witness)), answer.method, witness)
