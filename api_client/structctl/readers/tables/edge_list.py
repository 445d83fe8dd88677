"""From the rows of an edge list to its nodes and edges."""

import re
from array import array
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from structctl.readers.draft import from_pairs, note_direction, note_lookalikes, note_types
from structctl.readers.numbers import decimal_marks
from structctl.readers.opening.source import Source
from structctl.readers.tables.bulk import Grid
from structctl.readers.tables.layout import BACKWARD, BOTH, FORWARD, Layout
from structctl.readers.tables.node_tables import declared_nodes
from structctl.readers.tables.preamble import Sizes
from structctl.readers.tables.rows import SPACES, UNUSABLE, Row, filled
from structctl_schema import limits
from structctl_schema.errors import InputError, brief, some
from structctl_schema.system.edges import BARE
from structctl_schema.system.structure import Array, Mask
from structctl_schema.system.system import System
from structctl_schema.system.weights import Floats

_WHOLE_AS_FLOAT = re.compile(r"\d{1,15}\.0+|\d\.\d+e\+\d\d")


@dataclass
class EdgeList:
    nodes: list[str]
    ends: Array
    """A row for each edge, with the positions of its tail and head."""
    values: Floats | None = None
    both: Mask | None = None
    """The edges that drive both ways."""

    def system(
        self, source: Source, heading: str, undirected: bool, sizes: Sizes | None, nodes: list[Row] | None
    ) -> System:
        """Honours what KONECT and SNAP say in the comments at the top."""
        self._unify_numbers()
        note_lookalikes(source, self.nodes or [""])
        konect = re.match(r"%\s*a?sym\b.*\n%\s*\d+\s+(\d{1,30})\s+\1\b", heading)
        if re.match(r"%\s*bip\b", heading):  # its two columns number different nodes
            sides, self.ends = np.unique(self.ends * 2 + [0, 1], return_inverse=True)
            self.nodes = [f"{'right' if side % 2 else 'left'}:{self.nodes[side // 2]}" for side in sides.tolist()]
        elif sizes := Sizes(2, int(konect[1])) if konect else sizes:
            self._count_to(source, sizes)
        elif (counted := re.search(r"# Nodes: (\d+)", heading)) and counted[1] != str(len(self.nodes)):
            source.note(f"the heading counts {counted[1]} nodes, but the edges name {len(self.nodes)}")
        if nodes is not None:
            self._declare(source, nodes)
        said = re.match(r"%\s*(sym|bip)\b", heading) or re.search(r"^#\s*undirected\b", heading, re.I | re.M)
        if (undirected or said) and not source.options.directed:
            self.both = np.ones(len(self.ends), bool)
        note_direction(source, len(self.ends), 0 if self.both is None else int(self.both.sum()))
        note_types(source, always=len(source.types) > 1)
        return from_pairs(self.nodes, self.ends[:, 0], self.ends[:, 1], source.stem, self.values, self.both)

    def _count_to(self, source: Source, sizes: Sizes) -> None:
        """Numbered nodes without an edge are states too."""
        limits.require_within(sizes.nodes, limits.STATES, "states", sizes.line)
        first = int("0" not in self.nodes)
        declared = dict.fromkeys(map(str, range(first, first + sizes.nodes)))
        if declared.keys() >= set(self.nodes):
            self.nodes = list(dict.fromkeys(self.nodes) | declared)
        else:
            source.note(f"the heading counts {sizes.nodes} nodes, but the edges name others", sizes.line)

    def _declare(self, source: Source, rows: list[Row]) -> None:
        nodes = declared_nodes(rows, set(self.nodes))
        if undeclared := [brief(node) for node in self.nodes if node not in nodes]:
            source.note(f"edges name nodes that the node table lacks, which become states: {some(undeclared)}")
        nodes = nodes | {node: None for node in self.nodes if node not in nodes}
        position = {node: at for at, node in enumerate(nodes)}
        self.ends = np.array([position[node] for node in self.nodes], np.int32)[self.ends]
        self.nodes = [label or node for node, label in nodes.items()]
        if len(set(self.nodes)) < len(nodes):
            source.note("several nodes share a label, so states go by their ids")
            self.nodes = list(nodes)
        source.record.columns = f"{source.record.columns}; nodes from their own table"

    def _unify_numbers(self) -> None:
        """pandas and NumPy write node 7 as 7.0 or 7.000e+00, sometimes in one column only."""
        if "." in "".join(self.nodes) and all(n.isdigit() or _WHOLE_AS_FLOAT.fullmatch(n) for n in self.nodes):
            position: dict[str, int] = {}
            texts = (f"{float(node):.15g}" if "." in node else node for node in self.nodes)
            self.ends = np.array([position.setdefault(text, len(position)) for text in texts])[self.ends]
            self.nodes = list(position)


def from_text(source: Source, text: str, line: int, delimiter: str, width: int, layout: Layout) -> EdgeList | None:
    """All at once from this ``line`` on, or None where any line needs a closer look."""
    typed = source.options.undirected_types or source.options.reverse_types
    simple = layout.direction is None and not layout.dashes and not (layout.kind is not None and typed)
    fits = simple and max(layout.used().values()) < width
    grid = Grid.of(text, delimiter, width) if fits and (not layout.header or len(layout.header) == width) else None
    found = grid and grid.distinct([layout.tail, layout.head])
    if not (grid and found):
        return None
    (nodes, ends), values = found, None
    joined = "\n" + "\n".join(nodes) + "\n"
    padded = re.search(r"[^\S\n]" if delimiter == SPACES else r"\n[^\S\n]|[^\S\n]\n", joined)
    commented = any(f"\n{sign}" in (joined if layout.tail == 0 else text) for sign in ("#", "%", "//"))
    if padded or commented or (layout.header and f"\n{layout.header[layout.tail]}\n" in joined):
        return None
    if layout.weight is not None:
        weights = grid.distinct([layout.weight])
        source.weights.marks = decimal_marks(weights[0] if weights else ())
        judged = [source.weights.judged(weight) for weight in weights[0]] if weights else []
        fates = [fate for fate, _ in judged]
        if weights is None or None in fates:
            return None
        if ("kept", None) in judged:
            first = judged.index(("kept", None))
            source.weights.doubt(weights[0][first], line + int(np.argmax(weights[1][:, 0] == first)))
        for fate, count in zip(fates, np.bincount(weights[1][:, 0]).tolist(), strict=True):
            source.weights.tally[fate or ""] += count
        kept = (np.array(fates) == "kept")[weights[1][:, 0]]
        ends, values = ends[kept], np.array([value for _, value in judged], float)[weights[1][kept, 0]]
    if layout.kind is not None and (kinds := grid.distinct([layout.kind])):
        source.types.update(kinds[0])
    return EdgeList(nodes, ends, values)


def settle_spelling(source: Source, rows: Iterable[Row], layout: Layout) -> None:
    """Decide how the weights are spelled, from all of them, before ``from_cells`` reads any."""
    if (at := layout.weight) is not None:
        source.weights.marks = decimal_marks(row.cells[at] for row in rows if len(row.cells) > at)


def from_cells(source: Source, rows: Iterable[Row], layout: Layout, width: int, spaced: bool) -> EdgeList:
    position: dict[str, int] = {}
    ends, values, both = array("i"), array("d"), bytearray()
    noted = source.options.lone_nodes
    needed, skipped = max(layout.used().values()) + 1, Counter[str]()
    hint = f"; to read the edges without weights, use --columns {layout.tail + 1},{layout.head + 1}"
    width = len(layout.header) if layout.header else width
    for line, given in rows:
        if given == layout.header:  # files were joined
            continue
        cells = given + [""] * (needed - len(given))
        tail, head = cells[layout.tail], cells[layout.head]
        if len(given) != width and not source.options.columns:
            _require_regular(Row(line, given), layout, width, spaced)
        for cell in (tail, head):
            if cell.startswith(UNUSABLE) or "\n" in cell:
                cause = cell[1:] if cell.startswith(UNUSABLE) else "a line break: is a quote missing?"
                raise InputError(f"a node's name holds {cause}", line=line)
        if layout.dashes and ("-" in (tail, head) or (layout.negative and cells[layout.negative].lower() == "true")):
            skipped["that lack a name" if "-" in (tail, head) else "that are marked negative"] += 1
            continue
        if layout.header and not position and tail == head and tail.strip("[]()") == "-":
            tail = head = ""  # a row of units
        if tail and head:
            pair = [position.setdefault(tail, len(position)), position.setdefault(head, len(position))]
            weight = None if layout.weight is None else cells[layout.weight].lstrip(UNUSABLE)
            bare = None if layout.dashes and weight == "-" else weight
            if value := BARE if weight is None else source.weights.weigh(bare, line, hint):
                way = FORWARD if layout.direction is layout.kind is None else _way(source, layout, Row(line, cells))
                ends.extend(pair[::-1] if way == BACKWARD else pair)
                values.append(value)
                both.append(way == BOTH)
            continue
        if not (tail or head or position) and layout.header:
            source.left_out("names no node, so it is taken as part of the header", line)
            continue
        alone = sum(map(bool, cells)) == 1 and (tail or head)
        if not (source.options.lone_nodes and (tail or head)) and not (
            alone == tail != "" and len(given) > 1 and " " not in tail
        ):
            cause = f"{brief(tail or head)} is half an edge; if it is a node without edges, use --lone-nodes"
            raise InputError(cause if tail or head else "the row names no node", line=line)
        if not noted:
            source.note(f"{brief(tail)} has no target, and is kept as a node; --lone-nodes confirms that", line)
            noted = True
        position.setdefault(tail or head, len(position))
    for why, count in skipped.items():
        source.left_out(f"interactions {why} are left out: {count:,}")
    if not (ends or source.weights.tally or skipped or source.options.lone_nodes):
        raise InputError("no row has two nodes; if these are all nodes without edges, use --lone-nodes", line=1)
    return EdgeList(
        list(position), np.array(ends, np.int32).reshape(-1, 2), np.array(values), np.frombuffer(both, bool)
    )


def _way(source: Source, layout: Layout, row: Row) -> int:
    if layout.kind is not None and (kind := row.cells[layout.kind]):
        source.types.add(kind)
        if source.options.undirected_types and source.options.both_ways(kind):
            return BOTH
        if source.options.reverse_types and source.options.backwards(kind):
            return BACKWARD
    if layout.causal:
        return BOTH if row.cells[layout.direction or 0] in ("", "-") else FORWARD
    if layout.direction is None or not (cell := row.cells[layout.direction]):
        return FORWARD
    if cell.lower() not in layout.ways:
        raise InputError(f"{brief(cell)} is no direction; to read each row one way, use --directed", line=row.line)
    return layout.ways[cell.lower()]


def _require_regular(row: Row, layout: Layout, width: int, spaced: bool) -> None:
    """A row of another width may lack its last cells or add a weight. Anything else would be a guess."""
    count = filled(row.cells)
    extra = count == 3 and not layout.header and (layout.weight == 2 or not spaced)
    short = spaced and not layout.header and layout.weight is None and 1 < count < width
    if (count > width and not extra) or short:
        hint = "quote names that hold the separator. If the further cells do not matter, name the ends with --columns"
        if not layout.header:
            hint += "; if each row is a node and all that it drives, use --input-format adjlist"
        if not spaced and layout.weight == count - 2 and row.cells[count - 1].isdigit():
            hint = "put a number with a decimal comma in quotes"
        raise InputError(f"the row has {count} cells where others have {width}: {hint}", line=row.line)
