"""A structural placement as a problem on a graph, and the goals that a search works towards."""

from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np

from structctl_schema.model.candidates import CandidateTable
from structctl_schema.system.structure import (
    Array,
    Candidates,
    Ints,
    Rows,
    Structure,
    row_lists,
    row_numbers,
    rows_from_lists,
    rows_from_pairs,
    rows_joined,
    rows_of_one,
)

_CONE_TERMS = 300_000
"""The cones of all outputs add at most so many terms to a program. Stored multipliers depend on it."""


class Goal(NamedTuple):
    """What to make best, among the sets that reach ``need`` and cost at most ``cap`` units."""

    kind: Literal["reached", "cost", "preferred"]
    need: Any = 0
    """A number of targets or, for a criterion with real scores, such a score."""
    cap: int | None = None


def with_devices_as_states(table: CandidateTable, delays_the_given: bool) -> Structure:
    """Return the pattern in which each named device of one channel is a further state, under its own number.

    That state drives an actuator's states, or is driven by a sensor's, so a device on it alone serves just the same
    targets, one step later. Where steps count, ``delays_the_given`` gives each given input such a state too.
    """
    structure = table.structure
    sensing = table.device == "sensor"
    added = table.named(table.candidates)
    links = table.channels(added).rows
    inputs = None if sensing else structure.inputs
    size = table.size
    if delays_the_given and inputs is not None:
        links = rows_joined(links, inputs)
        inputs = rows_of_one(np.arange(size, size := size + len(inputs[0]) - 1, dtype=np.int32))
        added = np.concatenate([added, inputs[1]])
    ends = added[row_numbers(links)], links[1]
    tails, heads = ends[::-1] if sensing else ends
    tails = np.concatenate([row_numbers(structure.successors), tails])
    heads = np.concatenate([structure.successors[1], heads])
    candidates = Candidates(table.candidates, table.costs)
    return Structure(
        rows_from_pairs(size, tails, heads),
        inputs,
        structure.outputs,
        structure.functional_states(),
        sensor_candidates=candidates,
        actuator_candidates=candidates,
        preferred=np.flatnonzero(table.preferred).astype(np.int32),
    )


class Problem(CandidateTable):
    """A table in which each candidate is a vertex of the graph.

    An actuator acts along the edges, and a sensor against them. ``outputs`` is what they are to serve.
    """

    def __init__(self, structure: Structure, device: str, steps: int | None = None) -> None:
        super().__init__(structure, device)
        self.n = structure.states
        self.steps = None if steps is None or steps >= self.n - 1 else steps  # higher powers of A add nothing
        sensing = device == "sensor"
        self.given = structure.given_outputs() if sensing else structure.given_inputs()
        self.outputs: Rows = rows_of_one(structure.functional_states()) if sensing else structure.steered_outputs()
        self.wanted = self.p
        self._cones: tuple[Array, Rows] | None = None

    @property
    def p(self) -> int:
        return len(self.outputs[0]) - 1

    def narrow(self, observable: Ints) -> None:
        """Sensors on all candidates see only these targets, so no other needs a thought."""
        self.outputs = rows_of_one(observable)
        self._cones = None

    @cached_property
    def arcs(self) -> tuple[Ints, Ints]:
        """The edges' two ends, in the direction in which a device acts."""
        ends = row_numbers(self.structure.successors), self.structure.successors[1]
        return ends[::-1] if self.device == "sensor" else ends

    def small_cones(self) -> tuple[Array, Rows]:
        """Return the outputs that few states and no given device lead to within the steps, and those states."""
        if self._cones is None:
            tails, heads = self.arcs
            starts, parents = (part.tolist() for part in rows_from_pairs(self.n, heads, tails))
            given = set(self.given[1].tolist())
            most = _CONE_TERMS // max(self.p, 1)
            cones = {}
            for output, states in enumerate(row_lists(self.outputs)):
                cone = set(states)
                last = set(states)
                steps = 0
                while last and steps != self.steps and len(cone) <= most and given.isdisjoint(last):
                    last = set().union(*(parents[starts[state] : starts[state + 1]] for state in last)) - cone
                    cone |= last
                    steps += 1
                if len(cone) <= most and given.isdisjoint(cone):
                    cones[output] = list(cone)
            self._cones = np.array(list(cones), np.int64), rows_from_lists(list(cones.values()))
        return self._cones

    def with_own(self, states: Ints) -> Rows:
        """The given devices, and then one on each of these states."""
        return rows_joined(self.given, rows_of_one(states))
