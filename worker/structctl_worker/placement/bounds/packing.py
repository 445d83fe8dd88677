"""Bounds by counting, and the placement that goes with them. With all states as targets the two meet."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from structctl_schema.model.placement import Problem
from structctl_schema.system.structure import Ints, Mask, Rows, row_numbers, rows_from_pairs
from structctl_schema.witnesses.graphs.linking import Cut
from structctl_schema.witnesses.placements.bounds import Packing
from structctl_worker.graph.components import disjoint_cones, reach, strong_components
from structctl_worker.graph.csr import above, beside, filled, marked, restrict, select, transpose, where
from structctl_worker.graph.linking import largest_linking
from structctl_worker.graph.matching import certified_matching


class Linked(NamedTuple):
    """Each output's state and source, or −1, and the cut without the groups' own sources."""

    states: Ints
    sources: Ints
    cut: Cut


class Packer:
    def __init__(self, problem: Problem, forward: Rows, backward: Rows) -> None:
        self._problem = problem
        self._forward = forward
        self._n = problem.n
        self._live = np.ones(problem.n, bool)
        self._backward = backward
        if len(problem.candidates) < problem.n:
            self._live = reach(forward, problem.with_own(problem.candidates)[1])
            self._backward = restrict(backward, self._live, self._live)
        self._outputs = restrict(problem.outputs, np.ones(problem.p, bool), self._live)
        self._given = len(problem.given[0]) - 1
        self.singly = problem.device == "sensor" or problem.structure.outputs is None
        """Whether each output is a state of its own."""
        self.live_outputs = int(np.count_nonzero(np.diff(self._outputs[0])))

    @cached_property
    def component(self) -> Ints:
        """The strongly connected component of each state. Those upstream have lower numbers."""
        return strong_components(self._backward)

    @cached_property
    def _group(self) -> Ints:
        blocked = reach(self._forward, self._problem.given[1])
        starts, items = self._outputs
        rows = where(np.diff(starts) > 0)
        rows = rows[np.argsort(self.component[items[starts[rows]]], kind="stable")]
        tips = select(self._outputs, rows, np.arange(self._n, dtype=np.int32))
        return disjoint_cones(self._forward, self._backward, tips, blocked)

    def _link(self, group: Ints) -> Linked:
        """The largest linking, where each group has one further source for its candidates."""
        n = self._n
        problem = self._problem
        states = where((group >= 0) & self._problem.allowed)
        devices = above(problem.given, rows_from_pairs(int(group.max()) + 1, group[states], states))
        drivers = beside(self._backward, transpose(devices, n), n)
        width = n + len(devices[0]) - 1
        if self.singly:
            states = problem.outputs[1]
            sources_of = select(drivers, states, np.arange(width, dtype=np.int32)) if len(states) < n else drivers
            sources, rows, cut_sources = certified_matching(sources_of, transpose(sources_of, width))
            cut_states = states[rows]
            cut_outputs = rows[:0]
        else:
            states, sources, cut_sources, cut_states, cut_outputs = largest_linking(drivers, width, problem.outputs)
        return Linked(states, sources, Cut(cut_sources[cut_sources < n + self._given], cut_states, cut_outputs))

    @cached_property
    def linked(self) -> Linked:
        return self._link(self._group)

    def start(self) -> Ints:
        """A device on each output's state that has no real source, and on the first candidate of each other group."""
        states, sources, _ = self.linked
        unfed = states[(states >= 0) & ((sources < 0) | (sources >= self._n + self._given))]
        unfed = unfed[self._problem.allowed[unfed]]
        others = where(self._problem.allowed & (self._group >= 0) & ~np.isin(self._group, self._group[unfed]))
        others = others[np.lexsort((self.component[others], self._problem.units[others].astype(float)))]
        return np.sort(np.concatenate([unfed, others[np.unique(self._group[others], return_index=True)[1]]]))

    def covering(self, states: Ints) -> Ints:
        """With all states as outputs: what acts on each one, once these, the ``start``, have devices."""
        before = self.linked.sources.copy()
        before[states] = self._n + self._given + np.arange(len(states))
        return before

    def groups(self, need: int) -> Ints:
        return self._group if need == self.live_outputs else filled(self._n, -1)

    def worth(self, group: Ints, count: int, within: Mask) -> int:
        """The cost of so many candidates ``within``, and of one in each group that has none of those."""
        units = self._problem.units
        within = within & self._problem.allowed & (count > 0)
        states = where(self._problem.allowed & (group >= 0) & ~marked(group[within], self._n)[group])
        states = states[np.argsort(units[states], kind="stable")]
        cheapest = states[np.unique(group[states], return_index=True)[1]]
        return int(units[cheapest].sum() + np.sort(units[within])[: max(count, 0)].sum())

    def best(self, need: int) -> tuple[int, Packing]:
        group = self.groups(need)
        outputs = self._problem.outputs
        found = [(self.worth(group, 0, self._live), Packing(group))]
        cuts = [self.linked.cut]
        if self._group.max() >= 0 and not (self._problem.equal_costs() and need == self.live_outputs):
            cuts.append(self._link(filled(self._n, -1)).cut)
        for cut in cuts:
            within = marked(outputs[1][~marked(cut.outputs, self._problem.p)[row_numbers(outputs)]], self._n)
            within[cut.states] = False
            count = need - len(cut.sources) - len(cut.states) - len(cut.outputs)
            found.append((self.worth(group, count, within), Packing(group, cut)))
        return max(found, key=lambda pair: pair[0])
