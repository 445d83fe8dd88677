"""Random network models. A recipe is stored in place of the system that it generates."""

import math
from typing import Annotated, Literal, TypeAlias

import msgspec

from structctl_schema import limits
from structctl_schema.system.weights import NOISE_OPTIONS, Dynamics, Intensity, SensorIntensity

Size: TypeAlias = Annotated[int, msgspec.Meta(ge=1, le=limits.STATES)]
Count: TypeAlias = Annotated[int, msgspec.Meta(ge=0, le=limits.STATES)]
Share: TypeAlias = Annotated[float, msgspec.Meta(ge=0, le=1)]
Rate: TypeAlias = Annotated[float, msgspec.Meta(ge=0, le=limits.STATES)]


class Model(msgspec.Struct, kw_only=True, tag_field="model", omit_defaults=True, forbid_unknown_fields=True):
    """How targets, devices and candidates are drawn: uniformly, and without repeats."""

    targets: Count | None = None
    target_share: Share | None = None
    inputs: Count | None = None
    outputs: Count | None = None
    links: Size = 1
    """States for each input and each output."""
    candidate_share: Share | None = None
    highest_cost: Annotated[int, msgspec.Meta(ge=1, le=10**9)] | None = None
    """Each candidate costs a whole number from 1 to this."""
    excluded_share: Share | None = None
    preferred_share: Share | None = None
    weights: Literal["unit", "uniform", "normal"] | None = None
    """The weights of the edges are 1, which is the default, between 0 and 1, or standard normal."""
    dynamics: Dynamics | None = None
    decay: Annotated[float, msgspec.Meta(gt=-1e300, lt=1e300)] | None = None
    discrete: bool | None = None
    process_noise: Intensity | None = None
    input_noise: Intensity | None = None
    sensor_noise: SensorIntensity | None = None

    def noise(self) -> dict[str, float]:
        """Return the noises that are given, by their keywords."""
        return {key: value for key in NOISE_OPTIONS if (value := getattr(self, key)) is not None}

    def parts(self) -> list[str]:
        """List the parts of an instance as ``Structure.parts`` will, but for the targets."""
        priced = self.candidate_share is not None or self.highest_cost is not None
        drawn = {
            "inputs": self.inputs,
            "outputs": self.outputs,
            "sensor_candidates": priced,
            "actuator_candidates": priced,
        }
        drawn |= {"excluded": self.excluded_share is not None, "preferred": self.preferred_share is not None}
        return ["edges", *(name for name, given in drawn.items() if given)]

    def size(self) -> tuple[int, float]:
        """The states, and the edges to expect."""
        raise NotImplementedError

    def __post_init__(self) -> None:
        states, edges = self.size()
        links = max(self.inputs or 0, self.outputs or 0) * self.links
        limits.require_within(states, limits.STATES, "states")
        limits.require_within(int(edges) + links, limits.EDGES, "edges")
        if self.targets is not None and self.target_share is not None:
            raise ValueError("give targets or target_share, not both")
        if max(self.targets or 0, self.links) > states:
            raise ValueError(f"targets and links cannot exceed the {states} states")


class ErdosRenyi(Model, kw_only=True, tag="erdos-renyi"):
    states: Size
    probability: Share | None = None
    mean_degree: Rate | None = None
    log_factor: Rate | None = None
    """c, for a probability of c·ln(n)/n."""
    self_loops: bool = False
    undirected: bool | None = None

    def choices(self) -> int:
        """The states that one state may drive."""
        return self.states - (not self.self_loops)

    def chance(self) -> float:
        if [self.probability, self.mean_degree, self.log_factor].count(None) != 2:
            raise ValueError("give exactly one of probability, mean_degree and log_factor")
        if self.mean_degree is not None:
            return min(1.0, self.mean_degree / max(self.choices(), 1))
        if self.log_factor is not None:
            return min(1.0, self.log_factor * math.log(self.states) / self.states)
        return self.probability or 0.0

    def size(self) -> tuple[int, float]:
        return self.states, self.states * self.choices() * self.chance()


class ScaleFree(Model, kw_only=True, tag="scale-free"):
    """A continuous approximation of ``Static``, which overrates the hubs and drops repeated edges."""

    states: Size
    mean_degree: Rate
    exponent: Annotated[float, msgspec.Meta(gt=2, le=100)] = 3.0

    def size(self) -> tuple[int, float]:
        return self.states, self.states * self.mean_degree


class Static(Model, kw_only=True, tag="static"):
    """The static model of Goh, Kahng and Kim (2001), whose degrees follow a power law with this exponent."""

    states: Size
    mean_degree: Rate
    exponent: Annotated[float, msgspec.Meta(gt=2, le=100)] = 3.0
    undirected: bool | None = None

    def size(self) -> tuple[int, float]:
        if self.mean_degree > (self.states - 1) / 2:
            raise ValueError("mean_degree can be at most half of the other states, since repeats are drawn again")
        return self.states, self.states * self.mean_degree


class SmallWorld(Model, kw_only=True, tag="small-world"):
    states: Size
    neighbors: Size = 4
    rewiring: Share = 0.1

    def size(self) -> tuple[int, float]:
        return self.states, self.states * min(self.neighbors, self.states - 1)


class Dag(Model, kw_only=True, tag="dag"):
    states: Size
    mean_degree: Rate

    def size(self) -> tuple[int, float]:
        return self.states, self.states * min(self.mean_degree, (self.states - 1) / 2)


class Tree(Model, kw_only=True, tag="tree"):
    states: Size
    direction: Literal["out", "in"] = "out"

    def size(self) -> tuple[int, float]:
        return self.states, self.states - 1


class Grid(Model, kw_only=True, tag="grid"):
    rows: Size
    columns: Size
    direction: Literal["forward", "both", "random"] = "forward"

    def size(self) -> tuple[int, float]:
        return self.rows * self.columns, self.rows * self.columns * (4 if self.direction == "both" else 2)


class Rewired(Model, kw_only=True, tag="rewired"):
    base: str
    """The content hash of the stored system that is rewired."""
    states: Size
    edges: int
    swaps: Annotated[float, msgspec.Meta(ge=0, le=1000)] = 10.0
    """Swaps tried for each edge."""
    undirected: bool | None = None
    """Whether an edge and its reverse are swapped as one."""

    def size(self) -> tuple[int, float]:
        return self.states, self.edges


AnyModel: TypeAlias = ErdosRenyi | ScaleFree | Static | SmallWorld | Dag | Tree | Grid | Rewired
MODELS = {str(kind.__struct_config__.tag): kind for kind in AnyModel.__args__}


class Recipe(msgspec.Struct):
    """A model with a seed. The recipe's text is all that seeds the instance."""

    point: AnyModel
    seed: int = 0
    replicate: int = 0

    def encode(self) -> bytes:
        return msgspec.json.encode(self)

    @classmethod
    def decode(cls, text: bytes | str) -> "Recipe":
        return msgspec.json.decode(text, type=cls)
