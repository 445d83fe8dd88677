"""A functional observer's matrices, from its witness."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from structctl.results.data import ResultData, evidence_of
from structctl_schema.errors import StructctlError
from structctl_schema.model.plant import Plant, observed_plant
from structctl_schema.system.system import structure_of
from structctl_schema.system.weights import Floats
from structctl_schema.witnesses.observers.observer import ObserverWitness


@dataclass(frozen=True, eq=False)
class Observer:
    """w' = N w + J y + H u gives the estimate ẑ = D w + E y, and w tends to T x. If ``discrete``, w' is the next w."""

    N: Floats
    J: Floats
    H: Floats
    D: Floats
    E: Floats
    T: Floats
    discrete: bool

    def to_statespace(self) -> Any:
        """For python-control. Its inputs are y and then u, and its outputs the estimate."""
        try:
            import control
        except ImportError:
            raise StructctlError("to_statespace needs python-control: pip install control") from None
        through = np.hstack([self.E, np.zeros((len(self.E), self.H.shape[1]))])
        inputs = [f"{name}[{at}]" for name, gains in (("y", self.J), ("u", self.H)) for at in range(gains.shape[1])]
        outputs = [f"zhat[{at}]" for at in range(len(self.E))]
        matrices = self.N, np.hstack([self.J, self.H]), self.D, through
        return control.ss(*matrices, self.discrete or 0, inputs=inputs, outputs=outputs, name="observer")


def observer_of(result: ResultData) -> tuple[Observer, Plant] | None:
    """With the plant that it observes. None unless this is a yes of ``observer``."""
    if result.analysis != "observer" or not result.holds:
        return None
    system, witness = evidence_of(result)
    assert isinstance(witness, ObserverWitness)
    plant = observed_plant(structure_of(system))
    N, J, D, E, own = (matrix.copy() for matrix in witness.estimator.matrices(plant, len(plant.wanted)))
    T = np.zeros((len(N), len(system.states)))
    T[:, plant.states] = own
    return Observer(N, J, own * plant.scale @ plant.B, D, E, T, plant.discrete), plant
