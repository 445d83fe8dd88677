"""Small systems with named devices, and what each set of them achieves, by plain linear algebra."""

from itertools import combinations, product
from typing import NamedTuple

import flint
import numpy as np
from scipy.linalg import expm, solve_continuous_are, solve_continuous_lyapunov

from structctl import System

PRIME = 2**61 - 1
HORIZON = 1.5


class Device(NamedTuple):
    name: str | int
    cost: int
    rows: np.ndarray
    noises: list[float]

    def entry(self, noisy):
        if isinstance(self.name, int):
            return {"state": self.name, "cost": self.cost}
        channels = [{state: weight for state, weight in enumerate(row.tolist()) if weight} for row in self.rows]
        return {"name": self.name, "cost": self.cost, "channels": channels} | ({"noise": self.noises} if noisy else {})


def _rank(rows):
    return flint.nmod_mat((rows % PRIME).tolist(), PRIME).rank() if rows.size else 0


class Shop(NamedTuple):
    """A plant with some given devices, and others on offer. A device that is named by a number is on that state."""

    A: np.ndarray
    targets: list[int]
    given: np.ndarray
    devices: list[Device]
    sensing: bool

    @property
    def analysis(self):
        return "dedicated_sensors" if self.sensing else "dedicated_actuators"

    def system(self, **keywords):
        side = "sensor_candidates" if self.sensing else "actuator_candidates"
        given = {"C": self.given} if self.sensing else {"B": self.given.T}
        keywords |= {side: [device.entry("process_noise" in keywords) for device in self.devices]} | (
            given if len(self.given) else {}
        )
        return System.from_matrices(self.A, targets=self.targets, **keywords)

    def generic(self):
        """Draw every weight anew. A spare keeps those of the device that it copies."""
        rng = np.random.default_rng(0)

        def drawn(matrix):
            return (matrix != 0) * rng.integers(1, PRIME, matrix.shape).astype(object)

        devices = [device._replace(rows=drawn(device.rows)) for device in self.devices]
        return self._replace(A=drawn(self.A), given=drawn(self.given), devices=devices)

    def named(self, names):
        return [next(device for device in self.devices if device.name == name) for name in names]

    def sets(self, copies=1):
        for counts in product(range(copies + 1), repeat=len(self.devices)):
            yield [device for device, count in zip(self.devices, counts, strict=True) for _ in range(count)]

    def rows(self, chosen):
        return np.vstack([self.given, *(device.rows for device in chosen)])

    def _reached(self, rows, steps):
        step = (self.A if self.sensing else self.A.T).astype(object)
        blocks = [rows.astype(object)]
        for _ in range(len(self.A) if steps is None else steps):
            blocks.append(blocks[-1] @ step % PRIME)
        span = np.vstack(blocks)
        if not self.sensing:
            return _rank(span[:, self.targets])
        units = np.eye(len(self.A), dtype=int)
        return sum(_rank(np.vstack([span, units[[target]]])) == _rank(span) for target in self.targets)

    def reached(self, chosen, steps=None, failures=0):
        """Count the targets that are served after the worst failure."""
        parts = [*self.given[:, None], *(device.rows for device in chosen)]
        working = combinations(parts, max(len(parts) - failures, 0))
        return min(self._reached(np.vstack([self.given[:0], *rest]), steps) for rest in working)

    def energy(self, chosen):
        if self.reached(chosen) < len(self.targets):
            return np.inf
        n = len(self.A)
        B = self.rows(chosen).T
        blocks = expm(np.block([[-self.A, B @ B.T], [0 * self.A, self.A.T]]) * HORIZON)
        gramian = blocks[n:, n:].T @ blocks[:n, n:]
        return 1 / np.linalg.eigvalsh(gramian[np.ix_(self.targets, self.targets)])[0]

    def error(self, chosen, Q, given_noise=1.0):
        """A must be stable."""
        noises = np.array([given_noise] * len(self.given) + [noise for device in chosen for noise in device.noises])
        if len(noises):
            P = solve_continuous_are(self.A.T, self.rows(chosen).T, Q, np.diag(noises))
        else:
            P = solve_continuous_lyapunov(self.A, -Q)
        return np.sqrt(P.diagonal()[self.targets].sum())


def cost(chosen):
    return sum(device.cost for device in chosen)


def shop(seed, sensing, stable=False):
    """Every other shop has only devices of one channel, and every third has plain states on offer too."""
    rng = np.random.default_rng([seed, sensing])
    n = int(rng.integers(3, 7))
    A = rng.choice([-1, 1, 2], (n, n)) * (rng.random((n, n)) < 0.25)
    if stable:
        A -= np.eye(n, dtype=int) * (1 + int(np.linalg.eigvals(A).real.max() + 0.2))

    def rows(count):
        drawn = rng.choice([-1, 1, 2], (count, n)) * (rng.random((count, n)) < 0.2)
        drawn[np.arange(count), rng.integers(n, size=count)] = 1
        return drawn

    devices = []
    for number in range(int(rng.integers(2, 5))):
        channels = int(rng.integers(1, 2 + seed % 2))
        noises = rng.choice([0.01, 0.1, 1], channels).tolist()
        devices.append(Device(f"d{number}", int(rng.integers(5)), rows(channels), noises))
    if seed % 3 == 0:
        state = int(rng.integers(n))
        devices.append(Device(state, 2, np.eye(n, dtype=int)[[state]], [1.0]))
    targets = sorted(rng.choice(n, rng.integers(1, n + 1), replace=False).tolist())
    return Shop(A, targets, rows(int(rng.integers(2))), devices, sensing)
