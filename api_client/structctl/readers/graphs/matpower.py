"""A MATPOWER case as undirected topology: buses, and the branches that are in service. The script is never run.

Follows "Data File Format" in the MATPOWER User's Manual: a bus has its number in column 1, and a branch its ends in
columns 1 and 2, its reactance in column 4 and its status in column 11.
"""

import re
from collections.abc import Iterator

from structctl.readers.draft import Draft
from structctl.readers.opening.source import Source, line_at
from structctl.readers.weights import usable_value
from structctl_schema.edges import BARE
from structctl_schema.errors import InputError, brief, counted
from structctl_schema.system import System
from structctl_schema.weights import Flaw

_COMMENT = re.compile(r"(?ms)^[ \t]*%\{[ \t]*$.*?^[ \t]*%\}[ \t]*$|%[^\n]*")
_REACTANCE, _STATUS, _ISOLATED = 3, 10, "4"
# Cases convert their units in code, by the names of columns that say nothing of the topology.
_HARMLESS = re.compile(r"[^,]*,\s*\[?(?:[\s,]*(?!BR_STATUS|[FT]_BUS|BUS_I|BUS_TYPE)[A-Z][A-Z_]+)+[\s\]]*")
_NEW_REACTANCES = re.compile(r"branch\s*\([^=\n]*BR_X[^=\n]*\)\s*=(?!=)")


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


def _susceptance(source: Source, row: list[str], line: int) -> float:
    """1 / x, as in a DC power flow."""
    text = "".join(row[_REACTANCE : _REACTANCE + 1])
    if reactance := usable_value(text):
        return 1 / reactance
    cause = f"a branch weighs 1 / x, and its reactance x is {brief(text) if text else 'missing'}: use --unweighted"
    source.weights.flaw = source.weights.flaw or Flaw(cause, line)
    return BARE


def read_matpower(source: Source) -> Iterator[System]:
    text = _COMMENT.sub(lambda comment: "\n" * comment[0].count("\n"), source.text())
    draft, isolated, off = Draft(source), set(), 0
    source.record.weights = "1 / x of each branch"
    if change := _NEW_REACTANCES.search(text):
        cause = "code changes the reactances, and is never run: load the case in MATPOWER, and use savecase"
        source.weights.flaw = Flaw(cause, line_at(text, change.start()))
    for line, row in _matrix(text, "bus"):
        draft.declare(bus := _whole(row[0], line), None, line)
        isolated |= {bus} if row[1] == _ISOLATED else set()
    for line, row in _matrix(text, "branch"):
        ends = _whole(row[0], line), _whole(row[1], line)
        if (len(row) > _STATUS and _whole(row[_STATUS], line) == "0") or not isolated.isdisjoint(ends):
            off += 1
        else:
            tail, head = ends if source.options.directed else sorted(ends)  # so that parallel branches add up
            draft.connect(tail, head, line, True, weight=_susceptance(source, row, line))
    if off:
        source.left_out(f"branches that are out of service are left out: {off:,}")
    if re.search(r"\.dcline\s*=", text):
        source.left_out("DC lines are no branches, and are left out")
    yield draft.system()
