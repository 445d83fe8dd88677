"""JSON and JSON Lines: the graph form, the matrix form, and NetworkX's node-link form."""

import json
import math
import re
from collections.abc import Iterator
from itertools import chain, islice
from typing import Any

import msgspec

from structctl.readers.draft import STATE_MATRIX, Draft, from_bare_matrix, note_lookalikes
from structctl.readers.graphs import cytoscape
from structctl.readers.graphs.json_numbered import numbered_system
from structctl.readers.matrices.models import heavy_pattern, masses_of
from structctl.readers.opening.source import Source, line_at
from structctl_schema import limits
from structctl_schema.errors import InputError, brief, suggestion
from structctl_schema.system.labels import as_label, declared
from structctl_schema.system.matrices import Pattern
from structctl_schema.system.parts import Choices
from structctl_schema.system.structure import CHOICES, row_numbers
from structctl_schema.system.system import System, assemble, structure_of

_MATRICES = {"A": "edges", "B": "inputs", "C": "outputs", "F": "targets"}
_KEYS = {"name", "members", "states", "tags", *_MATRICES, *_MATRICES.values(), *Choices.__annotations__}
_REMARKS = {"$schema", "comment", "description"}


def read_json(source: Source) -> Iterator[System | InputError]:
    text = source.text(tidy=False)
    if system := numbered_system(text, source.stem):
        yield system
        return
    document = _parsed(text)
    several = isinstance(document, list) and any(isinstance(form, dict) for form in document)
    several &= not cytoscape.kind_of(document)
    start = text.find("[") + 1 if several else 0
    for number, form in enumerate(document if several else [document], 1):
        try:
            yield _system(source, form, f"{source.stem}:{number}" if several and len(document) > 1 else source.stem)
        except InputError as error:
            error.line = line_at(text, _place(text, error.near, start))
            yield error
        if several:
            start = json.JSONDecoder().raw_decode(text, re.compile(r"[\s,]*").match(text, start).end())[1]  # type: ignore[union-attr]


def read_jsonl(source: Source) -> Iterator[System | InputError]:
    lines = ((number, line) for number, line in source.lines() if line)
    first = list(islice(lines, 2))
    if not first:
        raise InputError("the file is empty", line=1)
    stem = source.stem
    for number, line in chain(first, lines):
        try:
            if isinstance(line, InputError):
                raise line
            name = f"{stem}:{number}" if len(first) > 1 else stem
            yield numbered_system(line, name) or _system(source, _parsed(line), name)
        except InputError as error:
            error.line = number
            yield error


def _parsed(text: str) -> Any:
    try:
        document = msgspec.json.decode(text)
        # msgspec keeps the last of two equal keys. Ask the slower parser wherever there may be two.
        if not isinstance(document, dict) or _may_repeat_keys(text, document):
            require_distinct_keys(text)
    except RecursionError:
        raise InputError(f"the JSON is nested deeper than the limit of {limits.NESTING}", line=1) from None
    except InputError:
        raise
    except (msgspec.DecodeError, ValueError) as error:
        found = re.search(r"\(byte (\d+)\)", str(error))
        offset = len(text.encode()[: int(found[1])].decode(errors="ignore")) if found else len(text.rstrip())
        cause = re.sub(r"^JSON is malformed: | \(byte \d+\)", "", str(error)).replace("Input data", "it")
        if re.search("NaN|Infinity", text[max(offset - 1, 0) : offset + 9]):
            cause = "NaN and Infinity are not numbers that a system can hold"
        raise InputError(f"broken JSON: {cause}", line=line_at(text, offset)) from None
    return document


def _may_repeat_keys(text: str, document: dict[str, Any]) -> bool:
    """Among the system's own, or among the states that have a cost, or the setpoints."""
    has_mappings = any(isinstance(document.get(key), dict) for key in (*CHOICES, "setpoints"))
    return has_mappings or any(text.count(f'"{key}"') > 1 for key in document.keys() & _KEYS)


def require_distinct_keys(text: str) -> None:
    """Refuse well-formed JSON in which an object has a key twice."""
    try:
        json.loads(text, object_pairs_hook=_require_distinct)
    except InputError as error:
        error.line = line_at(text, _place(text, error.near, 0))
        raise


def _require_distinct(pairs: list[tuple[str, Any]]) -> None:
    seen = set()
    for key, _ in pairs:
        if key in seen:
            raise InputError(f"the key {brief(key)} is given twice", near=(key, key))
        seen.add(key)


def _place(text: str, near: tuple[str, ...], start: int) -> int:
    """Where the last of these keys and values stands, each one after the one before."""
    at = end = max(text.find("{", start), 0)
    for word in near:
        spellings = {json.dumps(word), json.dumps(word, ensure_ascii=False)}
        pattern = "|".join([*map(re.escape, spellings), rf'(?<![\w."-]){re.escape(word)}(?![\w"])'])
        if found := re.compile(pattern).search(text, end):
            at, end = found.span()
    return at


def _weighed(source: Source, edges: list[list[Any]]) -> list[list[Any]]:
    """Return the edges with the weights that the options leave them."""

    def one(edge: list[Any]) -> list[Any]:
        weight = source.weights.weigh(edge[2], None) or 0
        return edge[:2] if math.isnan(weight) else [*edge[:2], weight]

    if source.weights.keeps_all([edge[2] for edge in edges if len(edge) == 3]):
        return edges
    return [one(edge) if len(edge) == 3 and isinstance(edge[2], int | float) else edge for edge in edges]


def _system(source: Source, form: Any, name: str) -> System:
    if kind := cytoscape.kind_of(form):
        return cytoscape.cytoscape_system(source, form, kind, name)
    if isinstance(form, list) and form:
        return from_bare_matrix(source, heavy_pattern(source, form, "the matrix")).replace(name=name)
    if not isinstance(form, dict):
        raise InputError(f"a system must be a JSON object, not {brief(form)}")
    if "nodes" in form:
        return _node_link(source, form, name)
    given = {key: value for key, value in form.items() if value is not None and key not in _REMARKS}
    if "members" in given:
        return _with_members(source, given, name)
    if "E" in given and "A" in given:
        given["masses"] = masses_of(source, given)
        del given["E"]
    for key in sorted(given.keys() - _KEYS):
        raise InputError(f"unknown key {brief(key)}{suggestion(key, _KEYS)}", near=(key,))
    name = given.pop("name", name)
    name = str(name) if type(name) is int else name
    matrices = {key: given.pop(key) for key in _MATRICES if key in given}
    for key in matrices:
        if _MATRICES[key] in given:
            raise InputError(f"give {key} or {_MATRICES[key]}, not both", near=(key,))
    if type(edges := given.get("edges")) is list and set(map(type, edges)) == {list} and 3 in map(len, edges):
        given["edges"] = _weighed(source, edges)
    if not matrices:
        system = System(**given, name=name)
        if "states" not in given:
            note_lookalikes(source, [state for state in system.states if isinstance(state, str)])
        return system
    states, tags = given.pop("states", None), given.pop("tags", None)
    if "A" in matrices:
        matrices["A"], source.record.direction = heavy_pattern(source, matrices["A"], "A"), STATE_MATRIX
        if source.options.matrix == "adjacency":
            source.cannot_obey("--matrix adjacency", "the key A is a state matrix; --reverse turns each edge around")
    else:
        graph = System(states, given.pop("edges", ()))
        states, edges, weights = graph.states, structure_of(graph).successors, structure_of(graph).weights
        matrices["A"] = Pattern(
            (len(states), len(states)), edges[1], row_numbers(edges), weights.edges, weights.flaws.get("edges")
        )
    return System.from_matrices(**matrices, states=states, name=name, tags=tags).replace(**given)


def _with_members(source: Source, given: dict[str, Any], name: str) -> System:
    """Any other key, such as ``targets`` or ``process_noise``, holds for every member."""
    forms = given.pop("members")
    if not isinstance(forms, list):
        raise InputError(f"members must be a list of systems, not {brief(forms)}", near=("members",))
    limits.require_within(len(forms), limits.MEMBERS, "members")
    for key in sorted(given.keys() - _KEYS):
        raise InputError(f"unknown key {brief(key)}{suggestion(key, _KEYS)}", near=(key,))
    for key in sorted(given.keys() & {"states", "edges", *_MATRICES}):
        raise InputError(f"a system with members has no {key} of its own: give each member its own", near=(key,))
    members = []
    for number, form in enumerate(forms, 1):
        try:
            members.append(_system(source, form, f"member-{number}"))
        except InputError as error:
            own = [str(form["name"])] if isinstance(form, dict) and "name" in form else []
            cause = f"the member {brief(own[0]) if own else number}: {error.cause}"
            raise InputError(cause, near=("members", *own, *error.near)) from None
    name = given.pop("name", name)
    return System(members=members, name=str(name) if type(name) is int else name, **given)


def _node_link(source: Source, form: dict[str, Any], name: str) -> System:
    def text(node: Any) -> str:
        return str(tuple(node) if isinstance(node, list) else as_label(node))

    nodes, links = form["nodes"], form["links"] if "links" in form else form.get("edges", "")
    if not all(isinstance(part, list) and all(isinstance(x, dict) for x in part) for part in (nodes, links)):
        cause = 'node-link JSON needs lists of objects under "nodes" and "links" or "edges"; else use "states"'
        raise InputError(cause, near=("nodes",))
    if not isinstance(directed := form.get("directed", True), int):
        raise InputError(f'"directed" must be true or false, not {brief(directed)}', near=("directed",))
    if "directed" not in form and not source.options.undirected:
        source.note('nothing says "directed", so links drive one way; else use --undirected')
    draft = Draft(source)
    ids = [text(node.get("id", node.get("name", at))) for at, node in enumerate(nodes)]
    for node in ids:
        draft.declare(node, None, None)
    by_position = not any(type(node.get("id")) is int or str(node.get("id")).isdigit() for node in nodes)
    for link in links:
        ends = [link.get("source"), link.get("target")]
        if None in ends:
            raise InputError(f'the link {brief(link)} needs "source" and "target"', near=("links",))
        tail, head = (
            ids[end] if by_position and type(end) is int and 0 <= end < len(ids) else text(end) for end in ends
        )
        if weight := source.weights.weigh(link.get("weight"), None):
            draft.connect(tail, head, None, not directed, weight=weight)
    system = draft.system(name)
    if all(type(node.get("id")) is int for node in nodes):  # numbers stay numbers, as in NetworkX
        return assemble(structure_of(system), declared(node["id"] for node in nodes), name)
    return system
