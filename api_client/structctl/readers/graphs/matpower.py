"""A MATPOWER case as undirected topology: buses, and the branches that are in service. The script is never run.

Follows "Data File Format" in the MATPOWER User's Manual: a bus has its number in column 1, and a branch its ends in
columns 1 and 2 and its status in column 11.
"""

import re
from collections.abc import Iterator

from structctl.readers.draft import Draft
from structctl.readers.opening.source import Source, line_at
from structctl_schema.errors import InputError, brief, counted
from structctl_schema.system import System

_COMMENT = re.compile(r"(?ms)^[ \t]*%\{[ \t]*$.*?^[ \t]*%\}[ \t]*$|%[^\n]*")
_STATUS, _ISOLATED = 10, "4"
# Cases convert their units in code, by the names of columns that say nothing of the topology.
_HARMLESS = re.compile(r"[^,]*,\s*\[?(?:[\s,]*(?!BR_STATUS|[FT]_BUS|BUS_I|BUS_TYPE)[A-Z][A-Z_]+)+[\s\]]*")


def _matrix(text: str, name: str) -> Iterator[tuple[int, list[str]]]:
    found = list(re.finditer(rf"(?m)(?:^|;)[ \t]*(?:\w+\.)?{name}\s*=\s*(?:\[([^\]]*)\](?=[ \t]*(?:;|$)))?", text))
    if len(found) != 1 or found[0][1] is None:
        cause = f"a MATPOWER case must set its {name} once, to a matrix of numbers"
        raise InputError(cause, line=line_at(text, found[-1].start()) if found else 1)
    for change in re.finditer(rf"(?m)(?:^|;)[ \t]*(?:\w+\.)?{name}\s*\((.*?)\)\s*=(?!=)", text):
        if not _HARMLESS.fullmatch(change[1]):
            cause = f"code changes the {name} matrix, and is never run: load the case in MATPOWER, and use savecase"
            raise InputError(cause, line=line_at(text, change.end()))
    first, pending, width = line_at(text, found[0].start(1)), "", 0
    for number, line in enumerate(found[0][1].split("\n"), first):
        line, continued, _ = (pending + line).partition("...")
        *rows, pending = line.split(";") + ([] if continued else [""])
        for row in filter(None, (row.replace(",", " ").split() for row in rows)):
            width = width or len(row)
            if len(row) != width or width < 2:
                raise InputError(
                    f"this row of {name} has {counted(len(row), 'number')}, and needs {max(width, 2)}", line=number
                )
            yield number, row


def _whole(text: str, line: int) -> str:
    if not (found := re.fullmatch(r"([0-9]{1,15})(?:\.0*)?", text)):
        raise InputError(f"a bus's number or a status must be a whole number, not {brief(text)}", line=line)
    return str(int(found[1]))


def read_matpower(source: Source) -> Iterator[System]:
    text = _COMMENT.sub(lambda comment: "\n" * comment[0].count("\n"), source.text())
    draft, isolated, off = Draft(source), set(), 0
    for line, row in _matrix(text, "bus"):
        draft.declare(bus := _whole(row[0], line), None, line)
        isolated |= {bus} if row[1] == _ISOLATED else set()
    for line, row in _matrix(text, "branch"):
        ends = _whole(row[0], line), _whole(row[1], line)
        if (len(row) > _STATUS and _whole(row[_STATUS], line) == "0") or not isolated.isdisjoint(ends):
            off += 1
        else:
            draft.connect(*ends, line, undirected=True)
    if off:
        source.left_out(f"branches that are out of service are left out: {off:,}")
    if re.search(r"\.dcline\s*=", text):
        source.left_out("DC lines are no branches, and are left out")
    yield draft.system()
