"""The witness that wraps any criterion with a limit, for members and failures: one inner witness for each case."""

from typing import Generic

from structctl_schema.model.question import Question
from structctl_schema.model.stated_cases import case_question, fields_of_the_worst
from structctl_schema.questions.verdict import Certainty
from structctl_schema.system.labels import Labels
from structctl_schema.system.structure import Ints
from structctl_schema.witnesses.base import Shown, Witness, require
from structctl_schema.witnesses.placements.dedicated import (
    Classes,
    DedicatedVerdict,
    PlacementWitness,
    chosen_candidates,
    plain_verdict,
)
from structctl_schema.witnesses.placements.worth import Inner, Point, placed_by


class InEveryCase(PlacementWitness, Generic[Inner], tag="in-every-case"):
    certainty: Certainty
    cases: list[Inner]
    """Each shows what the placement achieves in one of the ``standby_cases``."""
    hardest: int
    alone: Point[Inner] | None
    """The answer for that member alone and without failures. No placement for all is cheaper than its bound."""
    classes: Classes | None = None

    def layers(self) -> list[Witness]:
        return [self, *self.cases[:1]]

    def _cost_bound(self, question: Question) -> float:
        if self.alone is None:
            return 0.0
        require(0 <= self.hardest < len(question.members), "there is no such member")
        member = question.members[self.hardest].alone(())
        return placed_by(self.alone.witness, member, chosen_candidates(member, self.alone.placed.tolist())).cost_bound

    def places(self, question: Question, chosen: Ints) -> DedicatedVerdict:
        require(self.certainty in ("searched", "bounded"), "a search over cases proves no optimum")
        cases = question.matching.standby_cases(chosen, question.failures)
        require(len(cases) == len(self.cases), "each case needs its witness")
        inner = [*self.cases, *([self.alone.witness] if self.alone else [])]
        require(all(type(one) in question.criterion.witnesses for one in inner), "a case is for another question")
        verdicts = [
            placed_by(witness, case_question(question, case), case.placed)
            for witness, case in zip(self.cases, cases, strict=True)
        ]
        fields = fields_of_the_worst(question, cases, verdicts)
        has_all = len(chosen) >= len(question.table.candidates) * question.copies
        require(fields["holds"] or has_all, "a no must try every candidate")
        require(fields["holds"] is not None or self.certainty == "bounded", "an undecided case closes no search")
        wants_classes = question.options.alternatives and bool(fields["holds"])
        require((self.classes is not None) == wants_classes, "the alternatives are missing, or not asked for")
        if self.classes:
            fields["sets"] = self.classes.sets(question.table, chosen) | fields["sets"]
        return plain_verdict(question, chosen, self._cost_bound(question), certainty=self.certainty, **fields)

    def show(self, labels: Labels) -> Shown:
        return {"cases": [witness.show(range(len(labels))) for witness in self.cases]}
