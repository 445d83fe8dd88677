"""The question of a dedicated placement as one value, which solver, checker and presenter all take."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

from msgspec.structs import replace

from structctl_schema.model.candidates import CandidateTable
from structctl_schema.model.devices import wanted_rows
from structctl_schema.model.matching import Matching, without_given
from structctl_schema.model.placement import Problem, with_devices_as_states
from structctl_schema.questions.options import DedicatedOptions
from structctl_schema.system.catalogs import first_member, first_output
from structctl_schema.system.structure import Ints, Structure

_MOST_SHARES = 20
"""Less than this part of the default budget does not settle even the easy points of a large network's curve."""


class Limit(NamedTuple):
    """The option by which a user limits a criterion, and so asks for it. Its value is a positive number."""

    option: str
    metavar: str
    help: str
    refuses: tuple[str, ...] = ()
    """The options that it cannot be combined with."""


class Criterion:
    """What makes a placement good. docs/design.md has the recipe for a new one."""

    name: ClassVar[str]
    """The worker's oracle and the client's presenter are registered under this."""
    devices: ClassVar[tuple[str, ...]] = ("sensor", "actuator")
    witnesses: ClassVar[tuple[type[Any], ...]]
    """Any of these may prove an answer."""
    limit: ClassVar[Limit | None] = None
    on_weights: ClassVar[bool] = True
    """Whether it looks at the given numbers, and not only at their pattern."""
    counts_targets: ClassVar[bool] = True
    """Whether a placement is the better the more targets it serves, so that reasons are given for the others."""
    fields: ClassVar[tuple[str, ...]] = ()
    """The fields of the verdict that it fills, beside those of every placement."""
    has_its_own_worst_case: ClassVar[bool] = False
    """Whether its oracle and its witness handle members and failures. Otherwise each such case is put to them alone."""

    def limit_in(self, options: DedicatedOptions) -> float | None:
        return None if self.limit is None else getattr(options, self.limit.option)

    def is_asked(self, structure: Structure, options: DedicatedOptions) -> bool:
        """Say whether these options mean this criterion for the posed structure, unless they mean an earlier one."""
        return self.limit_in(options) is not None

    def require_usable(self, question: Question) -> None:
        """Refuse a question that could not be answered, with ``InputError`` or ``UsageError``. This runs at submit."""

    def merit(self, verdict: Any) -> float:
        """Rate an answer. A curve keeps each point that has more merit than the cheaper ones."""
        return float(verdict.reached)


def _with_states_as_targets(structure: Structure) -> Structure:
    """Drop the rows of F. For almost all weights, each state that they touch is a target of its own."""
    if structure.members is not None:
        return structure.with_members(map(_with_states_as_targets, structure.members.structures))
    if structure.weights.targets is None:
        return structure
    return replace(structure, weights=replace(structure.weights, targets=None))


class Question:
    """Which candidates are the best by a criterion, within a goal, for all members and whichever devices fail?"""

    def __init__(self, given: Structure, options: DedicatedOptions, criterion: Criterion) -> None:
        self._given = given
        posed = options.posed(given)
        self.structure = posed if criterion.on_weights else _with_states_as_targets(posed)
        self.options = options
        self.device = options.device
        self.criterion = criterion
        self.max_cost = options.max_cost
        self.limit = criterion.limit_in(options)
        """The goal is the cheapest set within this limit on the criterion, or else the best within ``max_cost``."""
        self.failures = options.survive
        """So many devices may fail, given or placed."""
        self.copies = self.failures + 1
        """So many devices may go on one candidate."""
        self.steps = options.most_steps(self.structure)
        self.is_noisy = options.noisy(self.structure)
        self.has_members = given.members is not None

    @cached_property
    def members(self) -> list[Question]:
        """The same question about each member alone. A system without members is its own."""
        if self._given.members is None:
            return [self]
        return [Question(member, self.options, self.criterion) for member in self._given.members.structures]

    @cached_property
    def matching(self) -> Matching:
        return Matching(self.structure, self.device)

    @property
    def is_adverse(self) -> bool:
        """Whether a placement must serve in several cases: for each member, or after each failure."""
        return self.has_members or self.failures > 0

    @property
    def is_wrapped(self) -> bool:
        """Whether each such case is put to the criterion alone."""
        return self.is_adverse and not self.criterion.has_its_own_worst_case

    def by_member(self, values: Iterable[Any]) -> list[Any] | None:
        """Pair each member's figure with the place of its name among the labels, as a verdict stores it."""
        return list(enumerate(values, first_member(self._given))) if self.has_members else None

    def named_failure(self, placed: Ints, given: Ints) -> list[tuple[int, int]]:
        """Give each device that fails as the place of its label, with its number if it is a given one and else −1."""
        first = first_output(self._given)
        if self.device == "actuator":
            first += len(self._given.given_outputs()[0]) - 1
        return [(first + row, row) for row in given.tolist()] + [(number, -1) for number in placed.tolist()]

    def alone(self, lost: Sequence[int]) -> Question:
        """Return the question without failures, for a system without members that has lost these given devices."""
        options = replace(self.options, survive=0, alternatives=False, contributions=False, curve=False)
        if not len(lost):
            return Question(self._given, options, self.criterion)
        return Question(without_given(self._given, self.device, lost), options, self.criterion)

    @cached_property
    def table(self) -> CandidateTable:
        return CandidateTable(self.structure, self.device)

    @property
    def cap(self) -> int | None:
        """``max_cost`` in the table's units."""
        return self.table.cap(self.max_cost)

    @property
    def wanted(self) -> int:
        """The number of targets, or of outputs to steer."""
        return len(wanted_rows(self.structure, self.device).rows[0]) - 1

    @property
    def suits_graph_programs(self) -> bool:
        """Whether matchings and flows decide it. Otherwise ranks do, or the criterion's own figures."""
        if self.criterion.on_weights or self.is_adverse:
            return False
        named = len(self.table.named(self.table.candidates))
        mixes_lengths = self.steps is not None and 0 < named < len(self.table.candidates)
        return not named or (self.table.has_single_channels and not mixes_lengths)

    def graph_problem(self) -> Problem:
        """Pose it for the graph programs, anew for each caller, who may narrow it."""
        if self.structure.catalog(self.device) is None:
            plain = replace(self.structure, sensor_catalog=None, actuator_catalog=None)
            return Problem(plain, self.device, self.steps)
        steps = self.steps
        if steps is not None and steps >= self.structure.states - 1:  # higher powers of A add nothing
            steps = None
        if steps is None or not len(self.table.named(self.table.candidates)):
            return Problem(with_devices_as_states(self.table, delays_the_given=False), self.device, steps)
        return Problem(with_devices_as_states(self.table, delays_the_given=True), self.device, steps + 1)

    def device_fields(self, placed: Ints) -> dict[str, Any]:
        """Return the fields of a verdict that say which devices are placed, and on which states."""
        if not len(self.table.named(placed)):
            return {"devices": None, "placement": placed[:, None].tolist()}
        return {"devices": placed.tolist(), "placement": self.table.states_of(placed)}

    def changed(self, **options: Any) -> Question:
        """Return the question with some other options, and the same criterion."""
        return Question(self._given, replace(self.options, **options), self.criterion)

    def below(self, cost: float, placed: int) -> Question:
        """Ask for the point of a curve before the one at this cost. Its points share the budget."""
        budget = self.options.budget / min(max(placed, 1), _MOST_SHARES)
        changes: dict[str, Any] = {"max_cost": math.nextafter(cost, 0), "budget": budget, "alternatives": False}
        if self.criterion.limit:
            changes |= {self.criterion.limit.option: None, "on_weights": self.options.uses_weights()}
        return self.changed(**changes)
