"""A functional observer's matrices, from its witness."""

from dataclasses import dataclass, field
from typing import Any, cast

import numpy as np

from structctl.results.data import ResultData, evidence_of, options_of
from structctl_schema.errors import StructctlError
from structctl_schema.model.plant import Plant, observed_plant
from structctl_schema.system.system import structure_of
from structctl_schema.system.weights import Floats
from structctl_schema.witnesses.observers.observer import Estimator


@dataclass(frozen=True, eq=False)
class Observer:
    """w' = N w + J y + H u gives the estimate ẑ = D w + E y + G u, and w tends to T x.

    If ``discrete``, w' is the next w. G is zero unless the plant has a feedthrough.
    """

    N: Floats
    J: Floats
    H: Floats
    D: Floats
    E: Floats
    T: Floats
    discrete: bool
    dt: float | None = None
    """The sampling time, where the system has one."""
    G: Floats = field(default_factory=lambda: np.zeros((0, 0)))

    def __post_init__(self) -> None:
        if not self.G.size:
            object.__setattr__(self, "G", np.zeros((len(self.E), self.H.shape[1])))

    def to_statespace(self) -> Any:
        """For python-control. Its inputs are y and then u, and its outputs the estimate."""
        try:
            import control
        except ImportError:
            raise StructctlError("to_statespace needs python-control: pip install control") from None
        through = np.hstack([self.E, self.G])
        inputs = [f"{name}[{at}]" for name, gains in (("y", self.J), ("u", self.H)) for at in range(gains.shape[1])]
        outputs = [f"zhat[{at}]" for at in range(len(self.E))]
        matrices = self.N, np.hstack([self.J, self.H]), self.D, through
        return control.ss(*matrices, self.dt or self.discrete or 0, inputs=inputs, outputs=outputs, name="observer")


def observer_of(result: ResultData) -> tuple[Observer, Plant] | None:
    """Return the observer with the plant that it observes, or None unless this result has built one."""
    if result.analysis != "observer" or result.dimension is None:
        return None
    system, witness = evidence_of(result)
    plant, built = observed_plant(options_of(result).posed(structure_of(system))), getattr(witness, "observer", witness)
    estimator: Estimator = cast(Any, built).estimator
    N, J, D, E, on_kept = (matrix.copy() for matrix in estimator.matrices(plant, len(plant.wanted)))
    T = np.zeros((len(N), len(system.states)))
    T[:, plant.states] = on_kept
    H = on_kept / (1 if plant.A.masses is None else plant.A.masses) @ plant.B
    weights = plant.structure.weights
    feedthrough = np.array(weights.D) if weights.D else np.zeros((J.shape[1], H.shape[1]))
    return Observer(N, J, H - J @ feedthrough, D, E, T, plant.discrete, weights.dt, 0.0 - E @ feedthrough), plant
