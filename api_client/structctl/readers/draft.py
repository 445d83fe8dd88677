"""What readers build systems from: nodes and edges by id, or a bare matrix."""

import re
import shlex
import unicodedata
from collections.abc import Sequence
from typing import cast

import numpy as np

from structctl.readers.opening.source import Source
from structctl_schema import limits
from structctl_schema.errors import InputError, brief, some, suggestion
from structctl_schema.system.edges import BARE, differ_by_rounding, from_edges, is_undirected, turned, valued_rows
from structctl_schema.system.labels import Labels, declared
from structctl_schema.system.matrices import Pattern
from structctl_schema.system.structure import Array, Mask, Structure
from structctl_schema.system.system import System, assemble, structure_of
from structctl_schema.system.weights import Flaw, Floats

_MUTUAL = re.compile(r"(?i)pp|ppi|gl|interacts([ -]with)?|binds?|binding|in-complex-with|neighbor-of|physical")
STATE_MATRIX, ADJACENCY = "entry (i, j): j drives i", "entry (i, j): i drives j"


def from_pairs(
    labels: Labels, tails: Array, heads: Array, name: str, values: Floats | None, both: Mask | None
) -> System:
    """The edges that ``both`` marks drive both ways."""
    limits.require_within(len(labels), limits.STATES, "states")
    limits.require_within(len(tails) + (0 if both is None else int(both.sum())), limits.EDGES, "edges")
    if not labels:
        raise InputError("the file names no state", line=1)
    return assemble(from_edges(valued_rows(len(labels), tails, heads, values, both)), labels, name)


def note_lookalikes(source: Source, names: list[str]) -> None:
    """Where nodes are not declared, a slip in a name makes a new one. Case can matter, so this only warns."""
    text = "\n".join(names) + "\n"
    folded = unicodedata.normalize("NFKC", text).casefold().replace(".\n", "\n")
    padded = folded[0] == " " or " \n" in folded or "\n " in folded
    keys = [key.strip() for key in folded.split("\n")[:-1]] if folded != text or padded else []
    if len(set(keys)) < len(keys) == len(names):
        first: dict[str, str] = {}
        key, name = next(pair for pair in zip(keys, names, strict=False) if first.setdefault(*pair) != pair[1])
        source.note(f"{brief(first[key])} and {brief(name)} look alike, but are read as two states")


def note_direction(source: Source, edges: int, undirected: int) -> None:
    """For the record, from the count of all edges and of those that drive both ways."""
    mixed = f"mixed: {undirected:,} of {edges:,} edges drive both ways"
    source.record.direction = "directed" if not undirected else "undirected" if undirected == edges else mixed


def note_types(source: Source, always: bool = False) -> None:
    """Edges of every type drive one way, unless the user says otherwise."""
    options = source.options
    mutual = sorted(kind for kind in source.types if _MUTUAL.fullmatch(kind) and not options.both_ways(kind))
    if options.directed or options.undirected or ((options.undirected_types or options.reverse_types) and not mutual):
        return
    if mutual or always:
        example = shlex.quote(",".join(mutual or sorted(source.types)[:1]))
        source.note(
            f"edges of every type ({some(sorted(source.types))}) drive one way; for types that drive both ways, use "
            f"--undirected-types {example}, and for those that point backwards, --reverse-types"
        )


def both_ways(source: Source, structure: Structure) -> Structure:
    """Make every edge drive both ways, with a note where that evens out weights that differ only by rounding."""
    found, values = turned(structure, both_ways=True), structure.weights.edges
    evened = found.weights.edges if found.edges == structure.edges else None
    if values is not None and evened is not None and differ_by_rounding(values, evened).any():
        source.note("weights that are symmetric but for rounding are made equal; else use --matrix state")
    return found


def from_bare_matrix(source: Source, matrix: Pattern, labels: Sequence[str] | None = None, named: str = "") -> System:
    """A matrix named A is a state matrix. Any other must be symmetric, or the user must say how it reads."""
    reading = source.options.matrix or ("state" if "A" in (named, source.stem) else None)
    if matrix.shape[0] != matrix.shape[1]:
        raise InputError(f"the matrix is {matrix.shape[0]}×{matrix.shape[1]}, but must be square")
    system = System.from_matrices(matrix.transposed() if reading == "adjacency" else matrix, states=labels)
    symmetric = is_undirected(structure_of(system))
    if not (reading or symmetric or source.options.undirected):
        raise InputError(
            "the matrix is not symmetric and does not say which way it reads: use --matrix state if "
            "entry (i, j) means that j drives i, or --matrix adjacency if it means that i drives j"
        )
    if symmetric and (values := structure_of(system).weights.edges) is not None and not source.options.undirected:
        back = cast(Floats, turned(structure_of(system)).weights.edges)
        symmetric = np.array_equal(values, back)
        if not (symmetric or reading) and np.all((values == back) | differ_by_rounding(values, back)):
            system, symmetric = assemble(both_ways(source, structure_of(system)), system.states, system.name), True
        if not (symmetric or reading):
            cause = "they are not symmetric, so say which way the matrix reads: use --matrix state or adjacency"
            source.weights.flaw = source.weights.flaw or Flaw(cause)
    if reading and not (symmetric or source.options.matrix or source.options.undirected):
        source.note("a matrix called A is a state matrix: (i, j) means that j drives i; else use --matrix adjacency")
    source.record.direction = (ADJACENCY if reading == "adjacency" else STATE_MATRIX) + ", symmetric" * symmetric
    return system.replace(name=source.stem)


class Draft:
    """Nodes in the order of their first mention, and edges that may come before their nodes."""

    def __init__(self, source: Source) -> None:
        self._source = source
        self.nodes: dict[str, str | None] = {}
        self._edges: list[tuple[str, str, int | None]] = []
        self._values: list[float] = []
        self._both: list[bool] = []

    def declare(self, node: str, label: str | None, line: int | None) -> None:
        limits.require_within(len(self.nodes) + 1, limits.STATES, "or more states", line)
        if node in self.nodes:
            raise InputError(f"the node {brief(node)} is declared twice", line=line)
        self.nodes[node] = label

    def mention(self, *nodes: str) -> None:
        for node in nodes:
            self.nodes.setdefault(node)

    def connect(
        self,
        tail: str,
        head: str,
        line: int | None,
        undirected: bool = False,
        kind: object = None,
        weight: float = BARE,
    ) -> None:
        """``--directed`` overrides what the file says, and the options for types go by the edge's ``kind``."""
        options = self._source.options
        self._edges.append(
            (head, tail, line) if kind and options.reverse_types and options.backwards(kind) else (tail, head, line)
        )
        limits.require_within(len(self._edges), limits.EDGES, "or more edges", line)
        if kind:
            self._source.types.add(str(kind))
        typed = kind and options.undirected_types and options.both_ways(kind)
        self._both.append(bool((undirected and not options.directed) or typed))
        self._values.append(weight)

    def adopt_undeclared(self) -> None:
        ends = (end for edge in self._edges for end in edge[:2])
        if undeclared := list(dict.fromkeys(end for end in ends if end not in self.nodes)):
            self._source.note(
                f"edges name nodes that are not declared, which become states: {some(list(map(brief, undeclared)))}"
            )
            self.mention(*undeclared)

    def system(self, name: str | None = None) -> System:
        """States take the nodes' labels if those tell all of them apart, and their ids otherwise."""
        source = self._source
        note_direction(source, len(self._edges), sum(self._both))
        position = {node: at for at, node in enumerate(self.nodes)}
        ends = np.empty((2, len(self._edges)), np.int32)
        for at, (tail, head, line) in enumerate(self._edges):
            for node in {tail, head} - position.keys() if tail not in position or head not in position else ():
                cause = f"the edge names {brief(node)}, which is not a declared node{suggestion(node, position)}"
                raise InputError(cause, line=line, near=(node,))
            ends[0, at], ends[1, at] = position[tail], position[head]
        labels = [label or node for node, label in self.nodes.items()]
        if len(set(labels)) < len(labels):
            source.note("several nodes share a label, so states go by their ids")
            labels = list(self.nodes)
        values, both = np.array(self._values), np.array(self._both, bool)
        return from_pairs(labels and declared(labels), ends[0], ends[1], name or source.stem, values, both)
