"""Answers straight from the definitions: ranks of random realizations over GF(2^61 − 1), in plain Python."""

import random

PRIME = 2**61 - 1


class Span:
    """A growing row space."""

    def __init__(self, vectors=()):
        self.rows = {}
        for vector in vectors:
            self.add(vector)

    def rest(self, vector):
        for pivot, row in self.rows.items():
            if factor := vector[pivot]:
                vector = [(x - factor * y) % PRIME for x, y in zip(vector, row, strict=True)]
        return vector

    def add(self, vector):
        vector = self.rest(vector)
        pivot = next((at for at, x in enumerate(vector) if x), None)
        if pivot is not None:
            scale = pow(vector[pivot], -1, PRIME)
            self.rows[pivot] = [x * scale % PRIME for x in vector]
        return pivot is not None

    def __len__(self):
        return len(self.rows)

    def __contains__(self, vector):
        return not any(self.rest(vector))


class Reference:
    """For a system whose states are 0 … n−1."""

    def __init__(self, system):
        self.random = random.Random(1)
        self.n = len(system.states)
        self.edges = [(u, v, self.value()) for u, v in system.edges]
        self.targets = list(range(self.n)) if system.targets is None else system.targets
        self.inputs, self.outputs = system.inputs or [], system.outputs or []
        self.steered = [[t] for t in self.targets] if system.outputs is None else system.outputs

    def value(self):
        return self.random.randrange(1, PRIME)

    def vectors(self, devices):
        return [[self.value() if at in device else 0 for at in range(self.n)] for device in devices]

    def step(self, vector, transposed=False):
        result = [0] * self.n
        for u, v, weight in self.edges:
            source, sink = (v, u) if transposed else (u, v)
            result[sink] = (result[sink] + weight * vector[source]) % PRIME
        return result

    def invariant_space(self, devices, transposed=False):
        span = Span()
        for vector in self.vectors(devices):
            while span.add(vector):
                vector = self.step(vector, transposed)
        return span

    def power_rank(self, power):
        vectors = self.vectors([[at] for at in range(self.n)])
        for _ in range(power):
            vectors = [self.step(vector) for vector in vectors]
        return len(Span(vectors))

    def diagonalizable(self):
        """Nonzero eigenvalues are generically simple, so only a Jordan block at zero can spoil it."""
        return self.power_rank(1) == self.power_rank(2)

    def observable(self, outputs):
        space = self.invariant_space(outputs, transposed=True)
        return [at for at in range(self.n) if self.vectors([[at]])[0] in space]

    def sfo(self, outputs):
        return set(self.targets) <= set(self.observable(outputs))

    def output_rank(self, vectors):
        rows = self.vectors(self.steered)
        return len(Span([sum(map(int.__mul__, row, x)) % PRIME for row in rows] for x in vectors))

    def reachable_outputs(self, inputs, steps=None):
        if steps is None:
            return self.output_rank(self.invariant_space(inputs).rows.values())
        powers = [self.vectors(inputs)]
        for _ in range(steps):
            powers.append([self.step(vector) for vector in powers[-1]])
        return self.output_rank([vector for vectors in powers for vector in vectors])

    def soc(self, inputs):
        return self.reachable_outputs(inputs) == len(self.steered)

    def sensors(self):
        return next(count for count in range(self.n + 1) if self.sfo([self.targets] * count))

    def actuators(self):
        return next((count for count in range(self.n + 1) if self.soc([range(self.n)] * count)), None)
