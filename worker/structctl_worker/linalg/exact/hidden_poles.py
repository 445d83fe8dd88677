"""The solver's hidden poles: those of A on the subspace that the devices do not see."""

import math
from itertools import islice
from typing import Any

import numpy as np

from structctl_schema.model.devices import nonzero_rows
from structctl_schema.model.plant import Plant
from structctl_schema.model.poles import TRIALS, Residues
from structctl_schema.system.structure import Array, Mask
from structctl_worker.budget import Budget
from structctl_worker.linalg.exact.field import Field


def _unseen(field: Field, A: Array, rows: Array) -> tuple[Array, Array]:
    """Return a basis of the largest invariant subspace on which the rows vanish, as columns, and A in that basis."""
    seen = field.span(rows, len(A), dense=A)
    kernel = field.unit_images(seen)
    return kernel, field.product(A[seen.free()], kernel)


def _characteristic(matrix: Array, prime: int) -> Any:
    import flint

    return flint.nmod_mat(*matrix.shape, matrix.ravel().tolist(), prime).charpoly()


class HiddenPoles:
    def __init__(self, plant: Plant, device: str) -> None:
        self._residues = Residues(plant, device)

    def _modular(self, prime: int) -> tuple[Any, Any]:
        field, (A, devices, wanted) = Field(prime, Budget(math.inf)), self._residues.matrices(prime)
        kernel, hidden = _unseen(field, A, devices)
        unwanted = _unseen(field, hidden, field.product(wanted, kernel))[1] if len(hidden) else hidden
        return _characteristic(hidden, prime), _characteristic(unwanted, prime)

    def polynomial(self, budget: float) -> Any:
        """Return the monic polynomial whose roots are the hidden eigenvalues of the coupling."""
        return self._residues.lifted(self._modular, budget)

    def mode(self, factor: Any) -> tuple[Mask, Mask]:
        """Mark the states that the unseen modes with these poles live on, and the wanted rows that see them."""
        found: dict[int, list[tuple[Mask, Mask]]] = {}
        for prime in islice(self._residues.primes(), TRIALS):
            field, (A, devices, wanted) = Field(prime, Budget(math.inf)), self._residues.matrices(prime)
            kernel, hidden = _unseen(field, A, devices)
            whole = _characteristic(hidden, prime)
            roots = type(whole)([int(value) % prime for value in factor.coeffs()], prime)
            start = np.random.default_rng(prime + 1).integers(prime, size=(len(hidden), 1))
            vector = 0 * start
            for _ in range(len(hidden).bit_length()):  # a power of the factor holds each of its poles often enough
                roots = roots * roots % whole
            for coefficient in reversed((whole // whole.gcd(roots)).coeffs()):
                vector = (field.product(hidden, vector) + field.product(start, np.array([[int(coefficient)]]))) % prime
            mode = field.product(kernel, vector)
            found.setdefault(len(hidden), []).append((nonzero_rows(mode), nonzero_rows(field.product(wanted, mode))))
        states, rows = zip(*found[min(found)], strict=True)
        return np.any(states, axis=0), np.any(rows, axis=0)
