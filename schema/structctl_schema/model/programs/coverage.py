"""What both programs share: the devices, the outputs that they serve, and what they reach."""

from typing import Any

import numpy as np

from structctl_schema.model.placement import Goal, Problem
from structctl_schema.model.programs.linear import MOST_TERMS, Program, numbered
from structctl_schema.system.structure import Array, Mask, row_numbers


class Coverage(Program):
    """``device`` and ``reached`` hold a variable or −1 for each state, and ``served`` one for each output."""

    def __init__(self, problem: Problem, goal: Goal, most_terms: float = MOST_TERMS) -> None:
        super().__init__(most_terms)
        self.problem, self.goal = problem, goal
        graph = self._graph()
        relevant = self._ancestors(graph)
        # A sensor can help from anywhere, by unmasking a target. An actuator must be upstream of an output.
        usable = problem.allowed & (relevant | (problem.units == 0) | (problem.device == "sensor"))
        self.states = np.flatnonzero(usable).astype(np.int32)
        self.device = numbered(usable, self.variables(len(self.states), integer=True))
        self.served = self.variables(problem.p, lower=goal.need == problem.p)
        self.add(self.rows(1, goal.need), self.served)
        self.reached = self._reachability(graph, relevant)
        self._cones()

    def objective(self, weights: Array | None = None) -> Array:
        """Return the integer objective to minimize. ``weights`` replace the preference of each state."""
        problem, values = self.problem, np.zeros(self.width, self.problem.units.dtype)
        if self.goal.kind == "reached":
            values[self.served] = -1
        elif self.goal.kind == "preferred":
            values[: len(self.states)] = (-1 * problem.preferred if weights is None else weights)[self.states]
        else:
            values[: len(self.states)] = problem.units[self.states]
        return values

    def _graph(self) -> Any:
        """Build the graph with its edges pointing upstream, and one more vertex that leads to the outputs' states."""
        from scipy.sparse import csr_array

        n, (tails, heads), seeds = self.problem.n, self.problem.arcs, self.problem.outputs[1]
        ends = np.concatenate([heads, np.full(len(seeds), n)]), np.concatenate([tails, seeds])
        return csr_array((np.ones(len(ends[0]), bool), ends), (n + 1, n + 1))

    def _ancestors(self, graph: Any) -> Mask:
        from scipy.sparse.csgraph import breadth_first_order

        found = np.zeros(self.problem.n, bool)
        found[breadth_first_order(graph, self.problem.n, return_predecessors=False)[1:]] = True
        return found

    def _reachability(self, graph: Any, relevant: Mask) -> Array:
        """A component is reached by a device inside it, or through a parent. Each goes by its first state."""
        from scipy.sparse.csgraph import connected_components

        n, (tails, heads) = self.problem.n, self.problem.arcs
        _, firsts, which = np.unique(
            connected_components(graph, connection="strong")[1][:n], return_index=True, return_inverse=True
        )
        first = firsts[which]
        leading = relevant & (first == np.arange(n))
        reached: Array = numbered(leading, self.variables(int(leading.sum())))[first]
        leading[first[self.problem.given[1]]] = False
        row = numbered(leading, self.rows(int(leading.sum())))
        self.add(row, reached, -1)
        self.add(row[first], self.device)
        children, parents = np.divmod(np.unique(first[heads].astype(np.int64) * n + first[tails]), n)
        self.add(row[children[children != parents]], reached[parents[children != parents]])
        return reached

    def _cones(self) -> None:
        """An output is served only with a device among its ancestors. Large cones are left out."""
        outputs, cones = self.problem.small_cones()
        rows = self.rows(len(outputs))
        self.add(rows[row_numbers(cones)], self.device[cones[1]])
        self.add(rows, self.served[outputs], -1)
