"""GraphML and GEXF, in any namespace or none. A file that declares an entity is refused."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NoReturn
from xml.parsers import expat

from structctl.readers.draft import Draft
from structctl.readers.numbers import is_edge
from structctl.readers.source import Source, line_at
from structctl_schema import limits
from structctl_schema.errors import InputError, brief
from structctl_schema.system import System


@dataclass(slots=True)
class Element:
    tag: str
    line: int
    attributes: dict[str, str]
    text: str = ""
    children: list["Element"] = field(default_factory=list)

    def find(self, tag: str) -> Iterator["Element"]:
        """At any depth."""
        for child in self.children:
            if child.tag == tag:
                yield child
            if child.children:
                yield from child.find(tag)

    def needed(self, name: str) -> str:
        if name not in self.attributes:
            raise InputError(f"the <{self.tag}> has no {name}", line=self.line)
        return self.attributes[name]

    def choice(self, name: str, meanings: dict[str, bool], default: bool) -> bool:
        value = self.attributes.get(name)
        if value is not None and value.lower() not in meanings:
            raise InputError(f"{name} must be {' or '.join(meanings)}, not {brief(value)}", line=self.line)
        return default if value is None else meanings[value.lower()]


def _parse(text: str) -> Element:
    skipped = line_at(text, len(text) - len(text.lstrip())) - 1
    parser, stack = expat.ParserCreate(), [Element("", 1, {})]

    def start(tag: str, attributes: dict[str, str]) -> None:
        line = parser.CurrentLineNumber + skipped
        limits.require_within(len(stack), limits.NESTING, "levels of nesting", line)
        element = Element(tag.rpartition(":")[2].lower(), line, {k.lower(): v.strip() for k, v in attributes.items()})
        stack[-1].children.append(element)
        stack.append(element)

    def characters(data: str) -> None:
        if stack[-1].tag in ("data", "default"):
            stack[-1].text += data

    def refuse(name: str, *_: object) -> NoReturn:
        cause = f"the XML entity {brief(name)} is never expanded: write its text out"
        raise InputError(cause, line=parser.CurrentLineNumber + skipped)

    parser.buffer_text = True
    parser.StartElementHandler, parser.EndElementHandler = start, lambda _: stack.pop()
    parser.CharacterDataHandler, parser.EntityDeclHandler, parser.SkippedEntityHandler = (characters, refuse, refuse)
    try:
        parser.Parse(text.strip(), True)
    except expat.ExpatError as error:
        raise InputError(f"broken XML: {expat.ErrorString(error.code)}", line=error.lineno + skipped) from None
    return stack[0].children[0]


def read_xml(source: Source) -> Iterator[System]:
    root = _parse(source.text())
    graphs = [child for child in root.children if child.tag == "graph"]
    if root.tag not in ("graphml", "gexf") or not graphs:
        raise InputError(f"<{root.tag}> is not GraphML or GEXF with a <graph>", line=root.line)
    for count, graph in enumerate(graphs, 1):
        draft = _gexf(graph) if root.tag == "gexf" else _graphml(graph, root)
        yield draft.system(source, f"{source.stem}:{count}" if len(graphs) > 1 else None)


_UNDIRECTED = {"directed": False, "undirected": True, "mutual": True}
_NOT = {"true": False, "false": True, "1": False, "0": True}


def _gexf(graph: Element) -> Draft:
    """Gephi may call the default type mixed, and may write the weight as an attribute's value."""
    draft, usual = Draft(), graph.choice("defaultedgetype", _UNDIRECTED | {"mixed": True}, True)
    titles = {key.attributes.get("id"): key.attributes.get("title", "") for key in graph.find("attribute")}
    weights = {"weight", *(key for key, title in titles.items() if title.lower() == "weight")}
    for node in graph.find("node"):
        draft.declare(node.needed("id"), node.attributes.get("label"), node.line)
    for edge in graph.find("edge"):
        values = [v.attributes.get("value") for v in edge.find("attvalue") if v.attributes.get("for") in weights]
        if any(is_edge(value, edge.line) for value in values or [edge.attributes.get("weight")]):
            undirected = edge.choice("type", _UNDIRECTED, usual)
            draft.connect(edge.needed("source"), edge.needed("target"), edge.line, undirected)
    return draft


def _graphml(graph: Element, root: Element) -> Draft:
    keys = {key.needed("id"): key for key in root.find("key")}
    names = {name: key.attributes.get("attr.name", name).lower() for name, key in keys.items()}
    defaults = {
        (key.attributes.get("for", "all"), names[name]): default.text
        for name, key in keys.items()
        for default in key.find("default")
    }

    def value(element: Element, name: str) -> str | None:
        for data in element.children:
            if data.tag == "data" and names.get(key := data.attributes.get("key", ""), key) == name:
                return data.text.strip()
        return defaults.get((element.tag, name), defaults.get(("all", name)))

    for hyperedge in graph.find("hyperedge"):
        raise InputError("a hyperedge does not say which state drives which", line=hyperedge.line)
    draft, nodes = Draft(), list(graph.find("node"))
    numbered = all(re.fullmatch(r"n?\d+", node.needed("id")) for node in nodes)  # as igraph and Gephi write them
    for node in nodes:
        draft.declare(node.needed("id"), (value(node, "name") or value(node, "label")) if numbered else None, node.line)
    usual = graph.choice("edgedefault", _UNDIRECTED, False)
    for level in (graph, *graph.find("graph")):
        undirected = level.choice("edgedefault", _UNDIRECTED, usual)
        for edge in level.children:
            if edge.tag == "edge" and is_edge(value(edge, "weight"), edge.line):
                ends = edge.needed("source"), edge.needed("target")
                draft.connect(*ends, edge.line, edge.choice("directed", _NOT, undirected))
    return draft
