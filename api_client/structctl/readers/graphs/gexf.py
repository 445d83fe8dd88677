"""GEXF: ``<graph>`` with ``<nodes>``, ``<edges>`` and ``<attributes>`` for each class. See https://gexf.net/schema.html."""

from collections.abc import Iterator

from structctl.readers.draft import Draft
from structctl.readers.graphs.xml_tree import UNDIRECTED, Element
from structctl.readers.opening.source import Source
from structctl_schema.system.weights import Flaw


def gexf_drafts(source: Source, root: Element) -> Iterator[Draft]:
    """Gephi may call the default type mixed, and may write the weight as an attribute's value."""
    for graph in (child for child in root.children if child.tag == "graph"):
        draft, usual = Draft(source), graph.choice("defaultedgetype", UNDIRECTED | {"mixed": True}, True)
        if "defaultedgetype" not in graph.attributes and not source.options.directed:
            source.note("GEXF is undirected unless it says otherwise; to read each edge one way, use --directed")
        keys = (
            key
            for group in graph.find("attributes")
            if group.attributes.get("class") == "edge"
            for key in group.children
        )
        titles = {"weight": "weight"} | {key.attributes.get("id"): key.attributes.get("title", "") for key in keys}
        weights = {key for key, title in titles.items() if title.lower() == "weight"}
        for node in graph.find("node"):
            draft.declare(node.needed("id"), node.attributes.get("label"), node.line)
        for edge in graph.find("edge"):
            values = [v.attributes.get("value") for v in edge.find("attvalue") if v.attributes.get("for") in weights]
            values = values or [edge.attributes.get("weight")]
            heaviest = next(
                (value for value in values if source.weights.judged(value or "")[0] not in ("zero", "light")), values[0]
            )
            if len(set(values)) > 1:
                source.weights.flaw = source.weights.flaw or Flaw("an edge's weight changes over time", edge.line)
            if weight := source.weights.weigh(heaviest, edge.line):
                undirected = edge.choice("type", UNDIRECTED, usual)
                draft.connect(
                    edge.needed("source"),
                    edge.needed("target"),
                    edge.line,
                    undirected,
                    edge.attributes.get("kind"),
                    weight,
                )
        yield draft
