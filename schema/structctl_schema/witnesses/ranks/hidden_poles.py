"""The checker's hidden poles. They are the poles that no feedback through the devices moves."""

from itertools import islice
from typing import Annotated, Any, TypeAlias

import numpy as np

from structctl_schema.model.plant import Plant
from structctl_schema.model.poles import TRIALS, Residues, TooManyPoles, all_decay, plant_for_poles, poles
from structctl_schema.questions.verdict import Labelled
from structctl_schema.system.structure import Array, Mask, Structure
from structctl_schema.witnesses.base import Refuted, require
from structctl_schema.witnesses.enclosures.spectrum import Spectrum
from structctl_schema.witnesses.ranks.flint_matrices import to_flint

Poles: TypeAlias = list[tuple[float, float]]
HiddenPoles: TypeAlias = Annotated[
    Poles | None,
    Labelled({"hidden_poles": list}, lambda pairs, _: {"hidden_poles": list(map(list, pairs))}, in_rows=True),
]
"""The real and the imaginary part of each, the slowest first."""
_TOLERANCE = 1e-8
"""The share of a pole's size by which it may be off, since a spectral radius may be known no better."""


class FixedModes:
    """Modulo a prime, the poles that some rows do not see are those that A shares with A + L·rows for a random L."""

    def __init__(self, plant: Plant, device: str) -> None:
        self._residues = Residues(plant, device)

    def _fed_back(self, A: Any, rows: Array, prime: int) -> Any:
        gain = np.random.default_rng([prime, len(rows)]).integers(prime, size=rows.T.shape)
        return A + to_flint(gain, prime) * to_flint(rows, prime)

    def _modular(self, prime: int) -> tuple[Any, Any]:
        coupling, devices, wanted = self._residues.matrices(prime)
        A = to_flint(coupling, prime)
        unseen = A.charpoly().gcd(self._fed_back(A, devices, prime).charpoly())
        if not unseen.degree():
            return unseen, unseen
        return unseen, unseen.gcd(self._fed_back(A, np.vstack([devices, wanted]), prime).charpoly())

    def polynomial(self, budget: float) -> Any:
        return self._residues.lifted(self._modular, budget)

    def mode(self, factor: Any) -> tuple[Mask, Mask]:
        """Mark the states that the unseen modes with these poles live on, and the wanted rows that see them."""
        import flint

        trials = []
        for prime in islice(self._residues.primes(), TRIALS):
            coupling, devices, wanted = self._residues.matrices(prime)
            moved = self._fed_back(A := to_flint(coupling, prime), devices, prime)
            others, roots = moved.charpoly(), flint.nmod_poly([int(value) for value in factor.coeffs()], prime)
            degree = others.gcd(A.charpoly()).degree()
            while (shared := others.gcd(roots)).degree() > 0:
                others //= shared
            start = to_flint(np.random.default_rng(prime).integers(prime, size=(len(coupling), 1)), prime)
            vector = start * 0
            for coefficient in reversed(others.coeffs()):
                vector = moved * vector + start * coefficient
            seen = [int(value) != 0 for value in (to_flint(wanted, prime) * vector).entries()]
            trials.append((degree, [int(value) != 0 for value in vector.entries()], seen))
        lucky = [trial for trial in trials if trial[0] == min(degree for degree, *_ in trials)]
        return np.any([trial[1] for trial in lucky], axis=0), np.any([trial[2] for trial in lucky], axis=0)


def check_poles(structure: Structure, device: str, claimed: Poles | None, budget: float) -> bool | None:
    """Check the stated hidden poles, and return whether all decay. Past the budget, none may be stated."""
    try:
        plant = plant_for_poles(structure, device)
        polynomial = FixedModes(plant, device).polynomial(budget)
    except TooManyPoles:
        require(claimed is None, "there are too many hidden poles to state")
        return None
    radius = Spectrum(plant.A, plant.network, budget).radius
    true = np.array([pole.value for pole in poles(polynomial, plant.A, radius)], complex)
    if claimed is None or len(claimed) != len(true):
        raise Refuted("the hidden poles are miscounted")
    shift = int(plant.A.shift.p) / int(plant.A.shift.q)  # before python-flint 0.9, a fraction has no float()
    allowed = _TOLERANCE * (abs(true) + (abs(shift) if plant.A.normalized else 0))
    require(np.all(abs(np.array([complex(*pole) for pole in claimed]) - true) <= allowed), "a hidden pole is wrong")
    return all_decay(polynomial, plant.A, radius)
