"""Cytoscape's three kinds of JSON.

Cytoscape.js has ``elements``, each with its ``data``: https://js.cytoscape.org/#notation/elements-json.
CX and CX2 are lists of aspects such as ``nodes`` and ``edges``, which may come in pieces: https://cytoscape.org/cx/.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Any

from structctl.readers.draft import Draft, note_types
from structctl.readers.opening.source import Source
from structctl_schema.errors import InputError, brief
from structctl_schema.system.labels import as_label
from structctl_schema.system.system import System

Values = Mapping[str, Any]
_ASPECTS = {"CXVersion", "numberVerification", "metaData", "attributeDeclarations", "networkAttributes"}


def kind_of(document: Any) -> str | None:
    if isinstance(document, dict):
        nodes = document.get("nodes")
        wrapped = (
            isinstance(nodes, list)
            and nodes
            and isinstance(nodes[0], dict)
            and nodes[0].keys() & {"data", "id", "name"} == {"data"}
        )
        return "cyjs" if "elements" in document or wrapped else None
    parts = [part for part in document if isinstance(part, dict)] if isinstance(document, list) else []
    if parts and all("data" in part for part in parts):
        return "cyjs"
    pieces = {name for part in parts if len(part) == 1 for name in part}
    if any("CXVersion" in part for part in parts):
        return "cx2"
    return "cx" if pieces & _ASPECTS or {"nodes", "edges"} <= pieces else None


def _objects(value: Any, what: str) -> list[dict[str, Any]]:
    if not (isinstance(value, list) and all(isinstance(item, dict) for item in value)):
        raise InputError(f"{what} must be a list of objects, not {brief(value)}", near=(what,))
    return value


def _inner(item: Values, key: str) -> dict[str, Any]:
    return _objects([item.get(key, {})], key)[0]


def _needed(item: Values, key: str) -> str:
    if item.get(key) is None:
        raise InputError(f"{brief(item)} has no {brief(key)}", near=(key,))
    return str(as_label(item[key]))


def _elements(document: Any) -> tuple[list[Values], list[Values]]:
    elements = document.get("elements", document) if isinstance(document, dict) else document
    if isinstance(elements, dict):
        nodes, edges = (
            [_inner(one, "data") for one in _objects(elements.get(key, []), key)] for key in ("nodes", "edges")
        )
        return list(nodes), list(edges)
    found: list[Values] = [_inner(one, "data") for one in _objects(elements, "elements")]
    return [data for data in found if "source" not in data], [data for data in found if "source" in data]


def _aspects(document: Any, second: bool) -> tuple[list[Values], list[Values]]:
    """In the shape of Cytoscape.js."""
    aspects: dict[str, list[dict[str, Any]]] = defaultdict(list)
    for name, items in (pair for part in _objects(document, "aspects") for pair in part.items()):
        if name in ("nodes", "edges", "nodeAttributes", "edgeAttributes", "attributeDeclarations"):
            aspects[name] += _objects(items, name)

    def attributes(kind: str) -> Iterable[tuple[Values, dict[str, Any]]]:
        declared = {
            name: _inner(declarations, name)
            for block in aspects["attributeDeclarations"]
            for declarations in [_inner(block, kind)]
            for name in declarations
        }
        listed: dict[str, dict[str, Any]] = defaultdict(dict)
        for attribute in aspects[f"{kind[:-1]}Attributes"]:
            listed[str(attribute.get("po"))][str(attribute.get("n"))] = attribute.get("v")
        for item in aspects[kind]:
            if second:  # a name may have an alias, and a default value
                stated = _inner(item, "v")
                yield (
                    item,
                    stated
                    | {
                        name: stated.get(str(d.get("a", name)), stated.get(name, d.get("v")))
                        for name, d in declared.items()
                    },
                )
            else:
                short = {"name": item.get("n"), "interaction": item.get("i")}
                yield (
                    item,
                    listed[str(item.get("@id"))] | {name: value for name, value in short.items() if value is not None},
                )

    nodes: list[Values] = [
        stated | {"id": _needed(item, "id" if second else "@id")} for item, stated in attributes("nodes")
    ]
    return nodes, [
        stated | {"source": _needed(item, "s"), "target": _needed(item, "t")} for item, stated in attributes("edges")
    ]


def _check_exchange(source: Source, document: Any) -> None:
    """CX says at its end whether the export went well, and a collection lists its networks."""
    parts = _objects(document, "aspects")
    for status in (entry for part in parts for entry in _objects(part.get("status", []), "status")):
        if str(status.get("success")).lower() == "false":
            cause = f"the file is incomplete, as its export failed with {brief(status.get('error'))}: export it again"
            raise InputError(cause, near=("success",))
    lists = (_objects(part.get(name, []), name) for part in parts for name in ("cySubNetworks", "subNetworks"))
    if (count := len({str(network.get("@id")) for networks in lists for network in networks})) > 1:
        source.note(f"this is a collection of {count} networks, which are read as one; else export each on its own")


def cytoscape_system(source: Source, document: Any, kind: str, name: str) -> System:
    source.record.format, draft = kind, Draft(source)
    if kind != "cyjs":
        _check_exchange(source, document)
    nodes, edges = _elements(document) if kind == "cyjs" else _aspects(document, kind == "cx2")
    for node in nodes:
        label = node.get("name") or node.get("label") or node.get("shared_name") or node.get("n")
        draft.declare(_needed(node, "id"), label and str(as_label(label)), None)
    for edge in edges:
        if weight := source.weights.weigh(edge.get("weight"), None):
            undirected = str(edge.get("directed")).lower() == "false"
            draft.connect(
                _needed(edge, "source"), _needed(edge, "target"), None, undirected, edge.get("interaction"), weight
            )
    note_types(source)
    return draft.system(name)
