"""Systems with few distinct weights, and their answers in exact fractions, straight from the definitions."""

import random
from fractions import Fraction
from functools import cache
from itertools import combinations, product

from structctl_schema.system.system import System

PALETTES = ([1], [1, -1], [1, 2, -1], [0.1, 0.2, -0.3], [1e-9, 1, 1e8])
PRICES = ([1], [1, 2, 3], [0, 1, 2.5], [0.1, 0.2, 0.3])


def _added(basis, vector):
    """Whether it was new."""
    for pivot, row in basis.items():
        if factor := vector[pivot]:
            vector = [x - factor * y for x, y in zip(vector, row, strict=True)]
    pivot = next((at for at, x in enumerate(vector) if x), None)
    if pivot is not None:
        basis[pivot] = [x / vector[pivot] for x in vector]
    return pivot is not None


def _dot(row, vector):
    return sum(x * y for x, y in zip(row, vector, strict=True) if x)


class Weighted:
    def __init__(self, seed, most=6, prices=PRICES):
        rng = random.Random(seed)
        self.n = n = rng.randint(1, most)
        palette, density, price = rng.choice(PALETTES), rng.choice([0.15, 0.3, 0.5]), rng.choice(prices)

        def rows(count, chance):
            return [[rng.choice(palette) * (rng.random() < chance) for _ in range(n)] for _ in range(count)]

        W, inputs, C = rows(n, density), rows(rng.randrange(3), 0.4), rows(rng.randrange(3), 0.4)
        if rng.random() < 0.4:
            W = [[W[min(i, j)][max(i, j)] for j in range(n)] for i in range(n)]
        units = [[int(i == j) for j in range(n)] for i in range(n)]
        F = rng.choice([units, rng.sample(units, rng.randint(1, n)), rows(rng.randint(1, 3), 0.5)])
        dynamics, decay = rng.choice(["weights", "weights", "laplacian"]), rng.choice([0, 0, 0.7])
        masses = [rng.choice([1, 3]) for _ in range(n)] if rng.random() < 0.15 else [1] * n
        self.costs = {state: rng.choice(price) for state in range(n) if rng.random() < 0.8}
        self.preferred = {state for state in range(n) if rng.random() < 0.3} if rng.random() < 0.5 else set()
        self.system = System.from_matrices(
            W,
            list(zip(*inputs, strict=True)) if inputs else None,
            C or None,
            F,
            name=f"weighted-{seed}",
            dynamics=dynamics,
            decay=decay,
            masses=masses,
            sensor_candidates=self.costs,
            actuator_candidates=self.costs,
            preferred=self.preferred or None,
        )
        W, inputs, self.C, self.F, self.units = (
            [[Fraction(repr(x)) for x in row] for row in matrix] for matrix in (W, inputs, C, F, units)
        )
        self.inputs = [[x / mass for x, mass in zip(row, masses, strict=True)] for row in inputs]
        self.A = [
            [
                (x - (i == j) * sum(row) * (dynamics == "laplacian")) / masses[i] - (i == j) * Fraction(repr(decay))
                for j, x in enumerate(row)
            ]
            for i, row in enumerate(W)
        ]
        self.rated = cache(self._rated)

    def given(self, device):
        return self.C if device == "sensor" else self.inputs

    def wanted(self, device, steer=None):
        return self.F if device == "sensor" or steer == "targets" or not self.C else self.C

    def _rated(self, device, states, given, steps=None, steer=None):
        """The dimension, and the numbers of the served rows, for devices on these states and these given ones."""
        step, basis = list(zip(*self.A, strict=True)) if device == "sensor" else self.A, {}
        front = [self.units[state] for state in states] + [self.given(device)[at] for at in given]
        for _ in range(self.n if steps is None else steps + 1):
            front = [[_dot(row, vector) for row in step] for vector in front if _added(basis, vector)]
        wanted, seen = self.wanted(device, steer), {}
        if device == "sensor":
            return len(basis), [at for at, row in enumerate(wanted) if not _added(dict(basis), row)]
        return len(basis), [at for at, row in enumerate(wanted) if _added(seen, [_dot(row, x) for x in basis.values()])]

    def reached(self, device, states, given, options):
        return len(self.rated(device, frozenset(states), tuple(given), options.get("steps"), options.get("steer"))[1])

    def scores(self, device, options):
        given = range(0 if options.get("from_scratch") else len(self.given(device)))
        return every_placement(
            self.costs, self.preferred, given, lambda *own: self.reached(device, *own, options), options
        )


def every_placement(costs, preferred, given, reached, options):
    """For each affordable one: minus what its worst failure leaves, its cost, and minus its preferred states."""
    failures, scores = options.get("survive", 0), {}
    for counts in product(range(failures + 2), repeat=len(costs)):
        placed = [state for state, count in zip(sorted(costs), counts, strict=True) for _ in range(count)]
        cost, devices = sum(Fraction(repr(costs[state])) for state in placed), [*placed, *(-1 - at for at in given)]
        if cost <= Fraction(repr(options.get("max_cost", 1e30))):
            left = set(map(frozenset, combinations(devices, max(len(devices) - failures, 0))))
            worst = min(reached([d for d in own if d >= 0], sorted(-1 - d for d in own if d < 0)) for own in left)
            scores[tuple(placed)] = -worst, cost, -len(set(placed) & set(preferred))
    return scores
