"""The solver's steps of a sparse recurrence modulo a prime."""

import numpy as np

from structctl_schema.model.sequences import Matrix
from structctl_schema.system.structure import Array
from structctl_worker.linalg.exact import kernels


class CompiledRecurrence:
    def __init__(self, T: Matrix, L: Array, G: Matrix, prime: int) -> None:
        self._T, self._L, self._G, self._prime = T, L, G, prime

    def _run(self, L: Array, state: Array, inputs: Array, kept: int) -> Array:
        return kernels.recur(*self._T, L, *self._G, state, np.ascontiguousarray(inputs), kept, self._prime)

    def outputs(self, start: Array, count: int) -> Array:
        return self._run(self._L, start.copy(), np.empty((count - 1, 0), np.int64), count)

    def minimal_polynomial(self, sequence: Array) -> Array:
        return kernels.berlekamp_massey(sequence[::-1].copy(), self._prime)

    def applied(self, coefficients: Array, vector: Array) -> Array:
        self._run(np.vstack([self._L, vector]), state := np.zeros_like(vector), coefficients[:, None], 0)
        return state

    def driven(self, inputs: Array, kept: int) -> Array:
        return self._run(self._L, np.zeros(self._L.shape[1], np.int64), inputs, kept)
