"""The numbers on a system's pattern. Structural analyses never look at them."""

from typing import Annotated, Any, Literal, NamedTuple, TypeAlias

import msgspec
import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Dynamics: TypeAlias = Literal["weights", "laplacian", "normalized"]
NOISE_OPTIONS = ("process_noise", "input_noise", "sensor_noise")
Intensity: TypeAlias = Annotated[float, msgspec.Meta(ge=0, le=1e100)]
SensorIntensity: TypeAlias = Annotated[float, msgspec.Meta(ge=1e-100, le=1e100)]


class Flaw(NamedTuple):
    """Why some numbers cannot be used. They still give a pattern, so this is an error only for a job on weights."""

    cause: str
    line: int | None = None


class Functionals(NamedTuple):
    """F by rows, where these are more than one target each."""

    rows: tuple[NDArray[np.int32], NDArray[np.int32]]
    values: Floats | None


class Noise(msgspec.Struct, frozen=True, omit_defaults=True):
    """The intensities of independent white noises, which in discrete time are their variances."""

    process: float | list[float] | None = None
    """It acts on every state, or is given state by state."""
    input: float | list[float] | None = None
    sensor: float | None = None
    """It holds for every sensor that has no number of its own below."""
    candidates: list[tuple[int, float]] | None = None
    """The noise of a sensor on each of these states."""
    output: list[float] | None = None
    channels: list[float | None] | None = None
    """The noise of each channel of the named sensors, where it has its own."""
    covariance: list[list[float]] | None = None
    """It stands in place of ``process`` where the disturbances are correlated."""


_FURTHER: dict[str, Any] = {
    "dt": float,
    "D": list[list[float]],
    "noise": Noise,
    "G": list[list[float]],
    "sensor_links": list[float],
    "actuator_links": list[float],
}
"""These are stored by name and only where they are given, so that all other weights keep their content hash."""


class Weights(msgspec.Struct, frozen=True, eq=False, gc=False):
    """Values follow the items of their part of the structure. ``None`` stands for all ones."""

    edges: Floats | None = None
    """W. A loop that only the dynamics or the decay adds has the value 0 here."""
    inputs: Floats | None = None
    outputs: Floats | None = None
    targets: Functionals | None = None
    masses: Floats | None = None
    """The diagonal of E in E x' = Ax + Bu."""
    dynamics: Dynamics = "weights"
    decay: float = 0.0
    discrete: bool = False
    dt: float | None = None
    """The sampling time, where time is discrete and it is known."""
    D: list[list[float]] | None = None
    """The feedthrough in y = Cx + Du, unless it is zero."""
    noise: Noise | None = None
    G: list[list[float]] | None = None
    """How the process noise enters, with a row for each state, unless that is the identity."""
    sensor_links: list[float] | None = None
    actuator_links: list[float] | None = None
    """The weights of the links of the named devices."""
    setpoints: Floats | None = None
    """A row for each named state vector."""
    members: "tuple[Weights, ...] | None" = None
    """Those of each member. A system with members has no other numbers."""
    flaws: dict[str, Flaw] = {}
    """The flaw of each part that has one. Neither these nor ``repeats`` are stored."""
    repeats: int = 0
    """How many edges are sums of several."""

    def numbered_parts(self) -> list[str]:
        """The matrices that have other numbers than 0 and 1."""
        parts = {"A": self.edges, "B": self.inputs, "C": self.outputs, "E": self.masses}
        found = [name for name, values in parts.items() if values is not None and np.any((values != 0) & (values != 1))]
        found += sorted({name for member in self.members or () for name in member.numbered_parts()})
        return found + ["F"] * bool(self.targets and self.targets.values is not None)

    def modelling(self) -> dict[str, Any]:
        """Say how A follows from the weights, by the names of the options."""
        made = {"dynamics": self.dynamics, "decay": self.decay, "discrete": self.discrete}
        return made | ({"dt": self.dt} if self.dt else {})

    def packed(self) -> list[Any]:
        rows, values = self.targets or ((), None)
        arrays = self.edges, self.inputs, self.outputs, values, self.masses
        numbers = [None if array is None else array.astype("<f8").tobytes() for array in arrays]
        form = [numbers, [part.astype("<i4").tobytes() for part in rows], self.dynamics, self.decay, self.discrete]
        further = {name: value for name in _FURTHER if (value := getattr(self, name)) is not None}
        if self.setpoints is not None:
            further["setpoints"] = [vector.astype("<f8").tobytes() for vector in self.setpoints]
        if self.members is not None:
            further["members"] = [member.packed() for member in self.members]
        return [*form, further] if further else form

    @classmethod
    def unpacked(cls, packed: list[Any]) -> "Weights":
        numbers, rows, dynamics, decay, discrete, *further = packed
        edges, inputs, outputs, values, masses = (
            None if data is None else np.frombuffer(data, "<f8") for data in numbers
        )
        parts = [np.frombuffer(part, "<i4").astype(np.int32) for part in rows]
        targets = Functionals((parts[0], parts[1]), values) if parts else None
        stored = dict(*further)
        members = stored.pop("members", None)
        setpoints = stored.pop("setpoints", None)
        named = {name: msgspec.convert(value, _FURTHER[name]) for name, value in stored.items()}
        named["members"] = members and tuple(map(cls.unpacked, members))
        named["setpoints"] = setpoints and np.array([np.frombuffer(vector, "<f8") for vector in setpoints])
        return cls(edges, inputs, outputs, targets, masses, dynamics, decay, discrete, **named)


UNIT = Weights()
