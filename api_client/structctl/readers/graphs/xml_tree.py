"""XML as a tree that knows its lines, in any namespace or none. A file that declares an entity is refused."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NoReturn
from xml.parsers import expat

from structctl.readers.opening.source import line_at
from structctl_schema import limits
from structctl_schema.errors import InputError, brief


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


def parse(text: str) -> Element:
    skipped = line_at(text, len(text) - len(text.lstrip())) - 1
    parser, stack = expat.ParserCreate(), [Element("", 1, {})]

    def start(tag: str, attributes: dict[str, str]) -> None:
        line = parser.CurrentLineNumber + skipped
        limits.require_within(len(stack), limits.NESTING, "levels of nesting", line)
        element = Element(tag.rpartition(":")[2].lower(), line, {})
        for name, value in attributes.items():
            element.attributes.setdefault(name.rpartition(":")[2].lower(), value.strip())
            element.attributes[name.lower()] = value.strip()
        stack[-1].children.append(element)
        stack.append(element)

    def characters(data: str) -> None:
        if stack[-1].tag in ("data", "default", "nodelabel", "ci"):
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


UNDIRECTED = {"directed": False, "undirected": True, "mutual": True}
NOT = {"true": False, "false": True, "1": False, "0": True}
