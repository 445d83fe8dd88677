"""From the rows of an edge list to its nodes and edges."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from structctl.readers.bulk import Grid
from structctl.readers.draft import from_pairs, note_lookalikes
from structctl.readers.layout import Layout
from structctl.readers.numbers import is_edge, nonzero
from structctl.readers.rows import SPACES, UNUSABLE, Row, filled
from structctl.readers.source import Source
from structctl_schema import limits
from structctl_schema.errors import InputError, brief
from structctl_schema.structure import Array
from structctl_schema.system import System

_WHOLE_AS_FLOAT = re.compile(r"\d{1,15}\.0+|\d\.\d+e\+\d\d")


@dataclass
class EdgeList:
    nodes: list[str]
    ends: Array
    """A row for each edge, with the positions of its tail and head."""

    def system(self, source: Source, heading: str) -> System:
        """Honours what KONECT and SNAP say in the comments at the top."""
        self._unify_numbers()
        note_lookalikes(source, self.nodes)
        if re.match(r"%\s*bip\b", heading):  # its two columns number different nodes
            sides, self.ends = np.unique(self.ends * 2 + [0, 1], return_inverse=True)
            self.nodes = [f"{'right' if side % 2 else 'left'}:{self.nodes[side // 2]}" for side in sides.tolist()]
        elif sizes := re.match(r"%\s*a?sym\b.*\n%\s*\d+\s+(\d{1,30})\s+\1\b", heading):
            limits.require_within(int(sizes[1]), limits.STATES, "states", 2)
            declared = dict.fromkeys(map(str, range(1, int(sizes[1]) + 1)))
            if declared.keys() >= set(self.nodes):
                self.nodes = list(dict.fromkeys(self.nodes) | declared)
        elif (sizes := re.search(r"# Nodes: (\d+)", heading)) and sizes[1] != str(len(self.nodes)):
            source.note(f"the heading counts {sizes[1]} nodes, but the edges name {len(self.nodes)}")
        if re.match(r"%\s*(sym|bip)\b", heading) or re.search(r"^#\s*undirected\b", heading, re.I | re.M):
            self.ends = np.concatenate([self.ends, self.ends[:, ::-1]])
        return from_pairs(self.nodes, self.ends[:, 0], self.ends[:, 1], source.stem)

    def _unify_numbers(self) -> None:
        """pandas and NumPy write node 7 as 7.0 or 7.000e+00, sometimes in one column only."""
        if "." in "".join(self.nodes) and all(n.isdigit() or _WHOLE_AS_FLOAT.fullmatch(n) for n in self.nodes):
            position: dict[str, int] = {}
            texts = (f"{float(node):.15g}" if "." in node else node for node in self.nodes)
            self.ends = np.array([position.setdefault(text, len(position)) for text in texts])[self.ends]
            self.nodes = list(position)


def from_text(text: str, delimiter: str, width: int, layout: Layout) -> EdgeList | None:
    """All at once, or None where any line needs a closer look."""
    fits = layout.kind is None and max(layout.tail, layout.head, layout.weight or 0) < width
    grid = Grid.of(text, delimiter, width) if fits and (not layout.header or len(layout.header) == width) else None
    found = grid and grid.distinct([layout.tail, layout.head])
    if not (grid and found):
        return None
    nodes, ends = found
    joined = "\n" + "\n".join(nodes) + "\n"
    padded = re.search(r"[^\S\n]" if delimiter == SPACES else r"\n[^\S\n]|[^\S\n]\n", joined)
    commented = any(f"\n{sign}" in (joined if layout.tail == 0 else text) for sign in ("#", "%", "//"))
    if padded or commented or (layout.header and f"\n{layout.header[layout.tail]}\n" in joined):
        return None
    if layout.weight is not None:
        weights = grid.distinct([layout.weight])
        present = [nonzero(weight) for weight in weights[0]] if weights else [None]
        if weights is None or None in present:
            return None
        ends = ends[np.array(present)[weights[1][:, 0]]]
    return EdgeList(nodes, ends)


def from_cells(source: Source, rows: Iterable[Row], layout: Layout, width: int, spaced: bool) -> EdgeList:
    position: dict[str, int] = {}
    ends: list[int] = []
    noted = source.options.lone_nodes
    needed = max(layout.tail, layout.head, layout.weight or 0, layout.kind or 0) + 1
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
        if tail and head:
            pair = [position.setdefault(tail, len(position)), position.setdefault(head, len(position))]
            if layout.weight is None or is_edge(cells[layout.weight].lstrip(UNUSABLE), line):
                ends += pair
                if layout.kind is not None and cells[layout.kind].lower() == "undirected":
                    ends += pair[::-1]
            continue
        if not (tail or head or position) and layout.header:
            source.note("names no node, so it is taken as part of the header", line)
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
    return EdgeList(list(position), np.array(ends, np.int32).reshape(-1, 2))


def _require_regular(row: Row, layout: Layout, width: int, spaced: bool) -> None:
    """A row of another width may lack its last cells or add a weight. Anything else would be a guess."""
    count = filled(row.cells)
    extra = count == 3 and not layout.header and (layout.weight == 2 or not spaced)
    short = spaced and not layout.header and layout.weight is None and 1 < count < width
    if (count > width and not extra) or short:
        hint = "quote names that hold the separator, or use --columns or --input-format adjlist"
        if not spaced and layout.weight == count - 2 and row.cells[count - 1].isdigit():
            hint = "put a number with a decimal comma in quotes"
        raise InputError(f"the row has {count} cells where others have {width}: {hint}", line=row.line)
