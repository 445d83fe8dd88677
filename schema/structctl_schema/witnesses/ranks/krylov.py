"""The subspace that devices span on a system's weights, modulo a prime, by FLINT's elimination."""

from typing import Any

import numpy as np

from structctl_schema.model.devices import nonzero_rows
from structctl_schema.model.exact import Devices, ExactSystem, RankTest, Trial
from structctl_schema.model.sequences import SequenceTest
from structctl_schema.system.structure import Array, Rows, row_numbers
from structctl_schema.witnesses.base import require
from structctl_schema.witnesses.ranks.recurrence import SparseRecurrence


def _dense(rows: Rows, values: Array, width: int) -> Array:
    matrix = np.zeros((len(rows[0]) - 1, width), np.int64)
    matrix[row_numbers(rows), rows[1]] = values
    return matrix


def _matrix(values: Array, prime: int) -> Any:
    import flint

    return flint.nmod_mat(*values.shape, values.ravel().tolist(), prime)


def _columns(matrix: Any, count: int) -> Array:
    """The first ones."""
    rows = range(matrix.nrows())
    return np.array([int(matrix[row, at]) for row in rows for at in range(count)], np.int64).reshape(len(rows), count)


def _product(left: Array, right: Array, prime: int) -> Array:
    return _columns(_matrix(left, prime) * _matrix(right, prime), right.shape[1])


def _independent(vectors: Array, prime: int) -> Array:
    """The numbers of the rows that do not depend on those before them."""
    nonzero = np.flatnonzero(vectors.any(1))
    if len(nonzero) < 2:
        return nonzero
    (echelon, rank), pivots = _matrix(vectors[nonzero][:, vectors.any(0)].T, prime).rref(), [-1]
    for row in range(rank):
        pivots.append(next(at for at in range(pivots[-1] + 1, len(nonzero)) if echelon[row, at] != 0))
    return nonzero[pivots[1:]]


class _Step:
    """x ↦ Ax.

    A product of residues wraps around, but its remainder is right once a double has estimated its quotient.
    """

    def __init__(self, tails: Array, heads: Array, values: Array, prime: int) -> None:
        self._arcs, self._prime = (tails, heads, values), prime

    def __call__(self, vectors: Array) -> Array:
        (tails, heads, values), prime, moved = self._arcs, self._prime, np.zeros_like(vectors)
        for vector, sums in zip(vectors, moved, strict=True):
            at_tails = vector[tails]
            np.add.at(sums, heads, (values * at_tails - (values / prime * at_tails).astype(np.int64) * prime) % prime)
        return moved % prime


def _basis(first: Array, second: Array, step: _Step, steps: int, prime: int) -> Array:
    """Of the span of A^k first for k ≤ steps, and of A^k second for k < steps.

    A chain ends at its first dependent vector. Each round takes so many steps that some chain must end.
    """
    basis, front = first, np.concatenate([step(first), second])
    while steps and len(front := front[front.any(1)]):
        blocks = [front]
        while len(blocks) < min(steps, (first.shape[1] - len(basis)) // len(front) + 1) and blocks[-1].any():
            blocks.append(step(blocks[-1]))
        vectors, steps = np.concatenate([basis, *blocks]), steps - len(blocks)
        kept = _independent(vectors, prime)
        basis, front = vectors[kept], step(vectors[kept[kept >= len(vectors) - len(front)]])
        if len(basis) == first.shape[1]:
            break
    return basis


def _rating(system: ExactSystem, trial: Trial, devices: Devices) -> RankTest:
    """States with a device of their own are in the span, so the work is among the others that are reached."""
    n, prime, wanted = system.n, trial.prime, _dense(system.wanted, trial.wanted, system.n)
    first = _dense(system.given, trial.given, n)[devices.given]
    if devices.free:
        mixed = wanted[devices.among] if system.sensing else None
        free = trial.noise(0, devices.free, n if mixed is None else len(mixed))
        first = np.concatenate([first, free if mixed is None else _product(free, mixed, prime)])
    equipped = np.zeros(n, bool)
    equipped[devices.states] = True
    unreached = ~system.within_reach(devices._replace(states=np.flatnonzero(equipped | first.any(0))))[0]
    inside = ~equipped & ~unreached
    tails, heads, number = row_numbers(system.arcs), system.arcs[1], np.cumsum(inside) - 1
    within, entering = inside[tails] & inside[heads], equipped[tails] & inside[heads]
    sources, source = np.unique(tails[entering], return_inverse=True)
    second = np.zeros((len(sources), np.count_nonzero(inside)), np.int64)
    second[source, number[heads[entering]]] = trial.arcs[entering]
    step = _Step(number[tails[within]], number[heads[within]], trial.arcs[within], prime)
    first = first[:, inside]
    basis = _basis(first[_independent(first, prime)], second, step, n if system.steps is None else system.steps, prime)
    missing = basis.shape[1] - len(basis)
    kernel = _columns(_matrix(basis, prime).nullspace()[0], missing) if missing else basis.T[:, :0]
    hidden = unreached.copy()
    hidden[inside] = kernel.any(1)
    if system.sensing:
        served = ~nonzero_rows(wanted[:, unreached])
        if missing:
            served &= ~_product(wanted[:, inside], kernel, prime).any(1)
    elif len(states := system.wanted[1]) == len(np.unique(states)) and np.all(np.diff(system.wanted[0]) == 1):
        # An output on one state depends on those before it if the kernel, read from the back, gains rank there.
        others = np.setdiff1d(np.flatnonzero(inside), states)
        order = np.concatenate([others, states[::-1][inside[states[::-1]]]])
        dependent = order[_independent(kernel[number[order]], prime)]
        served = ~np.isin(states, dependent) & ~unreached[states] & (trial.wanted != 0)
    else:
        rows = np.zeros((missing + len(wanted), n), np.int64)
        rows[:missing, inside], rows[missing:] = kernel.T, wanted * ~unreached
        served = np.isin(np.arange(len(wanted)), _independent(rows, prime) - missing)
    return RankTest(int(equipped.sum()) + len(basis), served, hidden)


_by_sequence = SequenceTest(
    SparseRecurrence,
    lambda part, trial: _rating(part, trial, Devices(part.states[:0], part.every_given)),
    lambda rows, prime: np.isin(np.arange(len(rows)), _independent(rows, prime)),
)


def require_drawn(system: ExactSystem, primes: list[int]) -> None:
    require(0 < len(primes) <= system.trials_needed(2**40), "impossible number of trials")
    require(primes == system.primes(len(primes)), "a prime is not the drawn one")


def rank_test(system: ExactSystem, devices: Devices, trials: int) -> RankTest:
    if system.by_sequence:
        return system.combined([_by_sequence(system, system.trial(number)) for number in range(trials)])
    return system.combined([_rating(system, system.trial(number), devices) for number in range(trials)])
