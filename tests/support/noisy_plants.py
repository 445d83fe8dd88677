"""Plants under noise on which floating point is hard, and their errors from the matrix sign function at 800 bits."""

import math
from typing import NamedTuple

import flint
import numpy as np
from scipy.linalg import block_diag, expm

from structctl import System
from structctl_schema.model.balls import ArbBall, Arithmetic

KINDS = ("stiff", "drifting", "lightly damped", "sampled", "hidden integrators", "input noise", "noise ratios")
PRECISE = Arithmetic(ArbBall, 800)


class NoisyPlant(NamedTuple):
    A: np.ndarray
    B: np.ndarray
    C: np.ndarray
    F: np.ndarray
    process: np.ndarray
    sensor: np.ndarray
    """The noise of a sensor on each state."""
    output: np.ndarray
    discrete: bool = False
    core: "NoisyPlant | None" = None
    """The same plant without the modes that nothing sees."""

    def system(self):
        noises = {"process_noise": self.process, "input_noise": 1, "sensor_noise": self.sensor}
        return System.from_matrices(*self[:4], discrete=self.discrete, output_noise=self.output, **noises)

    def in_units(self, exponents):
        """Multiply each state by a power of ten, which leaves every decimal exact."""
        rows = exponents[:, None]
        return self._replace(
            A=shifted(self.A, rows - exponents),
            B=shifted(self.B, rows),
            C=shifted(self.C, -exponents),
            F=shifted(self.F, -exponents),
            process=shifted(self.process, 2 * exponents),
            sensor=shifted(self.sensor, 2 * exponents),
        )

    def with_sensors(self, states):
        states = list(states)
        C = np.vstack([self.C, np.eye(len(self.A))[states]])
        return self._replace(C=C, output=np.concatenate([self.output, self.sensor[states]]), core=None)

    def errors(self):
        """Return each target's error. The plant, or its core, must be detectable and excited."""
        if self.core:
            return self.core.errors()
        with PRECISE.in_force():
            A, B, C, F, Q, R = map(precise, (*self[:4], np.diag(self.process), np.diag(self.output)))
            information = C.transpose() * R.inv() * C
            P = _riccati(A, Q + B * B.transpose(), information, self.discrete)
            if self.discrete:
                P = (precise(np.eye(len(self.A))) + P * information).inv() * P
            variances = F * P * F.transpose()
            return [math.sqrt(abs(float(variances[at, at]))) for at in range(len(self.F))]

    def error(self):
        return math.hypot(*self.errors())


def shifted(values, exponents):
    def one(value, exponent):
        digits, _, power = repr(float(value)).partition("e")
        return float(f"{digits}e{int(power or 0) + exponent}")

    return np.vectorize(one, otypes=[float])(values, exponents)


def precise(matrix):
    return flint.arb_mat(*matrix.shape, [flint.arb(repr(value)) for value in matrix.ravel().tolist()])


def _table(matrix):
    return np.array(matrix.entries(), object).reshape(matrix.nrows(), matrix.ncols())


def _blocks(rows):
    return flint.arb_mat(np.block([[_table(block) for block in row] for row in rows]).tolist())


def _solved(matrix, right):
    return matrix.mid().solve(right.mid(), algorithm="approx").mid()


def _riccati(A, Q, information, discrete):
    """Take P from the stable subspace of the Hamiltonian matrix, or of Cayley's transform of the symplectic pencil."""
    n = A.nrows()
    one = precise(np.eye(n))
    identity = precise(np.eye(2 * n))
    sign = _blocks([[A.transpose(), -information], [-Q, -A]])
    if discrete:
        left = _blocks([[A.transpose(), one * 0], [-Q, one]])
        right = _blocks([[one, information], [one * 0, A]])
        sign = _solved(left + right, left - right)
    for _ in range(400):
        before = sign
        sign = (sign + _solved(sign, identity)) * 0.5
        if max(abs(entry) for entry in (sign - before).mid().entries()) < 1e-100:
            break
    else:
        raise ArithmeticError("a pole of the filter does not decay")
    projector = _table(sign + identity)
    costates = flint.arb_mat(projector[:, n:].tolist())
    states = flint.arb_mat(projector[:, :n].tolist())
    return -_solved(costates.transpose() * costates, costates.transpose() * states)


def short(values):
    """Round to six digits, as a model's numbers are."""
    return np.vectorize(lambda value: float(f"{value:.6g}"), otypes=[float])(values)


def _dynamics(kind, rng, n):
    coupling = np.round(rng.normal(size=(n, n)), 1) + 0.05
    stable = coupling - np.ceil(np.linalg.eigvals(coupling).real.max() + 0.1) * np.eye(n)
    if kind == "stiff":
        return (coupling - 3 * np.eye(n)) * 10.0 ** rng.integers(-6, 7, (n, 1))
    if kind == "drifting":
        stable[-1] = 0
        stable[-1, -1] = rng.choice([0, -1e-6, -1e-9])
        return stable * 10.0 ** np.append(rng.integers(0, 7, n - 1), 0)[:, None]
    if kind == "lightly damped":
        squares = (rng.uniform(1, 9) + np.cumsum(10.0 ** rng.integers(-3, 3, n // 2)))[:, None, None]
        dampings = rng.choice([0, 1e-9, 1e-6, 1e-3], (n // 2, 1, 1))
        return block_diag(*(np.eye(2, k=1) - squares * np.eye(2, k=-1) - dampings * np.diag([0, 1])))
    if kind == "sampled":
        return expm((coupling - np.eye(n)) * 10.0 ** rng.integers(-3, 1, (n, 1)))
    return stable if rng.random() < 0.5 else coupling


def _with_hidden_integrators(core, rng):
    """Add two integrators that nothing sees, and mix all states by an integer matrix with an integer inverse."""
    n = len(core.A) + 2
    A = block_diag(core.A, [[0, rng.integers(2)], [0, 0]])
    A[-2:, :-2] = rng.integers(-2, 3, (2, n - 2))
    lower, upper = (np.tril(rng.integers(-1, 2, (n, n)), -1) + np.eye(n) for _ in range(2))
    mix = lower @ upper.T
    back = np.rint(np.linalg.inv(mix))
    C, F = (np.round(np.pad(rows, [(0, 0), (0, 2)]) @ back, 9) for rows in (core.C, core.F))
    core = core._replace(B=back[:-2], process=np.zeros(n - 2))
    mixed = np.round(mix @ A @ back, 9)
    return NoisyPlant(mixed, np.zeros((n, 1)), C, F, np.ones(n), np.ones(n), core.output, core=core)


def noisy_plant(kind, seed, states=None):
    rng = np.random.default_rng([KINDS.index(kind), seed])
    A = short(_dynamics(kind, rng, states or int(rng.integers(2, 6))))
    n = len(A)
    B, C, F = (np.round(rng.normal(size=shape), 1) + 0.03 for shape in ((n, 1), (rng.integers(1, 3), n), (2, n)))
    process = np.ones(n)
    sensors = 10.0 ** rng.integers(-3, 2, n + len(C))
    if kind in ("input noise", "lightly damped"):
        process[:] = 0
    if kind == "drifting":
        process[-1] = 10.0 ** rng.integers(-16, -5)
        B[-1] = 0
    if kind == "noise ratios" or (kind == "sampled" and seed % 2):
        process = 10.0 ** rng.integers(-8, 1, n)
        sensors = 10.0 ** rng.choice([-16, -12, -8, 0, 8], n + len(C))
    discrete = kind == "sampled" or (kind == "noise ratios" and seed % 3 == 0)
    plant = NoisyPlant(
        A, short(B), short(C), short(F), short(process), short(sensors[:n]), short(sensors[n:]), discrete
    )
    return _with_hidden_integrators(plant, rng) if kind == "hidden integrators" else plant
