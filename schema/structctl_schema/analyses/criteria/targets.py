"""The criteria that count the targets which the devices see, or the outputs which they steer."""

from structctl_schema import limits
from structctl_schema.errors import InputError
from structctl_schema.model.exact import ExactSystem
from structctl_schema.model.question import Criterion, Question
from structctl_schema.questions.options import DedicatedOptions
from structctl_schema.system.structure import Structure
from structctl_schema.witnesses.placements.dedicated import DedicatedActuatorWitness, DedicatedSensorWitness
from structctl_schema.witnesses.placements.on_ranks import FailingSetWitness


def require_size_for_ranks(question: Question) -> None:
    """Only the states that can matter count, so a large system must be looked at."""
    if max(question.structure.states, question.wanted) > limits.EXACT_STATES:
        ExactSystem.for_placement(question)


class _Targets(Criterion):
    has_its_own_worst_case = True

    def require_usable(self, question: Question) -> None:
        question.options.refuse("survive", "max_cost")
        if question.is_noisy and question.failures:
            raise InputError("--survive cannot be combined with noise unless you give --max-error or --max-cost")
        if not question.suits_graph_programs:
            require_size_for_ranks(question)


class TargetsOnWeights(_Targets):
    name = "on weights"
    witnesses = (FailingSetWitness,)
    fields = ("reached_bound", "energy", "energy_bound", "energy_missing", "energy_certainty", "least_energy")

    def is_asked(self, structure: Structure, options: DedicatedOptions) -> bool:
        return options.on_weights


class TargetsForAlmostAllWeights(_Targets):
    name = "structural"
    witnesses = (DedicatedSensorWitness, DedicatedActuatorWitness, FailingSetWitness)
    on_weights = False
    fields = ("reached_bound",)

    def is_asked(self, structure: Structure, options: DedicatedOptions) -> bool:
        return True
