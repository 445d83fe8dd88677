"""XGMML, by its 1.0 draft and as Cytoscape writes it: ``<graph directed="1">`` with nodes, edges and ``<att>``s.

Cytoscape nests a graph in a node for each group, where a node may only point to one declared elsewhere.
"""

from collections.abc import Iterator

from structctl.readers.draft import Draft, note_types
from structctl.readers.graphs.xml_tree import NOT, Element
from structctl.readers.opening.source import Source


def _attributes(element: Element) -> dict[str, str | None]:
    found = (att.attributes for att in element.children if att.tag == "att")
    return {own.get("name", "").lower(): own.get("value") for own in found}


def xgmml_drafts(source: Source, root: Element) -> Iterator[Draft]:
    draft, usual = Draft(source), root.choice("directed", NOT, True)
    for node in root.find("node"):
        if "href" not in node.attributes:
            draft.declare(node.needed("id"), node.attributes.get("label") or _attributes(node).get("name"), node.line)
    for edge in (edge for edge in root.find("edge") if "href" not in edge.attributes):
        own = _attributes(edge)
        if "directed" not in root.attributes and "directed" not in edge.attributes and not source.options.directed:
            source.note("XGMML is undirected unless it says otherwise; to read each edge one way, use --directed")
        if weight := source.weights.weigh(own.get("weight", edge.attributes.get("weight")), edge.line):
            ends = edge.needed("source"), edge.needed("target")
            draft.connect(*ends, edge.line, edge.choice("directed", NOT, usual), own.get("interaction"), weight=weight)
    note_types(source)
    yield draft
