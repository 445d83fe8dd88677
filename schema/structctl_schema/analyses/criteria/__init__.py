"""The criteria of a dedicated placement, one a file, and the one place that decides which is meant."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import msgspec

from structctl_schema.analyses.criteria.energy import WithinEnergy
from structctl_schema.analyses.criteria.error import LeastError
from structctl_schema.analyses.criteria.targets import TargetsForAlmostAllWeights, TargetsOnWeights
from structctl_schema.errors import InputError, UsageError
from structctl_schema.model.noise import require_usable_noise
from structctl_schema.model.question import Criterion, Question
from structctl_schema.questions.options import ActuatorPlacing, DedicatedOptions, Positive, SensorPlacing
from structctl_schema.system.members import NOTHING_SHARED, is_shared
from structctl_schema.system.structure import Structure

CRITERIA: tuple[Criterion, ...] = (
    LeastError(),
    WithinEnergy(),
    TargetsOnWeights(),
    TargetsForAlmostAllWeights(),
)
"""The first that the options ask for is meant."""
LIMITS = tuple(criterion.limit for criterion in CRITERIA if criterion.limit)
"""The options that the criteria bring. The command line makes a flag of each."""


def criteria_for(device: str) -> list[Criterion]:
    return [criterion for criterion in CRITERIA if device in criterion.devices]


def _with_limits(name: str, base: type[DedicatedOptions]) -> Any:
    """Extend the options that every criterion takes by each criterion's own."""
    limited = [(criterion, criterion.limit) for criterion in criteria_for(base.device) if criterion.limit]

    def refuse_pairs(options: DedicatedOptions) -> None:
        base.__post_init__(options)
        for _, limit in limited:
            others = [other.option for _, other in limited if other is not limit]
            options.refuse(limit.option, *limit.refuses, *others)

    def uses_weights(options: DedicatedOptions) -> bool:
        asked = (criterion for criterion, _ in limited if criterion.limit_in(options) is not None)
        return options.on_weights or any(criterion.on_weights for criterion in asked)

    fields: list[Any] = [(limit.option, Positive | None, None) for _, limit in limited]
    methods = {"__post_init__": refuse_pairs, "uses_weights": uses_weights}
    return msgspec.defstruct(name, fields, bases=(base,), module=__name__, namespace=methods, frozen=True)


DedicatedSensorOptions = _with_limits("DedicatedSensorOptions", SensorPlacing)
DedicatedActuatorOptions = _with_limits("DedicatedActuatorOptions", ActuatorPlacing)


def pose(structure: Structure, options: DedicatedOptions) -> Question:
    """Build the question that these options ask about a system."""
    posed = options.posed(structure)
    criterion = next(criterion for criterion in criteria_for(options.device) if criterion.is_asked(posed, options))
    return Question(structure, options, criterion)


@contextmanager
def _naming_the_member(structure: Structure, at: int) -> Iterator[None]:
    """Let a refusal say which member it is about, where there are any."""
    try:
        yield
    except (InputError, UsageError) as error:
        if structure.members is None:
            raise
        name = structure.names.members[at] if structure.names.members else at
        cause = error.cause if isinstance(error, InputError) else error
        raise type(error)(f"the member {name}: {cause}") from None


def require_answerable(structure: Structure, options: DedicatedOptions) -> None:
    """Refuse a placement that could not be answered, before it becomes a job."""
    for at, own in enumerate(structure.members.structures if structure.members else ()):
        with _naming_the_member(structure, at):
            options.posed(own)
    question = pose(structure, options)
    if question.is_noisy:
        options.refuse_with_noise()
    if question.has_members and not is_shared(question.matching.numbers):
        raise InputError(NOTHING_SHARED)
    for at, member in enumerate(question.members):
        with _naming_the_member(structure, at):
            if question.is_noisy:
                require_usable_noise(member.structure, member.table.candidates)
            question.criterion.require_usable(member)
