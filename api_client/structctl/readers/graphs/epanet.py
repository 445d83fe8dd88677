"""An EPANET network as undirected topology: junctions, reservoirs and tanks, joined by the links that are in service.

Follows "Input File Format" in the EPANET 2.2 manual: sections such as ``[PIPES]``, and ``;`` for comments.
"""

import re
from collections import defaultdict
from collections.abc import Iterator

from structctl.readers.draft import Draft
from structctl.readers.numbers import nonzero
from structctl.readers.opening.source import Source
from structctl.readers.tables.rows import Row
from structctl_schema.errors import InputError, brief, some
from structctl_schema.system.system import System

_WORD = re.compile(r'"([^"]*)"|(\S+)')


def _sections(text: str) -> dict[str, list[Row]]:
    sections: dict[str, list[Row]] = defaultdict(list)
    name = ""
    for number, line in enumerate(text.split("\n"), 1):
        words = ["".join(word) for word in _WORD.findall(line.partition(";")[0])]
        if words and words[0].startswith("["):
            if (name := words[0].upper().strip("[]")) == "END":
                break
        elif words:
            sections[name].append(Row(number, words))
    return sections


def _within(link: str, first: str, last: str) -> bool:
    """EPANET compares the ends of a range as numbers if they are, and otherwise as text."""
    if first.isdecimal() and last.isdecimal():
        return link.isdecimal() and int(first[:30]) <= int(link[:30]) <= int(last[:30])
    return first <= link <= last


def _closed(sections: dict[str, list[Row]]) -> set[str]:
    """At the start, and with no control, rule or pattern that could open them."""
    pumps = {
        cells[0]: dict(zip(map(str.upper, cells[3::2]), cells[4::2], strict=False)) for _, cells in sections["PUMPS"]
    }

    def shuts(link: str, setting: str) -> bool:
        return setting.upper() == "CLOSED" or (link in pumps and nonzero(setting) is False)

    status = {cells[0]: "".join(cells[6:8][-1:]) for _, cells in sections["PIPES"]}
    status |= {cells[0]: "" for _, cells in sections["VALVES"]} | {
        pump: keywords.get("SPEED", "") for pump, keywords in pumps.items()
    }
    for _, cells in sections["STATUS"]:
        named = [link for link in status if _within(link, *cells[:2])] if len(cells) > 2 else cells[:1]
        status |= dict.fromkeys(named, cells[-1])
    running = {cells[0] for _, cells in sections["PATTERNS"] if any(map(nonzero, cells[1:]))}
    status |= {
        pump: "OPEN" if keywords["PATTERN"] in running else "CLOSED"
        for pump, keywords in pumps.items()
        if "PATTERN" in keywords
    }
    switched = {cells[1] for _, cells in sections["CONTROLS"] if len(cells) > 2 and not shuts(*cells[1:3])}
    acting = False
    for _, (word, *rest) in sections["RULES"]:
        acting = word.upper() in ("THEN", "ELSE") or (acting and word.upper() == "AND")
        if acting and len(rest) > 2 and not shuts(rest[1], rest[-1]):
            switched.add(rest[1])
    return {link for link, setting in status.items() if shuts(link, setting)} - switched


def read_epanet(source: Source) -> Iterator[System]:
    sections, draft = _sections(source.text()), Draft(source)
    if sections["CONDUITS"] or not (sections["PIPES"] or sections["PUMPS"] or sections["VALVES"]):
        cause = (
            "this has [CONDUITS], so it is SWMM's"
            if sections["CONDUITS"]
            else "this has no [PIPES], [PUMPS] or [VALVES]"
        )
        raise InputError(f"{cause}, and is no EPANET network; save its links as an edge list", line=1)
    for line, cells in sorted(row for name in ("JUNCTIONS", "RESERVOIRS", "TANKS") for row in sections[name]):
        draft.declare(cells[0], None, line)
    closed, off = _closed(sections), []
    for line, cells in sorted(row for name in ("PIPES", "PUMPS", "VALVES") for row in sections[name]):
        if len(cells) < 3:
            raise InputError(f"the link {brief(cells[0])} needs two nodes", line=line)
        if cells[0] in closed:
            off.append(brief(cells[0]))
        else:
            draft.connect(cells[1], cells[2], line, undirected=True)
    if off:
        source.left_out(f"links that are closed, and that nothing opens, are left out: {some(off)}")
    yield draft.system()
