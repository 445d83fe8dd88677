"""A system as a NetworkX graph, with its answers as attributes."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import networkx as nx

from structctl.presentation.analyses import PRESENTERS
from structctl.presentation.presenter import Context
from structctl.presentation.states import state_table
from structctl.results.data import ResultData
from structctl_schema.system.system import System

_NOT_XML = re.compile(r"[\x00-\x08\x0b-\x1f\ufffe\uffff]")


def for_xml(text: str) -> str:
    """XML cannot hold these characters, or changes them, so they are spelled out."""
    return _NOT_XML.sub(lambda found: repr(found[0])[1:-1], text)


def marked_graph(system: System, results: Sequence[ResultData]) -> Any:
    """What is unknown is no attribute. An edge of a witness says what it is there, under the analysis's name."""
    graph, table, labels = nx.DiGraph(name=system.name), state_table(system, results), system.states
    for label, *values in zip(labels, *table.values(), strict=True):
        graph.add_node(label, **{name: value for name, value in zip(table, values, strict=True) if value is not None})
    graph.add_edges_from(system.edges)
    for result in results:
        if (roles := result.edge_roles) is not None:
            nx.set_edge_attributes(graph, roles, "role")
        elif result.status == "done":
            marked = PRESENTERS[result.analysis].marks(result, Context(system, results)).edges
            nx.set_edge_attributes(
                graph, {(labels[u], labels[v]): kind for (u, v), kind in marked.items()}, result.analysis
            )
    return graph


def write_graphml(system: System, results: Sequence[ResultData], path: Path) -> None:
    """Cytoscape shows a node's ``name``, and Gephi its ``label``."""
    names = {label: str(label) for label in system.states}
    taken = set(names.values())
    for label, text in names.items():
        if (spelled := for_xml(text)) != text:
            while spelled in taken:
                spelled += "'"
            taken.add(spelled)
            names[label] = spelled
    graph = nx.relabel_nodes(marked_graph(system, results), names)
    graph.name = for_xml(graph.name)
    for attribute in ("name", "label"):
        nx.set_node_attributes(graph, {node: node for node in graph}, attribute)
    writer: Any = nx.GraphMLWriter()
    writer.add_graph_element(graph)
    element = writer.xml.find("graph")
    element[:] = sorted(element, key=lambda child: child.tag != "data")  # Cytoscape gives data to what came last
    writer.dump(path)
