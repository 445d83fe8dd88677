"""XGMML, by its 1.0 draft and as Cytoscape writes it: ``<graph directed="1">`` with nodes, edges and ``<att>``s.

Cytoscape nests a graph in a node for each group, where a node may only point to one declared elsewhere.
"""

from collections.abc import Iterable, Iterator

from structctl.readers.draft import Draft, note_types
from structctl.readers.graphs.xml_tree import NOT, Element
from structctl.readers.opening.source import Source
from structctl_schema.errors import InputError, brief


def _attributes(element: Element) -> dict[str, str | None]:
    found = (att.attributes for att in element.children if att.tag == "att")
    return {attribute.get("name", "").lower(): attribute.get("value") for attribute in found}


def _draft(source: Source, nodes: Iterable[Element], edges: Iterable[Element], usual: bool | None) -> Draft:
    """``usual`` says whether an edge drives both ways unless it says otherwise, if the file does."""
    draft = Draft(source)
    for node in nodes:
        draft.declare(node.needed("id"), node.attributes.get("label") or _attributes(node).get("name"), node.line)
    for edge in edges:
        stated = _attributes(edge)
        if usual is None and "directed" not in edge.attributes and not source.options.directed:
            source.note("XGMML is undirected unless it says otherwise; to read each edge one way, use --directed")
        if weight := source.weights.weigh(stated.get("weight", edge.attributes.get("weight")), edge.line):
            ends, both = (
                (edge.needed("source"), edge.needed("target")),
                edge.choice("directed", NOT, usual is not False),
            )
            draft.connect(*ends, edge.line, both, stated.get("interaction"), weight=weight)
    note_types(source)
    return draft


def _members(network: Element, tag: str, declared: dict[str, Element]) -> Iterator[Element]:
    for member in (child for child in network.children if child.tag == tag):
        if (reference := member.attributes.get("href")) and reference.lstrip("#") not in declared:
            raise InputError(f"the <{tag}> points to {brief(reference)}, which is not in this file", line=member.line)
        yield declared[reference.lstrip("#")] if reference else member


def xgmml_drafts(source: Source, root: Element) -> Iterator[Draft]:
    """A session's file is a collection, whose networks are the registered graphs in it."""
    declared = {
        tag: [element for element in root.find(tag) if "href" not in element.attributes] for tag in ("node", "edge")
    }
    of_cytoscape_2 = (_attributes(root).get("documentversion") or "").startswith("1")
    usual = root.choice("directed", NOT, True) if "directed" in root.attributes else None
    networks = [graph for graph in root.find("graph") if graph.attributes.get("registered") == "1"]
    if root.attributes.get("registered") != "0" or not networks:
        yield _draft(source, declared["node"], declared["edge"], False if usual is None and of_cytoscape_2 else usual)
        return
    source.left_out("a session's tables are left out, with any weights and types; for those, export the network as CX")
    by_id = {tag: {element.attributes.get("id", ""): element for element in found} for tag, found in declared.items()}
    for network in networks:
        yield _draft(
            source, _members(network, "node", by_id["node"]), _members(network, "edge", by_id["edge"]), bool(usual)
        )
