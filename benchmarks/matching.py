"""structctl against SciPy, igraph and OR-Tools on the same matchings. Every optimum is compared.

structctl is timed from the system to the result and its witness. For diagonalizability, SciPy is timed from
the same arrays to the verdict. For the cacti, a peer is timed on its solver call alone.
"""

import time
from functools import partial

import igraph
import numpy as np
from ortools.graph.python import linear_sum_assignment, min_cost_flow
from scipy.sparse import csr_array, diags_array
from scipy.sparse.csgraph import breadth_first_order, maximum_bipartite_matching, min_weight_full_bipartite_matching

import structctl
from benchmarks.common import duration, fastest, header, random_digraph, row
from structctl_schema.system.structure import row_numbers, rows_of_one
from structctl_schema.system.system import structure_of


def cactus_problem(structure, devices=None, state_cost=1, stem_cost=0):
    """Rows, columns and costs. With devices, only the states that reach one take part."""
    n, tails, heads = structure.states, row_numbers(structure.successors), structure.successors[1]
    inside, linked, owners = np.ones(n, bool), tails[:0], tails[:0]
    if devices:
        linked, owners = devices[1], row_numbers(devices)
        pairs = np.concatenate([heads, np.full(len(linked), n)]), np.concatenate([tails, linked])
        found = breadth_first_order(csr_array((np.ones(len(pairs[0])), pairs), (n + 1, n + 1)), n)[0]
        inside = np.isin(np.arange(n), found)
    number, size = np.cumsum(inside) - 1, int(inside.sum())
    tails, heads = number[tails[inside[heads]]], number[heads[inside[heads]]]
    loops = np.setdiff1d(np.arange(size), tails[tails == heads])
    costs = np.repeat([0, state_cost, stem_cost], [len(tails), len(loops), len(linked)])
    return (np.concatenate([tails, loops, number[linked]]), np.concatenate([heads, loops, size + owners]), costs)


def with_scipy(rows, columns, costs):
    matrix = csr_array((costs + 1.0, (rows.astype(np.int32), columns.astype(np.int32))))
    seconds, matched = fastest(lambda: min_weight_full_bipartite_matching(matrix), 0.1, 1)
    return seconds, round(matrix[matched].sum()) - matrix.shape[0]


def solved(solver):
    start = time.perf_counter()
    assert solver.solve() == solver.OPTIMAL
    return time.perf_counter() - start, solver.optimal_cost()


def with_flow(rows, columns, costs):
    height, width = rows.max() + 1, columns.max() + 1
    solver, every = min_cost_flow.SimpleMinCostFlow(), np.arange(width)
    tails = np.concatenate([rows, height + every])
    heads = np.concatenate([height + columns, np.full(width, height + width)])
    solver.add_arcs_with_capacity_and_unit_cost(tails, heads, np.ones_like(tails), np.append(costs, 0 * every))
    solver.set_nodes_supplies(np.append(np.arange(height), height + width), np.append([1] * height, -height))
    return solved(solver)


def with_assignment(rows, columns, costs):
    """This solver needs a square problem: a free mirror image of the graph takes the spare columns."""
    height, width = rows.max() + 1, columns.max() + 1
    solver, every = linear_sum_assignment.SimpleLinearSumAssignment(), np.arange(width)
    left = np.concatenate([rows, height + columns, height + every])
    right = np.concatenate([columns, width + rows, every])
    solver.add_arcs_with_cost(left, right, np.concatenate([costs, 0 * costs, 0 * every]))
    return solved(solver)


def scipy_verdict(structure):
    """The paper's Proposition 2: the largest matching against the largest cycle cover."""
    n, (starts, heads) = structure.states, structure.successors
    edges = csr_array((np.ones(len(heads)), heads, starts), (n, n))
    rank = np.count_nonzero(maximum_bipartite_matching(edges) >= 0)
    real_loop = edges.diagonal() > 0
    matched = min_weight_full_bipartite_matching(edges + diags_array(2.0 * ~real_loop, format="csr"))[1]
    return rank == np.count_nonzero((matched != np.arange(n)) | real_loop)


def against_igraph():
    """All of the diagonalizability test, against the one maximum matching that it begins with."""
    header("states", "structctl's whole test", "igraph's push-relabel matching", "ratio")
    for n in (100, 10_000, 100_000, 1_000_000):
        system = random_digraph(n)
        successors = structure_of(system).successors
        graph = igraph.Graph(2 * n, np.column_stack([row_numbers(successors), n + successors[1]]))
        ours, result = fastest(partial(structctl.analyze, system, "diagonalizability"), 0.3)
        theirs, matching = fastest(partial(graph.maximum_bipartite_matching, [False] * n + [True] * n), 0.3, 2)
        assert len(matching) == result.generic_rank
        row(f"{n:,}", duration(ours), duration(theirs), f"{theirs / ours:.1f}×")


def diagonalizability():
    header("states", "structctl", "SciPy", "ratio", "SciPy's weighted solver call alone", "ratio")
    for n, replicates in ((100, 50), (10_000, 5), (100_000, 2)):
        totals = np.zeros(3)
        for replicate in range(replicates):
            system = random_digraph(n, replicate)
            ours, result = fastest(partial(structctl.analyze, system, "diagonalizability"), 0.1)
            theirs, verdict = fastest(partial(scipy_verdict, structure_of(system)), 0.1, 1)
            solver, cost = with_scipy(*cactus_problem(structure_of(system)))
            assert result.holds == verdict
            assert structctl.analyze(system, "diagonalizability", cycle_cover=True).cycle_cover == n - cost
            totals += ours, theirs, solver
        ours, theirs, solver = totals / replicates
        row(
            f"{n:,}",
            duration(ours),
            duration(theirs),
            f"{theirs / ours:.0f}×",
            duration(solver),
            f"{solver / ours:.0f}×",
        )


def cacti(n=100_000):
    header("analysis", "structctl", "SciPy", "OR-Tools flow", "OR-Tools assignment", "ratio to the fastest")
    system = random_digraph(n, target_share=0.01, outputs=n // 100)
    structure = structure_of(system)
    problems = {
        "sfo": cactus_problem(structure, structure.outputs),
        "sensors": cactus_problem(structure, rows_of_one(structure.targets), 2, 1),
    }
    for analysis, problem in problems.items():
        ours, result = fastest(partial(structctl.analyze, system, analysis))
        stems = result.witness["cactus"]["stems"]
        covered = sum(len(stem["states"]) for stem in stems) + sum(map(len, result.witness["cactus"]["cycles"]))
        left_out = problem[0].max() + 1 - covered
        peers = [peer(*problem) for peer in (with_scipy, with_flow, with_assignment)]
        assert {cost for _, cost in peers} == {left_out if analysis == "sfo" else 2 * left_out + len(stems)}
        row(analysis, duration(ours), *(duration(seconds) for seconds, _ in peers), f"{min(peers)[0] / ours:.1f}×")


if __name__ == "__main__":
    diagonalizability()
    against_igraph()
    cacti()
