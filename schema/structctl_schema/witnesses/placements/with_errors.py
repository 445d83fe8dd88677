"""Any placement of sensors under noise, with the errors that are stated beside it."""

import numpy as np
from msgspec.structs import replace

from structctl_schema.model.noise import error_fields, variants_to_rate
from structctl_schema.questions.options import DedicatedSensorOptions
from structctl_schema.system.labels import Labels
from structctl_schema.system.structure import Structure
from structctl_schema.witnesses.base import Placement, Shown, Witness, require
from structctl_schema.witnesses.observers.kalman import BestFilter, References
from structctl_schema.witnesses.placements.dedicated import DedicatedVerdict
from structctl_schema.witnesses.placements.least_error import LeastErrorWitness
from structctl_schema.witnesses.placements.on_ranks import FailingSetWitness
from structctl_schema.witnesses.placements.worth import Explained


class WithErrors(Witness, tag="with-errors"):
    answer: FailingSetWitness | LeastErrorWitness | Explained
    filters: list[BestFilter | None]
    """One for each of ``variants_to_rate``. It is None where rounding has defeated the Riccati equation."""
    references: References

    def proves(self, structure: Structure, placement: Placement, options: DedicatedSensorOptions) -> DedicatedVerdict:
        verdict = self.answer.proves(structure, placement, options)
        assert isinstance(verdict, DedicatedVerdict)
        placed, points = np.array(placement, np.int32).reshape(-1), verdict.curve_placements or []
        variants = variants_to_rate(
            structure, placed, options.contributions, [np.array(point, np.int32) for point in points]
        )
        require(len(variants) == len(self.filters), "each variant needs its filter")
        errors = [best.total(variant) if best else None for best, variant in zip(self.filters, variants, strict=True)][
            1:
        ]
        if self.filters[0] and verdict.target_errors is None:
            verdict = replace(verdict, **error_fields(structure, self.filters[0].errors))
        verdict.contribution_errors = errors[: len(errors) - len(points)] if options.contributions else None
        verdict.curve_errors = errors[len(errors) - len(points) :] if options.curve else None
        return replace(verdict, **self.references.fields(structure))

    def show(self, labels: Labels) -> Shown:
        return self.answer.show(labels)
