"""What clients and workers agree on about each analysis. Nothing else in this package names one."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

from structctl_schema import limits
from structctl_schema.analyses import criteria
from structctl_schema.errors import InputError
from structctl_schema.model.noise import require_usable_noise
from structctl_schema.model.roles import RolesVerdict
from structctl_schema.model.transitions import require_transitions
from structctl_schema.questions import options
from structctl_schema.questions.verdict import PlacementVerdict, Verdict
from structctl_schema.system.structure import Structure
from structctl_schema.system.weights import NOISE_OPTIONS
from structctl_schema.witnesses.base import Witness
from structctl_schema.witnesses.graphs.diagonalizability import DiagonalizabilityVerdict, DiagonalizabilityWitness
from structctl_schema.witnesses.graphs.observability import ObservabilityVerdict, ObservabilityWitness
from structctl_schema.witnesses.graphs.roles import RolesWitness
from structctl_schema.witnesses.graphs.sensors import SensorCactus, SensorMatching
from structctl_schema.witnesses.observers.observer import ObserverVerdict, ObserverWitness
from structctl_schema.witnesses.observers.revision_0003 import RoundedObserverWitness
from structctl_schema.witnesses.placements.dedicated import DedicatedVerdict
from structctl_schema.witnesses.ranks.actuators import ActuatorWitness, DependentOutputs
from structctl_schema.witnesses.ranks.steering import ControllabilityVerdict, ControllabilityWitness
from structctl_schema.witnesses.ranks.subspaces import (
    ControllableSubspace,
    ObservableSubspace,
    SensingVerdict,
    SteeringVerdict,
    TransitionVerdict,
    TransitionWitness,
)


class Size(NamedTuple):
    states: int
    edges: float
    steered: int


def _linear(each: float, start: float = 4e-5) -> Callable[[Size], float]:
    return lambda size: start + each * (size.states + size.edges)


def _with_ranks(each: float, start: float = 4e-5) -> Callable[[Size], float]:
    def seconds(size: Size) -> float:
        return start + (each + 2e-8 * size.steered * (size.steered < size.states)) * (size.states + size.edges)

    return seconds


def _any_of(*names: str) -> Callable[[frozenset[str]], bool]:
    return lambda given: not given.isdisjoint(names)


def dense_seconds(size: Size) -> float:
    """What a job takes in addition where it is on weights, whose matrices fill in."""
    return 1e-3 + 5e-9 * min(size.states, limits.EXACT_STATES) ** 3


@dataclass(frozen=True)
class Analysis:
    options: type[options.Options]
    verdict: type[Verdict]
    """The record of its fields."""
    witnesses: tuple[type[Witness], ...]
    called_by: Callable[[frozenset[str]], bool]
    """Unless analyses are named, whether it runs where these parts of a system, options and switches are given."""
    seconds: Callable[[Size], float]
    """A rough figure. It sizes chunks and tells large jobs from small ones, and nothing else."""
    device: Literal["sensor", "actuator"] | None = None
    """What it places."""
    stored_bytes: Callable[[Size], float] = lambda size: 44 * size.states
    """The most bytes that an answer with its witness takes in the database."""
    mended_by: str | None = None
    """The analysis that finds what to add after a no."""
    structural_twin: str | None = None
    """The one that asks the same for almost all weights."""
    require_usable: Callable[[Structure, Any], None] | None = None
    """Refuses, at submit, a system that could not be answered under these options."""
    version: int = 1
    """Stored results are reused only within one version. Raise it when the analysis answers differently."""


_DEDICATED = ("dedicated", "excluded", "preferred", "max_cost", "from_scratch", "alternatives", "on_weights")


def _placing(device: str, *further: str) -> Callable[[frozenset[str]], bool]:
    """Contributions are about placed devices unless the system has its own."""
    limits = [criterion.limit.option for criterion in criteria.criteria_for(device) if criterion.limit]
    named = _any_of(*_DEDICATED, "survive", "curve", *limits, *further)
    own = "outputs" if device == "sensor" else "inputs"

    def is_called(given: frozenset[str]) -> bool:
        if device == "actuator" and {"survive", "max_cost"} <= given:  # only sensors under noise take both
            return False
        if "from_given" in given:
            return own in given or given.isdisjoint(("inputs", "outputs"))
        return named(given) or ("contributions" in given and given.isdisjoint(("inputs", "outputs")))

    return is_called


def _placement_witnesses(device: str) -> tuple[type[Witness], ...]:
    return tuple(dict.fromkeys(kind for criterion in criteria.criteria_for(device) for kind in criterion.witnesses))


def _require_noise_of_observer(structure: Structure, given: options.ObserverOptions) -> None:
    if given.noisy(posed := given.posed(structure)):
        require_usable_noise(posed, posed.functional_states()[:0])


def _steers_on_weights(given: frozenset[str]) -> bool:
    return "inputs" in given if "on_weights" in given else "horizon" in given or {"poles", "inputs"} <= given


def require_answerable(structure: Structure, name: str, given: options.Options) -> None:
    """Refuse, with ``InputError`` or ``UsageError``, what an analysis could not answer for this system."""
    if structure.members is not None and not isinstance(given, options.DedicatedOptions):
        raise InputError(f"{name} is not for a system with members: run the members apart, without --together")
    if require := ANALYSES[name].require_usable:
        require(structure, given)


ANALYSES = {
    "diagonalizability": Analysis(
        options.DiagonalizabilityOptions,
        DiagonalizabilityVerdict,
        (DiagonalizabilityWitness,),
        _any_of("edges"),
        _linear(5e-8),
    ),
    "sfo": Analysis(
        options.SfoOptions,
        ObservabilityVerdict,
        (ObservabilityWitness,),
        _any_of("outputs"),
        _linear(2e-7),
        mended_by="dedicated_sensors",
    ),
    "soc": Analysis(
        options.SocOptions,
        ControllabilityVerdict,
        (ControllabilityWitness,),
        _any_of("inputs"),
        _with_ranks(2e-7),
        mended_by="dedicated_actuators",
    ),
    "sensors": Analysis(
        options.SensorOptions,
        PlacementVerdict,
        (SensorMatching, SensorCactus),
        _any_of("edges"),
        _linear(2e-7),
        "sensor",
    ),
    "actuators": Analysis(
        options.SteeringOptions,
        PlacementVerdict,
        (ActuatorWitness, DependentOutputs),
        _any_of("edges"),
        _with_ranks(2e-7),
        "actuator",
    ),
    "dedicated_sensors": Analysis(
        criteria.DedicatedSensorOptions,
        DedicatedVerdict,
        _placement_witnesses("sensor"),
        _placing("sensor", "sensor_candidates"),
        _with_ranks(2e-6, 1e-3),
        "sensor",
        lambda size: 80 * size.states,
        require_usable=criteria.require_answerable,
        version=4,
    ),
    "dedicated_actuators": Analysis(
        criteria.DedicatedActuatorOptions,
        DedicatedVerdict,
        _placement_witnesses("actuator"),
        _placing("actuator", "actuator_candidates", "steps"),
        _with_ranks(2e-6, 1e-3),
        "actuator",
        lambda size: 80 * size.states,
        require_usable=criteria.require_answerable,
        version=3,
    ),
    "roles": Analysis(
        options.BudgetOptions,
        RolesVerdict,
        (RolesWitness,),
        _any_of("roles"),
        _linear(6e-7, 2e-4),
        stored_bytes=lambda size: 50 * size.states + 17 * size.edges,
    ),
    "observability": Analysis(
        options.ObservabilityOptions,
        SensingVerdict,
        (ObservableSubspace,),
        lambda given: "outputs" in given and not given.isdisjoint(("on_weights", "poles")),
        _linear(2e-6),
        mended_by="dedicated_sensors",
        structural_twin="sfo",
    ),
    "controllability": Analysis(
        options.ControllabilityOptions,
        SteeringVerdict,
        (ControllableSubspace,),
        _steers_on_weights,
        _linear(2e-6, 2e-3),
        mended_by="dedicated_actuators",
        structural_twin="soc",
        version=2,
    ),
    "observer": Analysis(
        options.ObserverOptions,
        ObserverVerdict,
        (ObserverWitness, RoundedObserverWitness),
        lambda given: "rate" in given or ("outputs" in given and not given.isdisjoint(NOISE_OPTIONS)),
        _linear(1e-4, 0.01),
        require_usable=_require_noise_of_observer,
        version=3,
    ),
    "transitions": Analysis(
        options.TransitionOptions,
        TransitionVerdict,
        (TransitionWitness,),
        _any_of("setpoints", "by_input"),
        _linear(2e-6, 4e-3),
        mended_by="dedicated_actuators",
        require_usable=require_transitions,
    ),
}
