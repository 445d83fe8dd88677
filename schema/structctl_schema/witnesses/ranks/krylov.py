"""The subspace that devices span on a system's weights, modulo a prime, by FLINT's elimination."""

import numpy as np

from structctl_schema.model.devices import nonzero_rows
from structctl_schema.model.exact import Devices, ExactSystem, RankTest, Trial
from structctl_schema.model.member_ranks import MemberSystems, RankSystem
from structctl_schema.model.sequences import SequenceTest, by_rows
from structctl_schema.system.structure import Array, dense_rows, row_numbers
from structctl_schema.witnesses.base import require
from structctl_schema.witnesses.ranks.flint_matrices import first_columns, to_flint
from structctl_schema.witnesses.ranks.recurrence import SparseRecurrence
from structctl_schema.witnesses.ranks.small_prime import pivot_rows
from structctl_schema.witnesses.ranks.sparse_products import Product, sparse_product


def _product(left: Array, right: Array, prime: int) -> Array:
    return first_columns(to_flint(left, prime) * to_flint(right, prime), right.shape[1])


class _Span:
    """The span of some rows. FLINT gets only the rows and columns that are not 0."""

    def __init__(self, vectors: Array, prime: int) -> None:
        nonzero, self._used = np.flatnonzero(vectors.any(1)), nonzero_rows(vectors.T)
        self._transposed = to_flint(vectors[nonzero][:, self._used].T, prime)
        (echelon, rank), pivots = self._transposed.rref(), [-1]
        for row in range(rank):
            at = pivots[-1] + 1
            while not echelon[row, at]:
                at += 1
            pivots.append(at)
        self.independent = nonzero[pivots[1:]]
        """The numbers of the rows that do not depend on those before them."""

    def kernel(self) -> Array:
        """Return a basis, as columns, of the vectors on which all the rows vanish."""
        unused, missing = np.flatnonzero(~self._used), int(self._used.sum()) - len(self.independent)
        kernel = np.zeros((len(self._used), missing + len(unused)), np.int64)
        kernel[unused, missing + np.arange(len(unused))] = 1
        if missing:
            kernel[self._used, :missing] = first_columns(self._transposed.transpose().nullspace()[0], missing)
        return kernel


def _independent(vectors: Array, prime: int) -> Array:
    nonzero = np.flatnonzero(vectors.any(1))
    return nonzero if len(nonzero) < 2 else _Span(vectors, prime).independent


def _krylov_span(first: Array, second: Array, step: Product, steps: int, prime: int) -> _Span:
    """Span A^k first for k ≤ steps, and A^k second for k < steps.

    A chain ends at its first dependent vector. Each round takes so many steps that some chain must end.
    """
    span = _Span(first, prime)
    basis, n = first[span.independent], first.shape[1]
    front = np.concatenate([step(basis), second])
    while steps and len(basis) < n and len(front := front[front.any(1)]):
        blocks, most = [front], min(steps, (n - len(basis)) // len(front) + 1)
        while len(blocks) < most and np.count_nonzero(blocks[-1]):
            blocks.append(step(blocks[-1]))
        vectors, steps = np.concatenate([basis, *blocks]), steps - len(blocks)
        kept = (span := _Span(vectors, prime)).independent
        basis, front = vectors[kept], step(vectors[kept[kept >= len(vectors) - len(front)]])
    return span


def _rating(system: ExactSystem, trial: Trial, devices: Devices) -> RankTest:
    """States with a device of their own are in the span, so the work is among the others that are reached."""
    n, prime, wanted = system.n, trial.prime, dense_rows(system.wanted, trial.wanted, system.n)
    first = system.given_rows(trial, devices.given)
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
    size, most_steps = second.shape[1], n if system.steps is None else system.steps
    step = sparse_product(by_rows(size, number[heads[within]], number[tails[within]], trial.arcs[within]), size, prime)
    kernel = _krylov_span(first[:, inside], second, step, most_steps, prime).kernel()
    missing = kernel.shape[1]
    hidden = unreached.copy()
    hidden[inside] = kernel.any(1)
    if system.sensing:
        served = ~nonzero_rows(wanted[:, unreached])
        if missing:
            served &= ~_product(wanted[:, inside], kernel, prime).any(1)
    elif len(states := system.wanted[1]) == len(np.unique(states)) and np.all(np.diff(system.wanted[0]) == 1):
        # An output on one state depends on those before it if the kernel, read from the back, gains rank there.
        others, lost = inside.copy(), unreached.copy()
        others[states] = False
        if hidden[states].any():
            order = np.concatenate([np.flatnonzero(others), states[::-1][inside[states[::-1]]]])
            lost[order[_independent(kernel[number[order]], prime)]] = True
        served = ~lost[states] & (trial.wanted != 0)
    else:
        rows = np.zeros((missing + len(wanted), n), np.int64)
        rows[:missing, inside], rows[missing:] = kernel.T, wanted * ~unreached
        served = np.isin(np.arange(len(wanted)), _independent(rows, prime) - missing)
    return RankTest(int(equipped.sum()) + size - missing, served, hidden)


_by_sequence = SequenceTest(
    SparseRecurrence,
    lambda part, trial: _rating(part, trial, Devices(part.states[:0], part.every_given)),
    lambda rows, prime: np.isin(np.arange(len(rows)), _independent(rows, prime)),
    pivot_rows,
)


def require_drawn(system: RankSystem, primes: list[int]) -> None:
    require(0 < len(primes) <= system.trials_needed(2**40), "impossible number of trials")
    require(primes == system.primes(len(primes)), "a prime is not the drawn one")


def rank_test(system: RankSystem, devices: Devices, trials: int) -> RankTest:
    if isinstance(system, MemberSystems):
        return system.joined(devices, trials, lambda part, own: rank_test(part, own, trials))
    if system.by_sequence:
        return system.combined([_by_sequence(system, system.trial(number)) for number in range(trials)])
    return system.combined([_rating(system, system.trial(number), devices) for number in range(trials)])
