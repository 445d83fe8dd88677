"""Control energies, checked from square roots of Gramians. These hold twice the digits of a solver's own."""

import math
from typing import Annotated, Any, Literal, TypeAlias

import numpy as np

from structctl_schema.model.devices import wanted_rows
from structctl_schema.model.plant import (
    ENERGY_TOLERANCE,
    STABILITY_MARGIN,
    Plant,
    most_states,
    norm,
    states_needed,
    upstream,
)
from structctl_schema.questions.verdict import Labelled
from structctl_schema.system.structure import Array, Structure
from structctl_schema.system.weights import Floats
from structctl_schema.witnesses.base import Part, Shown, require

Missing: TypeAlias = Literal["unstable", "overflow", "too large"]
Influence: TypeAlias = Annotated[
    list[float] | None,
    Labelled({"influence": dict}, lambda own, labels: {"influence": dict(zip(labels, own, strict=True))}),
]

_NODES, _TAYLOR_TERMS, _FEWEST_DOUBLINGS, _MOST_DOUBLINGS = 8, 20, 6, 200
_GONE, _HUGE = 1e-14, 1e100


def _joined(*factors: Floats) -> Floats:
    """A factor of the sum of their Gramians, with no more columns than rows."""
    wide = np.hstack(factors)
    return wide if wide.shape[1] <= len(wide) else np.asarray(np.linalg.qr(wide.T, mode="r")).T


def _short_step(A: Floats, B: Floats, step: float) -> Floats:
    """Gauss's rule, over a step in which A does little."""
    terms = [_joined(B)]
    for power in range(1, _TAYLOR_TERMS):
        terms.append(A @ terms[-1] * (step / power))
    nodes, weights = np.polynomial.legendre.leggauss(_NODES)
    values = (np.tensordot(((node + 1) / 2) ** np.arange(_TAYLOR_TERMS), terms, 1) for node in nodes)
    return _joined(*(value * math.sqrt(weight * step / 2) for value, weight in zip(values, weights, strict=True)))


def gramian_factor(plant: Plant, B: Floats, horizon: float | None, adjoint: bool = False) -> Floats:
    """L, with W = L Lᵀ. It is not finite where W is not."""
    from scipy.linalg import expm

    A, steps = plant.A.T if adjoint else plant.A, int(horizon or 0)
    if not plant.discrete:
        step = 0.5 / max(plant.size, float(np.linalg.norm(A, 1)))
        if horizon is not None:
            steps = 2 ** max(_FEWEST_DOUBLINGS, math.ceil(math.log2(horizon / step)))
            step = horizon / steps
        A, B = expm(A * step), _short_step(A, B, step)
    total = B[:, :0]
    with np.errstate(all="ignore"):
        for _ in range(_MOST_DOUBLINGS if horizon is None else steps.bit_length()):
            if not norm(B) < _HUGE**1.4:
                break
            if steps & 1:
                total = _joined(B, A @ total)
            if horizon is None and norm(A) < _GONE:
                return B
            if steps == 1:
                return total
            A, B, steps = A @ A, _joined(B, A @ B), steps >> 1
    return np.full((len(A), 1), np.inf)


def _energy(plant: Plant, B: Floats, horizon: float | None) -> float:
    from scipy.linalg import solve_triangular

    if not len(plant.wanted):
        return 0.0
    factor = gramian_factor(plant, B, horizon)
    require(np.isfinite(factor).all(), "the Gramian is not finite")
    square = np.linalg.qr((plant.wanted @ factor).T, mode="r")
    if len(square) < len(plant.wanted) or not abs(np.diag(square)).min() > 1 / _HUGE:
        return math.inf
    with np.errstate(all="ignore"):
        inverse = solve_triangular(square, np.eye(len(square)))
    return float(np.linalg.norm(inverse, 2)) ** 2 if abs(inverse).max() < _HUGE else math.inf


def _close(claimed: float, own: float) -> bool:
    return math.isclose(claimed, own, rel_tol=ENERGY_TOLERANCE)


class Energy(Part):
    """The solver's figures. The checker computes its own, and accepts these within the tolerance."""

    missing: Missing | None = None
    value: float | None = None
    bound: float | None = None
    least: float | None = None
    """With an actuator on every candidate."""
    influence: list[float] | None = None

    def checked_plant(self, structure: Structure, horizon: float | None, budget: float) -> Plant | None:
        """None where the figures are rightly missing."""
        outputs = wanted_rows(structure, "actuator").rows
        kept = upstream(structure, outputs[1])
        large = max(states_needed(structure, kept), len(outputs[0]) - 1) > most_states(budget)
        require(large == (self.missing == "too large"), "the size of the system is misjudged")
        require(not self.missing or self == Energy(self.missing), "figures are given that are said to be missing")
        if large:
            return None
        plant = Plant(structure, kept, "actuator")
        if self.missing == "unstable":
            require(horizon is None and plant.slowest_rate() < plant.rate_of(100 * STABILITY_MARGIN), "A is stable")
        elif self.missing:
            whole = gramian_factor(plant, np.eye(len(plant.A)), horizon)
            sizes = abs(whole).max(), norm(plant.B), norm(plant.wanted), abs(plant.gain).max()
            require(not math.prod(max(size, 1) for size in sizes) < 1e50, "nothing overflows")
        return None if self.missing else plant

    def check(
        self, plant: Plant, horizon: float | None, placed: Array, steerable: bool, candidates: Array | None = None
    ) -> None:
        require(
            steerable == (self.bound is not None) >= (self.value is not None), "only what can be steered has an energy"
        )
        if self.bound is not None:
            own = _energy(plant, plant.inputs_on(placed), horizon)
            require(0 <= self.bound <= own * (1 + ENERGY_TOLERANCE), "the bound on the energy is too high")
            right = self.value is None or (_close(self.value, own) and _close(self.bound, self.value))
            require(right, "the energy is not that of the Gramian")
        if self.least is not None:
            right = candidates is not None and _close(self.least, _energy(plant, plant.inputs_on(candidates), horizon))
            require(right, "the least energy is not that of all candidates")

    def check_influence(self, plant: Plant, horizon: float | None, states: int) -> None:
        own = np.zeros(states)
        own[plant.states] = np.sum(gramian_factor(plant, plant.wanted.T, horizon, adjoint=True) ** 2, 1) * plant.gain**2
        require(self.influence is not None and len(self.influence) == states, "each state needs an influence")
        floor = ENERGY_TOLERANCE**2 * own.max()
        require(
            np.isfinite(floor) and np.allclose(self.influence or 0, own, ENERGY_TOLERANCE, floor),
            "an influence is not that of the Gramian",
        )

    def placement_fields(
        self, structure: Structure, options: Any, placed: Array, candidates: Array, steerable: bool
    ) -> dict[str, Any]:
        require(self.influence is None, "a placement has no influence")
        if plant := self.checked_plant(structure, options.horizon, options.budget):
            self.check(plant, options.horizon, placed, steerable, candidates)
        return self.fields() | {"least_energy": self.least}

    def fields(self) -> dict[str, Any]:
        return {"energy": self.value, "energy_bound": self.bound, "energy_missing": self.missing}

    def show(self) -> Shown:
        return {"energy": self.value, "energy_bound": self.bound, "tolerance": ENERGY_TOLERANCE}
