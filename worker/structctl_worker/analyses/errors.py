"""What error do the placed sensors leave under noise, beside no sensor and all, without each, and along the curve?"""

from typing import Any

import numpy as np
from msgspec.structs import replace

from structctl_schema.analyses.answer import Answer
from structctl_schema.model.noise import error_fields, require_usable_noise, variants_to_rate
from structctl_schema.questions.options import DedicatedSensorOptions
from structctl_schema.witnesses.placements.with_errors import WithErrors
from structctl_worker.analyses.worth import Solver
from structctl_worker.estimation.kalman import Kalman, best_filter, error_of, reference_fields, references
from structctl_worker.structural.network import Network


def with_errors(solver: Solver) -> Solver:
    def solve(network: Network, options: DedicatedSensorOptions) -> Answer:
        require_usable_noise(network.structure, options)
        answer: Any = solver(network, options)
        if not options.noisy(structure := options.posed(network.structure)):
            return answer  # type: ignore[no-any-return]
        verdict, placed = answer.verdict, np.array(answer.verdict.placement, np.int32).reshape(-1)
        points = [np.array(point, np.int32) for point in verdict.curve_placements or ()]
        whole, *others = variants_to_rate(structure, placed, options.contributions, points)
        # A placement by error has its own filter. For any other, a noise that excites too little is the user's to mend.
        first = None if options.by_error(structure) else Kalman(whole).best() or best_filter(whole)
        witness = WithErrors(answer.witness, [first, *map(best_filter, others)], references(structure))
        errors = list(map(error_of, witness.filters[1:]))
        verdict = replace(
            verdict, **(error_fields(structure, first.errors) if first else {}), **reference_fields(witness.references)
        )
        verdict.contribution_errors = errors[: len(errors) - len(points)] if options.contributions else None
        verdict.curve_errors = errors[len(errors) - len(points) :] if options.curve else None
        return Answer(verdict, answer.method, witness)

    return solve
