"""What readers build systems from: nodes and edges by id, or a bare matrix."""

import unicodedata
from collections.abc import Sequence

import numpy as np

from structctl.readers.source import Source
from structctl_schema import limits
from structctl_schema.errors import InputError, brief, suggestion
from structctl_schema.labels import Labels, declared
from structctl_schema.matrices import Pattern
from structctl_schema.structure import Array, Structure, row_numbers, rows_from_pairs
from structctl_schema.system import System, assemble, structure_of


def from_pairs(labels: Labels, tails: Array, heads: Array, name: str) -> System:
    limits.require_within(len(labels), limits.STATES, "states")
    limits.require_within(len(tails), limits.EDGES, "edges")
    if not labels:
        raise InputError("the file names no state", line=1)
    return assemble(Structure(rows_from_pairs(len(labels), tails, heads)), labels, name)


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


def both_ways(system: System) -> System:
    old = structure_of(system)
    tails, heads = row_numbers(old.successors), old.successors[1]
    edges = rows_from_pairs(old.states, np.concatenate([tails, heads]), np.concatenate([heads, tails]))
    return assemble(Structure(edges, old.inputs, old.outputs, old.targets), system.states, system.name, system.tags)


def from_bare_matrix(source: Source, matrix: Pattern, labels: Sequence[str] | None = None, named: str = "") -> System:
    """A matrix named A is a state matrix. Any other must be symmetric, or the user must say how it reads."""
    reading = source.options.matrix or ("state" if "A" in (named, source.stem) else None)
    if matrix.shape[0] != matrix.shape[1]:
        raise InputError(f"the matrix is {matrix.shape[0]}×{matrix.shape[1]}, but must be square")
    system = System.from_matrices(matrix.transposed() if reading == "adjacency" else matrix, states=labels)
    symmetric = structure_of(both_ways(system)).edges == structure_of(system).edges
    if not (reading or symmetric or source.options.undirected):
        raise InputError(
            "the matrix is not symmetric and does not say which way it reads: use --matrix state if "
            "entry (i, j) means that j drives i, or --matrix adjacency if it means that i drives j"
        )
    return system.replace(name=source.stem)


class Draft:
    """Nodes in the order of their first mention, and edges that may come before their nodes."""

    def __init__(self) -> None:
        self.nodes: dict[str, str | None] = {}
        self._edges: list[tuple[str, str, int | None]] = []

    def declare(self, node: str, label: str | None, line: int | None) -> None:
        if node in self.nodes:
            raise InputError(f"the node {brief(node)} is declared twice", line=line)
        self.nodes[node] = label

    def mention(self, *nodes: str) -> None:
        for node in nodes:
            self.nodes.setdefault(node)

    def connect(self, tail: str, head: str, line: int | None, undirected: bool = False) -> None:
        self._edges.append((tail, head, line))
        if undirected:
            self._edges.append((head, tail, line))

    def system(self, source: Source, name: str | None = None) -> System:
        """States take the nodes' labels if those tell all of them apart, and their ids otherwise."""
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
        return from_pairs(labels and declared(labels), ends[0], ends[1], name or source.stem)
