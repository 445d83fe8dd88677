"""GraphML: ``<key>``s, and ``<graph>``s of nodes and edges with ``<data>``. See http://graphml.graphdrawing.org."""

import re
from collections.abc import Iterator

from structctl.readers.draft import Draft
from structctl.readers.graphs.xml_tree import NOT, UNDIRECTED, Element
from structctl.readers.opening.source import Source
from structctl_schema.errors import InputError


def graphml_drafts(source: Source, root: Element) -> Iterator[Draft]:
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

    def label(node: Element) -> str | None:
        """yEd keeps it among the node's graphics."""
        drawn = (found.text for data in node.children if data.tag == "data" for found in data.find("nodelabel"))
        return (
            value(node, "name")
            or value(node, "label")
            or next((" ".join(text.split()) for text in drawn if text.strip()), None)
        )

    for graph in (child for child in root.children if child.tag == "graph"):
        for hyperedge in graph.find("hyperedge"):
            raise InputError("a hyperedge does not say which state drives which", line=hyperedge.line)
        draft, nodes = Draft(source), list(graph.find("node"))
        numbered = all(re.fullmatch(r"n?\d+(::n\d+)*", node.needed("id")) for node in nodes)  # igraph, Gephi and yEd
        for node in nodes:
            draft.declare(node.needed("id"), label(node) if numbered else None, node.line)
        if "edgedefault" not in graph.attributes and not source.options.undirected:
            source.note("the graph has no edgedefault, so edges drive one way; else use --undirected", graph.line)
        usual = graph.choice("edgedefault", UNDIRECTED, False)
        for level in (graph, *graph.find("graph")):
            undirected = level.choice("edgedefault", UNDIRECTED, usual)
            for edge in level.children:
                if edge.tag == "edge" and (weight := source.weights.weigh(value(edge, "weight"), edge.line)):
                    ends = edge.needed("source"), edge.needed("target")
                    draft.connect(
                        *ends, edge.line, edge.choice("directed", NOT, undirected), value(edge, "interaction"), weight
                    )
        draft.adopt_undeclared()
        yield draft
