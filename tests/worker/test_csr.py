"""The kernels that build one graph from another, against lists. Many rows are empty."""

import random

import numpy as np

from structctl_schema.system.structure import row_lists, rows_from_lists
from structctl_worker.graph.csr import beside, select, transpose


def test_against_lists():
    rng = random.Random(1)
    for _ in range(500):
        n, width = rng.randrange(7), rng.randint(1, 6)
        left, right = ([sorted(rng.sample(range(width), rng.choice([0, 0, 1, width]))) for _ in range(n)] for _ in "lr")
        rows = rows_from_lists(left)
        assert row_lists(transpose(rows, width)) == [[r for r in range(n) if c in left[r]] for c in range(width)]
        joined = [own + [item + width for item in other] for own, other in zip(left, right, strict=True)]
        assert row_lists(beside(rows, rows_from_lists(right), width)) == joined
        chosen = rng.choice([sorted, list])(rng.sample(range(n), rng.randint(0, n)))
        number = [rng.choice([-1, item + 3]) for item in range(width)]
        found = select(rows, np.array(chosen, np.int32), np.array(number, np.int32))
        assert row_lists(found) == [[number[item] for item in left[r] if number[item] >= 0] for r in chosen]
