"""Plants on which floating point is hard, and their answers in mpmath at 120 digits."""

from fractions import Fraction
from functools import reduce
from typing import NamedTuple

import mpmath
import numpy as np
from scipy.linalg import expm

from structctl import System

KINDS = ("stiff", "sampled", "non-normal", "unstable", "marginal")
DIGITS = 120


class HardPlant(NamedTuple):
    A: np.ndarray
    B: np.ndarray
    C: np.ndarray
    F: np.ndarray
    discrete: bool

    def system(self, **keywords):
        return System.from_matrices(*self[:4], discrete=self.discrete, **keywords)

    def in_units(self, factors):
        """Return the same plant with each state multiplied by its factor."""
        column = factors[:, None]
        return HardPlant(self.A * column / factors, self.B * column, self.C / factors, self.F / factors, self.discrete)


def hard_plant(kind, seed):
    rng = np.random.default_rng([KINDS.index(kind), seed])
    n = int(rng.integers(2, 7))
    coupling = np.round(rng.normal(size=(n, n)), 1) * (rng.random((n, n)) < 0.4)
    if kind in ("stiff", "sampled"):
        rates = 10.0 ** rng.integers(-2, 5 if kind == "sampled" else 9, n)
        A = (np.tril(coupling, -1) + np.triu(coupling, 1) * (seed % 2) / 10 - np.eye(n)) * rates[:, None]
        A[0, 0] *= -1 if seed % 5 == 0 and rates[0] < 20 else 1
    elif kind == "non-normal":
        A = 20 * np.eye(n, k=-1) + 0.001 * np.eye(n, k=1) * (seed % 2) + np.tril(coupling, -2) - np.eye(n)
    elif kind == "unstable":
        A = coupling + np.diag(rng.choice([-3, -1, 0.5, 1.5], n))
    else:
        links = np.rint(abs(coupling) * 4)
        A = links - np.diag(links.sum(1)) if seed % 2 else links - links.T
    B, C, F = np.eye(n)[:, rng.choice(n, 2)], np.eye(n)[rng.choice(n, rng.integers(1, 3))], np.eye(n)[[rng.integers(n)]]
    C[0, rng.integers(n)] -= seed % 3 == 0
    if kind == "sampled":
        reach = np.linalg.matrix_power(np.eye(n) + (A != 0), n) > 0
        return HardPlant(expm(A * 0.05) * reach, B, C, F, True)
    return HardPlant(A, B, C, F, False)


def precise(matrix):
    """Read each number as its shortest decimal."""
    return mpmath.matrix([[mpmath.mpf(repr(value)) for value in row] for row in np.asarray(matrix, float).tolist()])


def gramian(A, Q, discrete, horizon):
    """Solve for it as one linear system, or follow the linear equation of its entries over the horizon."""
    n = A.rows
    pairs = [(i, j) for i in range(n) for j in range(i + 1)]
    step = mpmath.zeros(len(pairs) + 1)
    for column, (i, j) in enumerate(pairs):
        unit = mpmath.zeros(n)
        unit[i, j] = unit[j, i] = 1
        image = A * unit * A.T if discrete else A * unit + unit * A.T
        step[: len(pairs), column] = mpmath.matrix([image[pair] for pair in pairs])
        step[column, len(pairs)] = Q[i, j]
    step[len(pairs), len(pairs)] = int(discrete)
    if horizon is None:
        entries = mpmath.lu_solve(
            (discrete * mpmath.eye(step.rows) - step)[: len(pairs), : len(pairs)], step[: len(pairs), len(pairs)]
        )
    else:
        entries = (step**horizon if discrete else mpmath.expm(step * horizon))[:, len(pairs)]
    return mpmath.matrix([[entries[pairs.index((max(i, j), min(i, j)))] for j in range(n)] for i in range(n)])


def energy_and_influences(plant, horizon):
    with mpmath.workdps(DIGITS):
        A, B, C = map(precise, plant[:3])
        least = min(mpmath.eigsy(C * gramian(A, B * B.T, plant.discrete, horizon) * C.T, eigvals_only=True))
        adjoint = gramian(A.T, C.T * C, plant.discrete, horizon)
        return float(1 / least) if least > 0 else None, [float(adjoint[at, at]) for at in range(A.rows)]


def exact(matrix):
    return np.array([[Fraction(repr(value)) for value in row] for row in np.asarray(matrix, float).tolist()], object)


def _seen_polynomials(A, rows):
    """Yield, for each row, the polynomial of the poles that it sees beyond the rows before it, highest power first."""
    basis = []
    for row in rows:
        chain = []
        while True:
            rest, mix = row, np.array([Fraction(1)] + [Fraction(0)] * len(chain))
            for known, known_mix in [(known, np.zeros(1, object)) for known in basis] + chain:
                factor = rest[np.flatnonzero(known)[0]] / known[np.flatnonzero(known)[0]]
                rest, mix = rest - factor * known, np.polysub(mix, factor * known_mix)
            if not rest.any():
                break
            chain, row = [*chain, (rest, mix)], row @ A
        basis += [known for known, _ in chain]
        yield mix


def hidden_polynomial(A, devices, wanted):
    """Return the polynomial of the poles that the wanted rows see and the devices do not, in fractions."""
    factors = list(_seen_polynomials(exact(A), exact(np.vstack([devices, wanted]))))[len(devices) :]
    return reduce(np.convolve, factors, np.array([Fraction(1)]))


def decays(polynomial, discrete):
    """Apply Schur and Cohn's test, or Routh's."""
    values = list(polynomial)
    while len(values) > 1:
        if abs(values[-1]) >= abs(values[0]) if discrete else values[0] * values[1] <= 0:
            return False
        if discrete:
            values = [high - values[-1] / values[0] * low for high, low in zip(values[:-1], values[:0:-1], strict=True)]
        else:
            odd = [value * (at % 2) for at, value in enumerate(values[1:], 1)] + [0]
            values = [value - values[0] / values[1] * other for value, other in zip(values, odd, strict=True)][1:]
    return True


def simulated_error(plant, observer, rate, start):
    """Run plant and observer under a constant input. Returns the last error as a share of the largest target."""
    n, order = len(plant.A), len(observer.N)
    with mpmath.workdps(DIGITS):
        A, B, C, F = map(precise, plant[:4])
        both, ones = mpmath.zeros(n + order + 1), mpmath.ones(B.cols, 1)
        both[:n, :n], both[:n, n + order], both[n + order, n + order] = A, B * ones, int(plant.discrete)
        estimate = mpmath.zeros(F.rows, n + order + 1)
        estimate[:, :n] = precise(observer.E) * C
        if order:
            both[n : n + order, :n], both[n : n + order, n : n + order] = precise(observer.J) * C, precise(observer.N)
            both[n : n + order, n + order], estimate[:, n : n + order] = precise(observer.H) * ones, precise(observer.D)
        stride = both ** (int(6 / rate) + 1) if plant.discrete else mpmath.expm(both * (6 / rate))
        state = mpmath.matrix([*start, *[0] * order, 1])
        largest = mpmath.norm(F * state[:n, 0])
        for _ in range(12):
            state = stride * state
            largest = max(largest, mpmath.norm(F * state[:n, 0]), mpmath.norm(C * state[:n, 0]) * 1e-6)
        return float(mpmath.norm(estimate * state - F * state[:n, 0]) / largest)
