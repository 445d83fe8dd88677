"""What the placement engine needs to know about a criterion.

Candidates go by number, and a *placement* is an ascending array of these numbers, with one entry for each device.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from contextlib import suppress
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from structctl_schema.model.candidates import CandidateTable
from structctl_schema.model.question import Question
from structctl_schema.questions.options import DEFAULT_BUDGET
from structctl_schema.questions.verdict import Certainty
from structctl_schema.system.structure import Array, Ints
from structctl_schema.system.weights import Floats
from structctl_schema.witnesses.base import Witness
from structctl_schema.witnesses.placements.dedicated import Classes
from structctl_worker.budget import Budget, Undecided
from structctl_worker.graph.csr import marked
from structctl_worker.placement.heuristics import Marginals


class Ceiling(NamedTuple):
    """A placement that scores as much as any is known to, whatever it costs."""

    placed: Ints
    score: float
    believed: float
    """No placement scores more."""
    shown: float
    """No placement scores more, as far as a checker can follow."""
    final: bool = False
    """Whether this placement is the answer, since not even it meets the criterion's limit."""
    by_chance: bool = False
    """Whether ``shown`` rests on random ranks, so that a proof of the same bound would still be worth having."""


class DualBound(NamedTuple):
    """A bound on one objective that a checker can follow, with what it needs for that."""

    value: float
    proof: Any = None


class Outcome(NamedTuple):
    """The placement that the driver has chosen, and what its three searches have shown."""

    placed: Ints
    score: float
    certainty: Certainty
    cost_bound: float = 0.0
    """No placement that scores as much costs less, in the user's units of cost."""
    classes: Classes | None = None
    on_score: DualBound = DualBound(0)
    on_cost: DualBound = DualBound(0)
    on_preference: DualBound = DualBound(0)


class Certificate(NamedTuple):
    """An oracle's part of the answer: the witness, and the fields of the verdict that depend on the criterion."""

    witness: Witness
    sets: dict[str, list[int]]
    """The targets that are served, and those that are not."""
    fields: Mapping[str, Any]
    """They hold at least ``reached`` and ``wanted``, and go before the driver's."""


class Oracle(ABC):
    """Scores placements by one criterion. A further device must never lower a score."""

    method: str
    """The name that the answer gives for how it was found."""
    copies = 1
    """The most devices that one candidate can take."""
    drops_devices = True
    """Whether dropping devices from a cheap placement of the highest score is a good way to meet a cap."""
    provable = True
    """Whether a closed gap makes the answer ``proved``. Otherwise it is at best ``searched``."""
    conclusive = True
    """Whether every score so far is beyond doubt. Otherwise the answer is ``bounded``."""

    def __init__(self, question: Question, table: CandidateTable | None = None) -> None:
        self.question = question
        self.table = question.table if table is None else table
        self.budget = Budget(question.options.budget)
        self.reserve = max(question.options.budget, DEFAULT_BUDGET)
        """The work for each test that a valid answer needs, whatever is left of the budget."""

    @property
    @abstractmethod
    def useful(self) -> Ints:
        """The candidates that may raise a score."""

    @cached_property
    def candidates(self) -> Ints:
        """The candidates that can be in a cheapest placement: the useful ones, and those that cost nothing."""
        return self.table.worth_placing(marked(self.useful, self.table.size))

    @abstractmethod
    def survey(self) -> Ceiling:
        """Find the highest score of any placement. The driver calls this first."""

    @abstractmethod
    def score(self, placed: Ints) -> float:
        """Rate a placement, as by the number of targets that it serves. Raises ``Undecided`` past the budget."""

    @abstractmethod
    def certify(self, outcome: Outcome) -> Certificate:
        """Build the witness of the chosen placement."""

    def passes(self, placed: Ints, need: float) -> bool:
        """Say whether a placement scores at least ``need``, which can be quicker than finding its score."""
        return self.score(placed) >= need

    def marginals(self, placed: Ints) -> Marginals:
        """Return the gains from adding each useful candidate to this placement, for the greedy algorithm."""
        return _TestedGains(self, placed)

    def sure_score(self, placed: Ints) -> float:
        """Return the score whatever is left of the budget, or 0 if even the reserve does not cover it."""
        with self.budget.replaced(self.reserve), suppress(Undecided):
            return self.score(placed)
        return 0


class _TestedGains(Marginals):
    """Measures each gain by scoring the larger placement from scratch."""

    def __init__(self, oracle: Oracle, placed: Ints) -> None:
        super().__init__(np.setdiff1d(oracle.useful, placed), placed)
        self._oracle = oracle

    def ceilings(self, stale: Floats) -> Floats:
        return stale if self._oracle.score(self.placed) < self._oracle.question.wanted else np.full(len(stale), -np.inf)

    def gains(self, positions: Array) -> Floats:
        score = self._oracle.score
        gains = np.array([score(self.extended(position)) - score(self.placed) for position in positions], float)
        return np.where(gains > 0, gains, -np.inf)
