"""The typed options of the analyses. They are part of each result's key."""

import math
from typing import Annotated, ClassVar, Literal, Self, TypeAlias

import msgspec
from msgspec.structs import replace

from structctl_schema import limits
from structctl_schema.errors import UsageError
from structctl_schema.system.labels import Lookup
from structctl_schema.system.noise import with_noise, without_devices
from structctl_schema.system.structure import Structure
from structctl_schema.system.weights import NOISE_OPTIONS, Intensity, SensorIntensity

DEFAULT_BUDGET = 1e11
IGNORED_HORIZON = "a structural placement ignores --horizon: add --on-weights for energies, or use --steps"
_MOST_SHARES = 20
"""Less than this part of the default budget does not settle even the easy points of a large network."""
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
        return hasattr(self, "sensor_noise") and self.uses_weights() and structure.weights.noise is not None

    def by_error(self, structure: Structure) -> bool:
        """Say whether sensors are chosen for the posed structure by the error that they leave, and not by ranks."""
        return False

    def most_steps(self, structure: Structure) -> int | None:
        """Return the most edges over which an actuator may act. A horizon of k discrete steps allows k − 1."""
        steps, horizon = getattr(self, "steps", None), getattr(self, "horizon", None)
        if horizon is None or not (self.uses_weights() and structure.weights.discrete):
            return steps
        if horizon != int(horizon):
            raise UsageError(f"time is discrete, so --horizon counts steps, and cannot be {horizon:g}")
        return int(horizon) - 1 if steps is None else min(int(steps), int(horizon) - 1)


class DiagonalizabilityOptions(Options, frozen=True):
    cycle_cover: bool = False
    core: bool = False


class SensorOptions(Options, frozen=True):
    method: Literal["auto", "closed-form", "algorithm1", "algorithm2", "algorithm3"] = "auto"


class BudgetOptions(Options, frozen=True):
    budget: Work = DEFAULT_BUDGET
    """The work that a search may take, counted in multiplications."""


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


class SocOptions(SteeringOptions, frozen=True):
    device = "actuator"

    contributions: bool = False


class ObservabilityOptions(SfoOptions, frozen=True):
    poles: bool = False
    budget: Work = DEFAULT_BUDGET

    def uses_weights(self) -> bool:
        return True


def _with_noise_options(structure: Structure, options: Options) -> Structure:
    given = {name: value for name in NOISE_OPTIONS if (value := getattr(options, name)) is not None}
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


class ControllabilityOptions(SocOptions, frozen=True):
    horizon: Positive | None = None
    """A time or a number of steps. By default it is infinite."""
    poles: bool = False

    def uses_weights(self) -> bool:
        return True


class DedicatedOptions(BudgetOptions, frozen=True):
    max_cost: Annotated[float, msgspec.Meta(ge=0, le=1e30)] | None = None
    from_scratch: bool = False
    alternatives: bool = False
    on_weights: bool = False
    survive: Annotated[int, msgspec.Meta(ge=0, le=100)] = 0
    contributions: bool = False
    curve: bool = False

    def __post_init__(self) -> None:
        self._refuse("survive", "max_cost", "alternatives", "curve")

    def _refuse(self, one: str, *others: str) -> None:
        given = msgspec.to_builtins(self)
        for other in given.keys() & others if one in given else ():
            raise UsageError(f"--{one} cannot be combined with --{other}: run them one at a time".replace("_", "-"))

    def uses_weights(self) -> bool:
        return self.on_weights

    def below(self, cost: float, placed: int) -> Self:
        """Return the options for the point of a curve before the one at this cost. The points share the budget."""
        budget = self.budget / min(max(placed, 1), _MOST_SHARES)
        return replace(self, max_cost=math.nextafter(cost, 0), budget=budget, alternatives=False)

    def by_ranks(self) -> bool:
        """Whether failing sets bound the placement, and no graph program does."""
        return self.uses_weights() or self.survive > 0


class DedicatedSensorOptions(DedicatedOptions, frozen=True):
    device = "sensor"
    process_noise: Intensity | None = None
    input_noise: Intensity | None = None
    sensor_noise: SensorIntensity | None = None
    max_error: Positive | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        self._refuse("max_error", "max_cost", "survive", "alternatives")

    def posed(self, structure: Structure) -> Structure:
        kept = replace(without_devices(structure, "outputs"), outputs=None) if self.from_scratch else structure
        return _with_noise_options(kept, self)

    def by_error(self, structure: Structure) -> bool:
        return self.noisy(structure) and (self.max_error, self.max_cost) != (None, None)

    def below(self, cost: float, placed: int) -> Self:
        return DedicatedOptions.below(replace(self, max_error=None), cost, placed)


class DedicatedActuatorOptions(DedicatedOptions, frozen=True):
    device = "actuator"

    steer: Literal["targets", "outputs"] | None = None
    steps: Annotated[int, msgspec.Meta(ge=0, le=limits.STATES)] | None = None
    horizon: Positive | None = None
    max_energy: Positive | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        self._refuse("max_energy", "max_cost", "steps", "survive", "curve")

    def uses_weights(self) -> bool:
        return self.on_weights or self.max_energy is not None

    def posed(self, structure: Structure) -> Structure:
        return _steering(replace(structure, inputs=None) if self.from_scratch else structure, self.steer)
