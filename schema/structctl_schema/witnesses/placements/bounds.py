"""Lower bounds for a dedicated placement, in exact arithmetic: by counting, or from a program's multipliers."""

import numpy as np

from structctl_schema.model.placement import Goal, Problem
from structctl_schema.model.programs.coverage import Coverage
from structctl_schema.model.programs.flow import add_flow
from structctl_schema.model.programs.linear import SCALE, TooLarge
from structctl_schema.model.programs.potentials import add_potentials
from structctl_schema.system.labels import Labels
from structctl_schema.system.structure import Array, Ints, Mask, row_numbers
from structctl_schema.witnesses.base import Edges, Part, Refuted, Shown, members, named, require
from structctl_schema.witnesses.graphs.cactus import Cactus
from structctl_schema.witnesses.graphs.linking import Cut, output_edges


class Packing(Part):
    """Devices that must be distinct: one in each closed group of states, and so many within a further set."""

    group: Ints
    """For each state its group, or −1. Nothing acts on a group from outside, and it holds a whole output."""
    cut: Cut | None = None
    """Each device beyond this cut adds at most one path to a linking."""
    cactus: Cactus | None = None
    """For sensors, in place of the cut: the largest cactus with the fewest stems that end at targets."""

    def least(self, problem: Problem, need: int) -> int:
        """No set that reaches ``need`` costs fewer units."""
        edges = Edges(problem.n, problem.n, *problem.arcs)
        live = edges.reached_from(np.concatenate([problem.candidates, problem.given[1]]))
        edges = edges.where(live[edges.tails])
        count, within = self._by_cactus(problem, need) if self.cactus else self._by_cut(problem, need, edges)
        within &= problem.allowed & (count > 0)
        group = self.group
        groups = self._checked_groups(problem, need, edges, live)
        counted = problem.allowed & (group >= 0) & ~np.isin(group, group[within])
        cheapest = np.zeros(groups, problem.units.dtype)
        cheapest[group[counted]] = problem.units[counted]
        np.minimum.at(cheapest, group[counted], problem.units[counted])
        return int(cheapest.sum() + np.sort(problem.units[within])[: max(count, 0)].sum())

    def _checked_groups(self, problem: Problem, need: int, edges: Edges, live: Mask) -> int:
        group = self.group
        require(len(group) == problem.n and -1 <= group.min() <= group.max() < problem.n, "the groups are malformed")
        groups = int(group.max()) + 1
        entered = group[edges.heads] >= 0
        require(np.all(group[edges.tails[entered]] == group[edges.heads[entered]]), "an edge enters a group")
        require(np.all(group[problem.given[1]] < 0), "a given device serves a group")
        states = problem.outputs[1]
        outputs = row_numbers(problem.outputs)[live[states]]
        group_of = group[states[live[states]]]
        require(not groups or need == len(np.unique(outputs)), "groups count only where every output must be served")
        split = outputs[1:][(outputs[1:] == outputs[:-1]) & (group_of[1:] != group_of[:-1])]
        held = np.unique(group_of[~np.isin(outputs, split) & (group_of >= 0)])
        require(len(held) == groups, "a group holds no whole output")
        return groups

    def _by_cut(self, problem: Problem, need: int, edges: Edges) -> tuple[int, Mask]:
        within = np.zeros(problem.n, bool)
        if self.cut is None:
            return 0, within
        outputs = output_edges(problem.n, problem.outputs)
        size = self.cut.size(edges.reversed().with_devices(problem.given), outputs)
        within[outputs.tails[~members(self.cut.outputs, problem.p)[outputs.heads - problem.n]]] = True
        within[self.cut.states] = False
        return need - size, within

    def _by_cactus(self, problem: Problem, need: int) -> tuple[int, Mask]:
        """From each stem's end, a chain of exchanges leads to a sensor of its own."""
        assert self.cactus is not None
        require(problem.device == "sensor" and need == problem.p, "stems count only where every target must be seen")
        n = problem.n
        given = len(problem.given[0]) - 1
        plain = Edges.of(problem.structure)
        edges, inside = plain.with_devices(problem.with_own(problem.outputs[1])).observed()
        self.cactus.gains(edges, inside, state_cost=2, stem_cost=np.arange(given + problem.p) >= given)
        holder = np.full(edges.size, -1)
        states = np.arange(n)
        holder[self.cactus.taken()] = states
        choices = plain.with_devices(problem.given)
        displaced = holder[np.concatenate([choices.heads, states])]
        exchanges = Edges(n, n, np.concatenate([choices.tails, states]), displaced).where(displaced >= 0)
        ends = np.flatnonzero(self.cactus.successor >= n + given)
        return len(ends), exchanges.reached_from(ends)

    def show(self, labels: Labels) -> Shown:
        groups: list[list[object]] = [[] for _ in range(int(self.group.max()) + 1)]
        states = np.flatnonzero(self.group >= 0)
        for group, label in zip(self.group[states].tolist(), named(labels, states), strict=True):
            groups[group].append(label)
        cut = {"cut": self.cut.show(labels)} if self.cut else {}
        return {"groups": groups, **cut, **({"cactus": self.cactus.show(labels, "sensor")} if self.cactus else {})}


class Multipliers(Part):
    """For variables in [0, 1] and rows Mx ≥ b, any y ≥ 0 bounds c·x by b·y + Σ min(0, c − Mᵀy)."""

    levels: int
    rows: Ints
    weights: list[int]
    cap_weight: int
    """The multiplier of the row that limits the cost."""
    limits: Cactus | None = None
    """Bounds the potentials of sensors: no state pays more than it does in this cactus."""
    dearest: int | None = None
    """Higher costs count as this, which only weakens the bound."""

    def _program(self, problem: Problem, goal: Goal) -> Coverage:
        require(0 < self.levels <= problem.n + 1, "impossible number of levels")
        program = Coverage(problem, goal)
        if problem.device == "actuator":
            add_flow(program, self.levels)
        elif self.limits:
            sure = problem.with_own(problem.outputs[1][: problem.p * (goal.need == problem.p)])
            most = self.limits.gains(Edges.of(problem.structure).with_devices(sure), np.ones(problem.n, bool))
            add_potentials(program, self.levels, most)
        else:
            raise Refuted("the limits of the potentials are missing")
        return program

    def least(self, problem: Problem, goal: Goal) -> int:
        """No set that the goal allows has a smaller objective."""
        try:
            program = self._program(problem, goal)
        except TooLarge:
            raise Refuted("the program is too large") from None
        rhs, equal = program.row_kinds()
        terms = program.terms()
        used = members(self.rows, program.height)
        require(len(self.weights) == len(self.rows), "each row needs one multiplier")
        y: Array = np.zeros(program.height, object)
        y[self.rows] = self.weights
        require(np.all(y[used & ~equal] >= 0) and self.cap_weight >= 0, "a multiplier is negative")
        require(goal.cap is not None or not self.cap_weight, "there is no limit on the cost")
        pull = np.zeros(program.width, object)
        active = used[terms.rows]
        np.add.at(pull, terms.columns[active], y[terms.rows[active]] * terms.values[active].astype(object))
        objective = program.objective().astype(object)
        units = problem.units[program.states].astype(object)
        if self.dearest is not None:
            require(self.dearest > 0, "the costs are cut down to nothing")
            objective = np.minimum(objective, self.dearest)
            units = np.minimum(units, self.dearest)
        top = max(abs(objective), default=0) or 1
        dearest = max(units, default=0) or 1
        reduced = (objective * SCALE - pull * top) * dearest
        reduced[: len(units)] += units * (top * self.cap_weight)
        total = top * (dearest * sum(y[used] * rhs[used].astype(object)) - self.cap_weight * (goal.cap or 0))
        total += sum(reduced[(reduced < 0) | (program.column_kinds()[0] == 1)])
        return int(-(-total // (SCALE * dearest)))

    def show(self, labels: Labels) -> Shown:
        shown = {"levels": self.levels, "denominator": SCALE, "rows": self.rows.tolist(), "multipliers": self.weights}
        limits = {"limits": self.limits.show(labels, "sensor")} if self.limits else {}
        return {**shown, "cost_multiplier": self.cap_weight, **limits}
