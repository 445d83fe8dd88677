"""GML: ``graph [ node [ id 1 ] edge [ source 1 target 2 ] ]``, as in Himsolt, "GML: A portable Graph File Format".

NetworkX's reader refuses repeated edges and repeated labels, which real files have.
"""

import html
import re
from collections.abc import Iterator
from typing import NamedTuple

from structctl.readers.draft import Draft
from structctl.readers.numbers import is_number, nonzero
from structctl.readers.opening.source import Source
from structctl_schema import limits
from structctl_schema.errors import InputError, brief
from structctl_schema.system.system import System

_TOKEN = re.compile(r'\n|#[^\n]*|"[^"]*"|[\[\]"]|[^\s\[\]"]+')


class Block(NamedTuple):
    key: str
    line: int
    values: dict[str, str]
    blocks: list["Block"]


def _parse(text: str) -> Block:
    stack, key, line = [Block("", 1, {}, [])], None, 1
    for token in _TOKEN.findall(text):
        if token == "\n" or token[0] == "#":
            pass
        elif token == "]" and key is None and len(stack) > 1:
            stack.pop()
        elif token in ("]", '"') or (key is None and not re.fullmatch(r"[A-Za-z_][\w.-]*", token)):
            raise InputError(f"broken GML: {brief(token)} cannot stand here", line=line)
        elif key is None:
            key = token.lower()
        elif token == "[":
            limits.require_within(len(stack), limits.NESTING, "levels of nesting", line)
            stack[-1].blocks.append(Block(key, line, {}, []))
            stack.append(stack[-1].blocks[-1])
            key = None
        else:
            if key in ("id", "source", "target") and key in stack[-1].values:
                raise InputError(f"broken GML: {key} is given twice", line=line)
            stack[-1].values[key], key = html.unescape(token.strip('"')).strip(), None
        line += token.count("\n")
    if len(stack) > 1:
        raise InputError(f"broken GML: this {stack[-1].key} is never closed", line=stack[-1].line)
    return stack[0]


def _needed(block: Block, key: str) -> str:
    if key not in block.values:
        raise InputError(f"the {block.key} has no {key}", line=block.line)
    return block.values[key]


def _weight_key(source: Source, graph: Block) -> str:
    """Where an edge has no ``weight``, its ``value`` is one, unless some are text and so say something else."""
    for edge in (block for block in graph.blocks if block.key == "edge"):
        value = edge.values.get("value", "")
        if value and not is_number(value) and value.lower().lstrip("+-") not in ("nan", "inf"):
            source.note(
                f"an edge's value is no weight here, since one is {brief(value)}; a 0 is still an edge", edge.line
            )
            return "weight"
    return "value"


def read_gml(source: Source) -> Iterator[System]:
    graphs = [block for block in _parse(source.text()).blocks if block.key == "graph"]
    if not graphs:
        raise InputError("a GML file needs a graph [ … ]", line=1)
    for count, graph in enumerate(graphs, 1):
        draft, directed = Draft(source), nonzero(graph.values.get("directed", "0"))
        if directed is None:
            raise InputError(f"directed must be 0 or 1, not {brief(graph.values['directed'])}", line=graph.line)
        if "directed" not in graph.values and not source.options.directed:
            source.note("GML is undirected unless it says `directed 1`; to read each edge one way, use --directed")
        key = _weight_key(source, graph)
        for block in graph.blocks:
            if block.key == "node":
                draft.declare(_needed(block, "id"), block.values.get("label", block.values.get("name")), block.line)
            elif block.key == "edge" and (
                weight := source.weights.weigh(block.values.get("weight", block.values.get(key)), block.line)
            ):
                ends, kind = (_needed(block, "source"), _needed(block, "target")), block.values.get("interaction")
                draft.connect(*ends, block.line, not directed, kind, weight)
        yield draft.system(f"{source.stem}:{count}" if len(graphs) > 1 else None)
