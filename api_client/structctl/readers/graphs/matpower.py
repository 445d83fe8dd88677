"""A MATPOWER case as a script, which is never run."""

import re
from collections.abc import Iterator

from structctl.readers.opening.source import Source, line_at
from structctl.readers.power_case import case_system
from structctl_schema.errors import InputError, counted
from structctl_schema.system.system import System
from structctl_schema.system.weights import Flaw

_COMMENT = re.compile(r"(?ms)^[ \t]*%\{[ \t]*$.*?^[ \t]*%\}[ \t]*$|%[^\n]*")
_GAP = r"(?:[ \t]|\.\.\.[^\n]*\n)*"
"""Between two tokens of one statement."""
_REPLACED = re.compile(rf"(?<![\w.])mpc{_GAP}(?:\.{_GAP}\([^=]*?)?=(?!=)")
# Cases convert their units in code, by the names of columns that say nothing of the topology.
_HARMLESS = re.compile(r"[^,]*,\s*\[?(?:[\s,]*(?!BR_STATUS|[FT]_BUS|BUS_I|BUS_TYPE)[A-Z][A-Z_]+)+[\s\]]*")
_NEW_REACTANCES = re.compile(r"branch\s*\([^=\n]*(BR_X|TAP)[^=\n]*\)\s*=(?!=)")


def _matrix(text: str, name: str) -> Iterator[tuple[int, list[str]]]:
    found = list(re.finditer(rf"(?m)\b{name}{_GAP}=(?!=){_GAP}\s*(?:\[([^\]]*)\](?=[ \t]*(?:;|$)))?", text))
    if len(found) != 1 or found[0][1] is None:
        cause = f"a MATPOWER case must set its {name} once, to a matrix of numbers"
        raise InputError(cause, line=line_at(text, found[-1].start()) if found else 1)
    for change in re.finditer(rf"\b{name}{_GAP}\(((?:\.\.\.[^\n]*\n|[^\n;])*?)\){_GAP}[-+*/]?=(?!=)", text):
        if not _HARMLESS.fullmatch(re.sub(r"\.\.\..*\n", " ", change[1])):
            cause = (
                f"this line changes the {name} matrix, and is never run: load the case in MATPOWER, and use savecase"
            )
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


def read_matpower(source: Source) -> Iterator[System]:
    text = _COMMENT.sub(lambda comment: "\n" * comment[0].count("\n"), source.text())
    if change := _NEW_REACTANCES.search(text):
        cause = "code changes the reactances, and is never run: load the case in MATPOWER, and use savecase"
        source.weights.flaw = Flaw(cause, line_at(text, change.start()))
    if change := _REPLACED.search(text, max(text.find(".branch"), 0)):
        cause = "this line changes the case, and is never run: load the case in MATPOWER, and use savecase"
        raise InputError(cause, line=line_at(text, change.start()))
    yield case_system(source, _matrix(text, "bus"), _matrix(text, "branch"), bool(re.search(r"\.dcline\s*=", text)))
