"""Pajek: ``*Vertices``, then ``*Arcs``, ``*Edges`` or ``*Matrix``, by the Pajek manual and as files in the wild write
it.
"""

import re
from collections.abc import Iterator

from structctl.readers.draft import Draft
from structctl.readers.numbers import is_number, nonzero, whole
from structctl.readers.opening.source import Source
from structctl_schema import limits
from structctl_schema.errors import InputError, brief
from structctl_schema.system.edges import BARE
from structctl_schema.system.system import System

_WORD = re.compile(r'"([^"]*)"|“([^”]*)”|(\S+)')
_LINKS = ("*arcs", "*edges", "*arcslist", "*edgeslist", "*matrix")
_VALUES = ("*partition", "*vector", "*permutation", "*cluster", "*hierarchy")

Line = tuple[int, list[str]]


def read_pajek(source: Source) -> Iterator[System]:
    """A project file can hold several networks, and values on their vertices, which are passed over."""
    networks: list[list[tuple[Line, list[Line]]]] = []
    section: list[Line] | None = None
    passing = False
    for number, text in enumerate(source.text().split("\n"), 1):
        words = ["".join(groups).strip() for groups in _WORD.findall(text)]
        if not words or text.lstrip().startswith("%") or (section is None and words[0].startswith("#")):
            continue
        keyword = words[0].lower() if text.lstrip().startswith("*") else None
        if keyword in (*_VALUES, "*network"):
            passing, section = keyword != "*network", []
        elif keyword and not passing:
            if keyword == "*vertices":
                networks.append([])
            elif keyword not in _LINKS or not networks:
                cause = "comes before *Vertices" if keyword in _LINKS else "is no section of a Pajek network"
                raise InputError(f"{brief(words[0])} {cause}", line=number)
            section = []
            networks[-1].append(((number, [keyword, *words[1:]]), section))
        elif section is not None:
            section.append((number, words))
    if not networks:
        raise InputError("a Pajek file needs a *Vertices line", line=1)
    for count, sections in enumerate(networks, 1):
        draft = _draft(source, sections)
        yield draft.system(f"{source.stem}:{count}" if len(networks) > 1 else None)


def _draft(source: Source, sections: list[tuple[Line, list[Line]]]) -> Draft:
    (line, heading), vertices = sections[0]
    count = whole("".join(heading[1:2]), "the number of vertices", line)
    limits.require_within(count, limits.STATES, "vertices", line)
    draft, listed = Draft(source), Draft(source)
    for number, words in vertices:
        listed.declare(words[0], "".join(words[1:2]), number)
    if len(vertices) > count:
        raise InputError(f"there are more vertices than the {count} declared", line=vertices[count][0])
    links = [
        link for heading, lines in sections[1:] if heading[1][0] != "*matrix" for link in _links(source, heading, lines)
    ]
    if len(vertices) < count:  # the others go by their numbers, from 0 if 0 is used and else from 1
        used = listed.nodes.keys() | {end for link in links for end in link[:2]}
        first = 0 if "0" in used else 1
        draft.mention(*map(str, range(first, first + count)))
        for number, words in vertices:
            if words[0] not in draft.nodes:
                raise InputError(f"{count} vertices are declared, but only {len(vertices)} are listed", line=number)
    draft.nodes |= listed.nodes
    by_label = {label: node for node, label in draft.nodes.items() if label and label not in draft.nodes}
    for tail, head, number, undirected, weight in links:
        draft.connect(by_label.get(tail, tail), by_label.get(head, head), number, undirected, weight=weight)
    for (number, words), lines in sections[1:]:
        if words[0] == "*matrix":
            _connect_matrix(source, draft, number, lines, "".join(heading[2:3]))
        elif words[0] in ("*arcs", "*edges") and "".join(words[1:]).isdigit() and "".join(words[1:]) != str(len(lines)):
            source.note(f"the section announces {words[1]} lines, but has {len(lines)}", number)
    return draft


def _links(source: Source, heading: Line, lines: list[Line]) -> Iterator[tuple[str, str, int, bool, float]]:
    keyword = heading[1][0]
    undirected = keyword.startswith("*edges")
    for number, words in lines:
        words = words[1:] if re.fullmatch(r"\d+:", words[0]) and len(words) > 1 else words  # a relation's number
        if keyword.endswith("list"):
            yield from ((words[0], head, number, undirected, BARE) for head in words[1:])
        elif len(words) < 2:
            raise InputError(f"the edge from {brief(words[0])} has no other end", line=number)
        else:
            weight = "".join(words[2:3])
            drawing = not is_number(weight) and weight.lower().lstrip("+-") not in ("nan", "inf")
            if value := source.weights.weigh(None if drawing else weight, number):
                yield words[0], words[1], number, undirected, value


def _connect_matrix(source: Source, draft: Draft, line: int, lines: list[Line], first_mode: str) -> None:
    """It goes by vertex number. With two modes, it has a row for each vertex of the first, and is undirected."""
    nodes, cells = list(draft.nodes), [(number, word) for number, words in lines for word in words]
    if all(node.isascii() and node.isdigit() for node in nodes):
        nodes.sort(key=lambda node: (len(node.lstrip("0")), node.lstrip("0")))
    split = int(first_mode) if re.fullmatch(r"[0-9]{1,9}", first_mode) and len(cells) != len(nodes) ** 2 else 0
    rows, columns = nodes[: split or None], nodes[split:]
    if len(cells) != len(rows) * len(columns):
        raise InputError(f"the matrix has {len(cells)} entries, but needs {len(rows)}×{len(columns)}", line=line)
    for at, (number, word) in enumerate(cells):
        if nonzero(word) is not False and (weight := source.weights.weigh(word, number)):
            draft.connect(rows[at // len(columns)], columns[at % len(columns)], number, bool(split), weight=weight)
