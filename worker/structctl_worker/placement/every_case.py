"""The oracle that wraps any criterion with a limit, so that a placement meets it for each member after each failure."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from structctl_schema.analyses.answer import Answer
from structctl_schema.model.matching import Case
from structctl_schema.model.question import Question
from structctl_schema.model.stated_cases import case_question, fields_of_the_worst
from structctl_schema.system.structure import Array, Ints
from structctl_schema.witnesses.placements.every_case import InEveryCase
from structctl_schema.witnesses.placements.worth import Point
from structctl_worker.placement.bounds.master import CutOracle, CuttingPlane
from structctl_worker.placement.oracle import Ceiling, Certificate, Oracle, Outcome
from structctl_worker.placement.solve import answer_of

_SHARE_FOR_THE_BOUND = 0.25
"""The member that is solved alone for a bound on the cost gets this share of a budget."""


class EveryCase(CutOracle):
    """Scores 1 where the criterion's own oracle passes a placement in every case, and else 0. Spares are on standby."""

    provable = False

    def __init__(
        self, question: Question, oracle_of: Callable[[Question], Oracle], alone: Callable[[Question], Answer]
    ) -> None:
        super().__init__(question)
        self.copies = question.copies
        self._matching = question.matching
        self._oracle_of = oracle_of
        self._alone = alone
        self._oracles: dict[tuple[int, tuple[int, ...]], tuple[Oracle, Ceiling]] = {}
        self._refuted = np.zeros(len(question.members), int)
        """How many placements each member has failed."""
        self.method = self._inner(Case(0, ()))[0].method

    def _inner(self, case: Case) -> tuple[Oracle, Ceiling]:
        if (key := (case.member, case.lost_given)) not in self._oracles:
            oracle = self._oracle_of(case_question(self.question, case))
            self._oracles[key] = oracle, oracle.survey()
            oracle.budget = self.budget
        return self._oracles[key]

    @cached_property
    def useful(self) -> Ints:
        members = range(len(self.question.members))
        own = [self._matching.of_the_whole(at, self._inner(Case(at, ()))[0].useful) for at in members]
        return np.unique(np.concatenate(own)).astype(np.int32)

    def _in_its_own_terms(self, case: Case) -> Ints:
        return np.intersect1d(case.placed, self._inner(case)[0].candidates).astype(np.int32)

    def _passes(self, case: Case) -> bool:
        oracle, ceiling = self._inner(case)
        passes = not ceiling.final and oracle.passes(self._in_its_own_terms(case), ceiling.score)
        self.conclusive &= oracle.conclusive
        return passes

    def _failing(self, placed: Ints) -> Case | None:
        cases = self._matching.standby_cases(placed, self.question.failures)
        cases.sort(key=lambda case: -self._refuted[case.member])
        if (failing := next((case for case in cases if not self._passes(case)), None)) is not None:
            self._refuted[failing.member] += 1
        return failing

    def score(self, placed: Ints) -> int:
        return int(self._failing(placed) is None)

    def survey(self) -> Ceiling:
        with self.budget.replaced():
            if self.score(enough := self.candidates.repeat(self.copies)):
                return Ceiling(enough, 1, 1, 1)
        return Ceiling(self.table.candidates.repeat(self.copies), 0, 0, 0, final=True)

    def _columns(self, case: Case, own: Array) -> Array:
        return np.asarray(self.candidates.searchsorted(self._matching.of_the_whole(case.member, own)))

    def _mended(self, case: Case) -> Array:
        """Return the candidates that make a failing case pass, and add cuts that rule it out."""
        oracle, ceiling = self._inner(case)
        placed = self._in_its_own_terms(case)
        outside = np.setdiff1d(oracle.useful, placed)
        columns = self._columns(case, outside)
        needed = 1 + self.question.failures - len(case.lost_given)
        self.cuts[len(self.cuts)] = CuttingPlane(columns, np.ones(len(columns)), needed, None)
        if not isinstance(oracle, CutOracle):
            return outside[np.argsort(oracle.table.units[outside], kind="stable")]
        earlier = set(oracle.cuts)
        added = np.setdiff1d(oracle.separate(placed, int(ceiling.score)), placed)
        for cut in (cut for key, cut in oracle.cuts.items() if key not in earlier):
            self.cuts[len(self.cuts)] = cut._replace(
                columns=self._columns(case, oracle.candidates[cut.columns]), proof=None
            )
        return added

    def separate(self, placed: Ints, need: int) -> Ints:
        counts = self.counts(placed)
        while (case := self._failing(placed := self.candidates.repeat(counts))) is not None:
            columns = self._columns(case, self._mended(case))
            is_exact = isinstance(self._inner(case)[0], CutOracle)
            counts[columns if is_exact else columns[:1]] += 1
        return placed

    def _case_answer(self, case: Case) -> Answer:
        oracle, ceiling = self._inner(case)
        passes = self._passes(case)
        return answer_of(oracle, Outcome(case.placed, ceiling.score if passes else 0, "bounded"))

    def certify(self, outcome: Outcome) -> Certificate:
        question = self.question
        cases = self._matching.standby_cases(outcome.placed, question.failures)
        with self.budget.replaced():
            answers = list(map(self._case_answer, cases))
        fields = fields_of_the_worst(question, cases, [answer.verdict for answer in answers])
        certainty = "bounded" if fields["holds"] is None else outcome.certainty
        hardest = int(self._refuted.argmax())
        witness = InEveryCase(certainty, [answer.witness for answer in answers], hardest, None, outcome.classes)
        bound = 0.0
        if fields["holds"]:
            member = question.members[hardest].alone(())
            alone: Any = self._alone(member.changed(budget=question.options.budget * _SHARE_FOR_THE_BOUND))
            witness.alone = Point(np.array(alone.verdict.placement, np.int32).reshape(-1), alone.witness)
            bound = alone.verdict.cost_bound
        least = round(bound / self.table.unit) if self.table.equal_costs() else None
        fields |= {"certainty": certainty, "cost_bound": bound, "lower_bound": least}
        return Certificate(witness, fields.pop("sets"), fields)
