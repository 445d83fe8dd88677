"""Graphviz DOT: ``digraph { a -> b -> {c d} [dir=both] }``, by https://graphviz.org/doc/info/lang.html."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from structctl.readers.draft import Draft
from structctl.readers.numbers import nonzero
from structctl.readers.opening.source import Source
from structctl.readers.weights import unusable
from structctl_schema import limits
from structctl_schema.errors import InputError, brief
from structctl_schema.system.edges import BARE
from structctl_schema.system.system import System
from structctl_schema.system.weights import Flaw

_TOKEN = re.compile(
    r"""(?P<skip>\s+|//[^\n]*|/\*.*?\*/|\#[^\n]*)|"(?P<quoted>(?:[^"\\]|\\.)*+)"|(?P<sign>->|--|[{}\[\];,=:+])"""
    r"|(?P<word>[A-Za-z_\x80-\U0010ffff][\w\x80-\U0010ffff]*|-?(?:\.\d+|\d+\.?\d*))|(?P<html><)",
    re.DOTALL,
)
_KEYWORDS = ("strict", "graph", "digraph", "subgraph", "node", "edge")
Attributes = dict[str, str]


class Token(NamedTuple):
    kind: str
    """``id``, or the sign or the keyword itself."""
    text: str
    line: int


def _tokens(text: str) -> Iterator[Token]:
    at, line = 0, 1
    while at < len(text):
        if not (found := _TOKEN.match(text, at)):
            raise InputError(f"broken DOT: {brief(text[at])} cannot stand here", line=line)
        end, word = found.end(), found[0]
        if found["html"]:
            depth = 0
            for sign in re.compile("[<>]").finditer(text, at):
                depth, end = depth + (1 if sign[0] == "<" else -1), sign.end()
                if not depth:
                    break
            yield Token("id" if not depth else "<", text[at + 1 : end - 1], line)
        elif found["quoted"] is not None:
            yield Token("id", found["quoted"].replace("\\\n", "").replace('\\"', '"'), line)
        elif not found["skip"]:
            yield Token(word.lower() if found["sign"] or word.lower() in _KEYWORDS else "id", word, line)
        line, at = line + text.count("\n", at, end), end
    while True:
        yield Token("end", "the end of the file", line)


class _Parser:
    def __init__(self, source: Source) -> None:
        self._source, self._tokens = source, _tokens(source.text())
        self.next = next(self._tokens)

    def _take(self, *kinds: str) -> Token | None:
        if self.next.kind not in kinds:
            return None
        token, self.next = self.next, next(self._tokens)
        return token

    def _need(self, *kinds: str) -> Token:
        if not (token := self._take(*kinds)):
            raise InputError(f"broken DOT: {brief(self.next.text)} cannot stand here", line=self.next.line)
        return token

    def _id(self) -> str:
        text = self._need("id").text
        while self._take("+"):
            text += self._need("id").text
        return text

    def _attributes(self) -> Attributes:
        found = {}
        while self._take("["):
            while not self._take("]"):
                name = self._id()
                found[name] = self._id() if self._take("=") else "true"
                self._take(",", ";")
        return found

    def graph(self) -> Draft:
        self._take("strict")
        self._arrow = "->" if self._need("graph", "digraph").kind == "digraph" else "--"
        self._draft, self._labels = Draft(self._source), dict[str, str]()
        self._groups: dict[str, dict[str, None]] = {}
        if self.next.kind == "id":
            self._id()
        self._block({}, 1)
        if all(re.fullmatch(r"(?i)(n|node|v)?_?(\d+|0x[0-9a-f]+)", node) for node in self._draft.nodes):
            self._draft.nodes |= {node: label for node, label in self._labels.items() if "\\N" not in label}
        return self._draft

    def _block(self, inherited: Attributes, depth: int) -> dict[str, None]:
        """Returns the nodes in it."""
        limits.require_within(depth, limits.NESTING, "levels of nesting", self._need("{").line)
        members, usual = dict[str, None](), dict(inherited)
        while not self._take("}"):
            if keyword := self._take("graph", "node", "edge"):
                attributes = self._attributes()
                usual |= attributes if keyword.kind == "edge" else {}
            else:
                members |= dict.fromkeys(self._statement(usual, depth))
            self._take(";")
        return members

    def _end(self, usual: Attributes, depth: int) -> list[str]:
        """The nodes of one end of an edge. An attribute of the graph gives none."""
        if self.next.kind in ("subgraph", "{"):
            name = self._id() if self._take("subgraph") and self.next.kind == "id" else None
            members = self._groups.setdefault(name, {}) if name else {}
            members |= self._block(usual, depth + 1) if self.next.kind == "{" else {}
            return list(members)
        nodes: list[str] = []
        while not nodes or self._take(","):
            nodes.append(self._id())
            if self._take("="):
                self._id()
                return []
            while self._take(":"):  # a port
                self._id()
        self._draft.mention(*nodes)
        return nodes

    def _statement(self, usual: Attributes, depth: int) -> list[str]:
        line, ends = self.next.line, [self._end(usual, depth)]
        while self._take(self._arrow):
            ends.append(self._end(usual, depth))
        attributes = self._attributes()
        if len(ends) == 1 and "label" in attributes:
            self._labels |= dict.fromkeys(ends[0], attributes["label"])
        for tails, heads in zip(ends, ends[1:], strict=False):  # noqa: RUF007
            limits.require_within(len(tails) * len(heads), limits.EDGES, "edges", line)
            for tail in tails:
                for head in heads:
                    self._edge(tail, head, line, usual | attributes)
        return [node for nodes in ends for node in nodes]

    def _edge(self, tail: str, head: str, line: int, attributes: Attributes) -> None:
        """In DOT a weight guides the layout, so 0 is an edge like any other."""
        source, plain = self._source, "forward" if self._arrow == "->" else "none"
        way = plain if source.options.directed else attributes.get("dir") or plain
        if way != plain:
            source.note("an edge drives as its `dir` draws it; to read each one as written, use --directed")
        if "invis" in attributes.get("style", ""):
            source.note("invisible edges are edges too; if they only guide the layout, delete them")
        text = attributes.get("weight")
        weight: float | None = BARE
        if source.options.min_weight is not None or (text and nonzero(text)):
            weight = source.weights.weigh(text, line)
        elif text and nonzero(text) is False:
            source.weights.flaw = source.weights.flaw or Flaw(
                "a weight of 0 only guides DOT's layout: use --unweighted", line
            )
            if not source.options.keep_zeros:
                source.note("a weight of 0 only guides DOT's layout, and stays an edge; --min-weight drops it")
        elif text:
            source.weights.flaw = source.weights.flaw or unusable(text, line)
        if weight:
            ends = (head, tail) if way == "back" else (tail, head)
            self._draft.connect(*ends, line, way in ("both", "none"), weight=weight)


def read_dot(source: Source) -> Iterator[System]:
    parser = _Parser(source)
    drafts = [parser.graph()]
    while parser.next.kind != "end":
        drafts.append(parser.graph())
    for count, draft in enumerate(drafts, 1):
        yield draft.system(f"{source.stem}:{count}" if len(drafts) > 1 else None)
