"""The typed options of the analyses. They are part of each result's key."""

from typing import Annotated, ClassVar, Literal, TypeAlias

import msgspec
from msgspec.structs import replace

from structctl_schema import limits
from structctl_schema.errors import InputError, UsageError
from structctl_schema.system.catalogs import offering_the_given
from structctl_schema.system.labels import Lookup
from structctl_schema.system.noise import with_noise, without_devices
from structctl_schema.system.structure import Structure
from structctl_schema.system.weights import NOISE_OPTIONS, Intensity, SensorIntensity

DEFAULT_BUDGET = 1e11
IGNORED_HORIZON = "a structural placement ignores --horizon: add --on-weights for energies, or use --steps"
Positive: TypeAlias = Annotated[float, msgspec.Meta(ge=1e-30, le=1e30)]
Work: TypeAlias = Annotated[float, msgspec.Meta(ge=0, le=1e30)]


class Options(msgspec.Struct, frozen=True, omit_defaults=True, forbid_unknown_fields=True):
    """No options."""

    device: ClassVar[str]
    """Says ``sensor`` or ``actuator``, for an analysis that is about one kind of device."""

    def posed(self, structure: Structure) -> Structure:
        """The structure that the question is about, under these options."""
        return structure

    def uses_weights(self) -> bool:
        return False

    def noisy(self, structure: Structure) -> bool:
        """Say whether this analysis takes noise, and the posed structure has any."""
        return False

    def explains(self) -> bool | None:
        """Say whether contributions or a curve are asked for. None stands for an analysis that never has them."""
        return None

    def work(self) -> float:
        """Return the budget of each search."""
        return DEFAULT_BUDGET

    def energy_horizon(self) -> float | None:
        """Return the time within which actuators must steer, or None if it is unlimited."""
        return None

    def most_steps(self, structure: Structure) -> int | None:
        """Return the most edges over which an actuator may act. A horizon of k discrete steps allows k − 1."""
        horizon = self.energy_horizon()
        if horizon is None or not (self.uses_weights() and structure.weights.discrete):
            return None
        if horizon != int(horizon):
            raise UsageError(f"time is discrete, so --horizon counts steps, and cannot be {horizon:g}")
        return int(horizon) - 1


class DiagonalizabilityOptions(Options, frozen=True):
    cycle_cover: bool = False
    core: bool = False


class SensorOptions(Options, frozen=True):
    method: Literal["auto", "closed-form", "algorithm1", "algorithm2", "algorithm3"] = "auto"


class BudgetOptions(Options, frozen=True):
    budget: Work = DEFAULT_BUDGET
    """The work that a search may take, counted in multiplications."""

    def work(self) -> float:
        return self.budget


def _steering(structure: Structure, steer: str | None) -> Structure:
    if steer == "outputs" and structure.outputs is None:
        raise UsageError("--steer outputs needs outputs, and this system has none")
    return replace(structure, outputs=None) if steer == "targets" else structure


class SteeringOptions(BudgetOptions, frozen=True):
    steer: Literal["targets", "outputs"] | None = None
    """What to steer. By default that is the outputs where there are any, and otherwise the targets."""

    def posed(self, structure: Structure) -> Structure:
        return _steering(structure, self.steer)


class SfoOptions(Options, frozen=True):
    device = "sensor"

    contributions: bool = False

    def explains(self) -> bool:
        return self.contributions


class SocOptions(SteeringOptions, frozen=True):
    device = "actuator"

    contributions: bool = False

    def explains(self) -> bool:
        return self.contributions


class ObservabilityOptions(SfoOptions, frozen=True):
    poles: bool = False
    budget: Work = DEFAULT_BUDGET

    def uses_weights(self) -> bool:
        return True

    def work(self) -> float:
        return self.budget


def _with_noise_options(structure: Structure, options: "ObserverOptions | SensorPlacing") -> Structure:
    values = options.process_noise, options.input_noise, options.sensor_noise
    given = {name: value for name, value in zip(NOISE_OPTIONS, values, strict=True) if value is not None}
    return with_noise(structure, Lookup(range(structure.states)), given) if given else structure


class ObserverOptions(BudgetOptions, frozen=True):
    rate: Annotated[float, msgspec.Meta(ge=0, le=1e30)] | None = None
    process_noise: Intensity | None = None
    input_noise: Intensity | None = None
    sensor_noise: SensorIntensity | None = None

    def uses_weights(self) -> bool:
        return True

    def posed(self, structure: Structure) -> Structure:
        return _with_noise_options(structure, self)

    def noisy(self, structure: Structure) -> bool:
        return structure.weights.noise is not None


class ControllabilityOptions(SocOptions, frozen=True):
    horizon: Positive | None = None
    """A time or a number of steps. By default it is infinite."""
    poles: bool = False

    def uses_weights(self) -> bool:
        return True

    def energy_horizon(self) -> float | None:
        return self.horizon


class TransitionOptions(SteeringOptions, frozen=True):
    device = "actuator"

    horizon: Positive | None = None
    """A time or a number of steps. It must be given."""
    by_input: bool = False

    def uses_weights(self) -> bool:
        return True

    def energy_horizon(self) -> float | None:
        return self.horizon


class DedicatedOptions(BudgetOptions, frozen=True):
    """What every criterion of a placement takes. Each adds its own limit to these."""

    max_cost: Annotated[float, msgspec.Meta(ge=0, le=1e30)] | None = None
    from_scratch: bool = False
    alternatives: bool = False
    on_weights: bool = False
    survive: Annotated[int, msgspec.Meta(ge=0, le=100)] = 0
    contributions: bool = False
    curve: bool = False
    from_given: bool = False

    def __post_init__(self) -> None:
        self.refuse("survive", "alternatives", "curve")

    def posed(self, structure: Structure) -> Structure:
        if structure.members is not None:
            structure = structure.with_members(map(self._posed_alone, structure.members.structures))
        return self._posed_alone(structure)

    def _posed_alone(self, structure: Structure) -> Structure:
        raise NotImplementedError

    def refuse(self, one: str, *others: str) -> None:
        """Raise ``UsageError`` if this option is given together with one of the others."""
        given = msgspec.to_builtins(self)
        for other in others:
            if one in given and other in given:
                raise UsageError(f"--{one} cannot be combined with --{other}: run them one at a time".replace("_", "-"))

    def refuse_with_noise(self) -> None:
        """Raise an error for the options that a system with noise cannot be asked with."""

    def asked_steps(self) -> int | None:
        """Return ``--steps``, which only actuators take."""
        return None

    def uses_weights(self) -> bool:
        return self.on_weights

    def explains(self) -> bool:
        return self.contributions or self.curve


class SensorPlacing(DedicatedOptions, frozen=True):
    device = "sensor"

    process_noise: Intensity | None = None
    input_noise: Intensity | None = None
    sensor_noise: SensorIntensity | None = None

    def refuse_with_noise(self) -> None:
        if self.alternatives:
            raise InputError("--alternatives cannot be combined with noise")

    def _posed_alone(self, structure: Structure) -> Structure:
        if self.from_given:
            structure = offering_the_given(structure, self.device)
        elif self.from_scratch:
            structure = replace(without_devices(structure, "outputs"), outputs=None)
        return _with_noise_options(structure, self)

    def noisy(self, structure: Structure) -> bool:
        return self.uses_weights() and structure.weights.noise is not None


class ActuatorPlacing(DedicatedOptions, frozen=True):
    device = "actuator"

    steer: Literal["targets", "outputs"] | None = None
    steps: Annotated[int, msgspec.Meta(ge=0, le=limits.STATES)] | None = None
    horizon: Positive | None = None

    def _posed_alone(self, structure: Structure) -> Structure:
        if self.from_given:
            structure = offering_the_given(structure, self.device)
        elif self.from_scratch:
            structure = replace(structure, inputs=None)
        return _steering(structure, self.steer)

    def energy_horizon(self) -> float | None:
        return self.horizon

    def asked_steps(self) -> int | None:
        return self.steps

    def most_steps(self, structure: Structure) -> int | None:
        bounds = super().most_steps(structure), self.steps
        return min((bound for bound in bounds if bound is not None), default=None)
