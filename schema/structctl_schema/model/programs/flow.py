"""The program for actuators is a flow through time, which no rank exceeds.

Vertex (v, k) is state v with k steps to go. The last level may draw on the past, unless ``steps`` ends there.
"""

import numpy as np

from structctl_schema.model.programs.coverage import Coverage
from structctl_schema.model.programs.linear import numbered
from structctl_schema.system.structure import row_numbers


def add_flow(program: Coverage, levels: int) -> None:
    problem = program.problem
    (tails, heads), (_, linked), owners = problem.arcs, problem.given, row_numbers(problem.given)
    senders, flow = problem.outputs[1], program.variables(len(problem.outputs[1]))
    arriving = program.rows(problem.p)
    program.add(arriving[row_numbers(problem.outputs)], flow)
    program.add(arriving, program.served, -1)
    last = levels if problem.steps is None else min(levels, problem.steps)
    for level in range(last + 1):
        present = np.zeros(problem.n, bool)
        present[senders] = True
        count = int(present.sum())
        capacity = numbered(present, program.rows(count))
        program.add(capacity, program.reached)
        program.add(capacity[senders], flow, -1)
        if not count or level == last != problem.steps:
            return
        balance = numbered(present, program.rows(count))
        program.add(balance[senders], flow, -1)
        program.add(balance, program.device)
        used = present[linked]
        supply = program.variables(int(used.sum()))
        program.add(balance[linked[used]], supply)
        program.add(program.rows(len(problem.given[0]) - 1, -1)[owners[used]], supply, -1)
        if level < last:
            arcs = present[heads]
            senders, flow = tails[arcs], program.variables(int(arcs.sum()))
            program.add(balance[heads[arcs]], flow)
