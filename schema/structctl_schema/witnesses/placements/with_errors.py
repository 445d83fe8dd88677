"""Any placement of sensors under noise, with the errors that are stated beside it."""

from typing import Generic

import numpy as np
from msgspec.structs import replace

from structctl_schema.model.noise import variants_to_rate
from structctl_schema.model.question import Question
from structctl_schema.model.stated_errors import placement_fields
from structctl_schema.system.labels import Labels
from structctl_schema.system.structure import Ints
from structctl_schema.witnesses.base import Shown, Witness, require
from structctl_schema.witnesses.observers.errors import BestFilter, References, require_errors, require_one_revision
from structctl_schema.witnesses.placements.dedicated import DedicatedVerdict, PlacementWitness
from structctl_schema.witnesses.placements.worth import Inner, placed_by


class WithErrors(PlacementWitness, Generic[Inner], tag="with-errors"):
    answer: Inner
    filters: list[BestFilter | None]
    """One for each of ``variants_to_rate``. The first is None where the criterion states that error itself."""
    references: References

    def layers(self) -> list[Witness]:
        return [self, *self.answer.layers()]

    def places(self, question: Question, chosen: Ints) -> DedicatedVerdict:
        verdict = placed_by(self.answer, question, chosen)
        structure = question.structure
        options = question.options
        points = [np.array(point, np.int32) for point in verdict.curve_placements or []]
        whole, *variants = variants_to_rate(structure, chosen, options.contributions, points)
        require(len(self.filters) == 1 + len(variants), "each variant needs its filter")
        first, *others = self.filters
        compared = *others, self.references.none, self.references.every
        if "rms_error" in question.criterion.fields:
            require(first is None, "a placement by error has one filter")
            require_one_revision(*compared)
        else:
            require_one_revision(first, *compared)
            require_errors(whole, first, options.budget, by_target=True)
        for best, variant in zip(others, variants, strict=True):
            require_errors(variant, best, options.budget)
        self.references.check(structure, options.budget)
        return replace(verdict, **placement_fields(question, verdict, self))

    def show(self, labels: Labels) -> Shown:
        return self.answer.show(labels)
