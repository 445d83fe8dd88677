"""For sensors: the least potentials of the largest cactus, level by level. A served target pays nothing.

``paid[k]`` says of each state that it pays at most k, and ``price[k]`` of each head that it costs at most k.
Heads are the states and the given sensors. A state takes a head at its price, or stays out and pays one more.
"""

import numpy as np

from structctl_schema.model.programs.coverage import Coverage
from structctl_schema.model.programs.linear import numbered
from structctl_schema.system.structure import Array, row_numbers


def add_potentials(program: Coverage, levels: int, most: Array) -> None:
    """No state pays more than ``most`` with any set of sensors that the goal allows."""
    problem, n = program.problem, program.problem.n
    size, targets = n + len(problem.given[0]) - 1, problem.outputs[1]
    tails = np.concatenate([problem.arcs[1], problem.given[1]])
    heads = np.concatenate([problem.arcs[0], n + row_numbers(problem.given)])
    paid_before = out = np.full(n, -1)
    price_before = np.full(size, -1)

    def at_least(larger: Array, smaller: Array) -> None:
        rows = program.rows(len(larger))
        program.add(rows, larger)
        program.add(rows, smaller, -1)

    for level in range(min(levels, int(most.max()) + 1)):
        doubtful, possible = most > level, most[tails] >= level
        paid, price = program.variables(n, integer=True, lower=~doubtful), program.variables(size)
        takes = program.variables(int(possible.sum()))
        out_next = numbered(doubtful, program.variables(int(doubtful.sum())))
        at_least(paid[tails[doubtful[tails]]], price[heads[doubtful[tails]]])
        tail_rows, head_rows = program.rows(n, equal=level > 0), program.rows(size, equal=level > 0)
        for rows, columns, sign in (
            *((tail_rows, paid, 1), (tail_rows, paid_before, -1), (tail_rows, out, -1)),
            *((head_rows, price, 1), (head_rows, price_before, -1), (head_rows[:n], out_next, -1)),
            *((tail_rows[tails[possible]], takes, -1), (head_rows[heads[possible]], takes, -1)),
        ):
            program.add(rows, columns, sign)
        if level:
            at_least(paid[doubtful], price_before[:n][doubtful])
        else:
            free = program.rows(n)  # whoever pays nothing takes a head, or has a sensor
            program.add(free[tails], takes)
            program.add(free, program.device)
            program.add(free, paid, -1)
            at_least(paid[targets], program.served)
            at_least(program.reached[targets], program.served)
        paid_before, price_before, out = paid, price, out_next
    beyond = numbered(out >= 0, program.rows(int(np.sum(out >= 0)), -1))
    program.add(beyond, out, -1)
    program.add(beyond, paid_before, -1)
