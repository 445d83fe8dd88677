"""Seeded systems of many shapes, and the cases with known answers."""

import json
import random
from pathlib import Path

from structctl_schema.system.system import System

CASES = Path(__file__).parent.parent / "data" / "cases"
FILES = CASES.with_name("files")


def cases(name):
    """Pairs of a system and its expected answers."""
    files = (CASES / f"{name}{ending}.jsonl" for ending in ("", ".expected"))
    forms, answers = ([json.loads(line) for line in path.read_text().splitlines()] for path in files)
    return [(system_of(form), answer) for form, answer in zip(forms, answers, strict=True)]


def system_of(form):
    if "members" in form:
        return System.together(map(system_of, form["members"]), name=form["name"])
    if "A" not in form:
        return System(**form)
    return System.from_matrices(*map(form.get, "ABCF"), **{key: form[key] for key in form.keys() - set("ABCF")})


def random_system(seed, most=12):
    rng = random.Random(seed)
    n = rng.randint(1, most)
    pairs = [(rng.randrange(n), rng.randrange(n)) for _ in range(rng.randint(0, 2 * n))]
    tree = [(rng.randrange(max(0, v - 4), v), v) for v in range(1, n)]
    edges = rng.choice(
        [
            pairs,
            [(u, v) for u, v in pairs if u < v],
            pairs[:n] + [(v, u) for u, v in pairs[:n]],
            pairs + [(v, v) for v in range(n) if rng.random() < 0.6],
            tree,
            tree + pairs[:2],
            [(v, u) for u, v in tree] + pairs[:1],
        ]
    )

    def states(most):
        return rng.sample(range(n), rng.randint(0 if rng.random() < 0.05 else 1, min(n, most)))

    outputs = rng.choice([None, [[s] for s in states(n)], [states(3) for _ in range(rng.randint(0, 4))]])
    inputs = rng.choice([[[0]], [states(3) for _ in range(rng.randint(0, 3))]])
    targets = None if rng.random() < 0.15 else states(n)
    return System(n, edges, inputs=inputs, outputs=outputs, targets=targets, name=f"seed-{seed}")


def priced_system(seed, most):
    """With candidates, costs, and excluded and preferred states, each now and then."""
    system, rng = random_system(seed, most), random.Random(-seed)

    def some(chance):
        return [state for state in system.states if rng.random() < chance]

    def candidates():
        prices = rng.choice([[1, 2, 3], [0, 1, 2.5], [0.1, 0.2, 0.3], [rng.random() for _ in range(5)]])
        return rng.choice([None, some(0.7), {state: rng.choice(prices) for state in some(0.85)}])

    return system.replace(
        sensor_candidates=candidates(),
        actuator_candidates=candidates(),
        excluded=rng.choice([None, None, some(0.2)]),
        preferred=rng.choice([None, some(0.4)]),
    )
