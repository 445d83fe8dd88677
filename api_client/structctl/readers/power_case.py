"""A MATPOWER case as undirected topology: buses, and the branches that are in service.

Follows "Data File Format" in the MATPOWER User's Manual: a bus has its number in column 1, and a branch its ends in
columns 1 and 2, its reactance in column 4, its tap ratio in column 9 and its status in column 11.
"""

import re
from collections.abc import Iterable

from structctl.readers.draft import Draft
from structctl.readers.numbers import nonzero
from structctl.readers.opening.source import Source
from structctl.readers.weights import unusable, usable_value
from structctl_schema.errors import InputError, brief
from structctl_schema.system.edges import BARE
from structctl_schema.system.system import System
from structctl_schema.system.weights import Flaw

_REACTANCE, _TAP, _STATUS, _ISOLATED = 3, 8, 10, "4"
Rows = Iterable[tuple[int | None, list[str]]]
"""Each with its line, if it has one."""


def _whole(text: str, line: int | None) -> str:
    if not (found := re.fullmatch(r"([0-9]{1,15})(?:\.0*)?", text)):
        raise InputError(f"a bus's number or a status must be a whole number, not {brief(text)}", line=line)
    return str(int(found[1]))


def _susceptance(source: Source, row: list[str], line: int | None) -> float:
    """Return 1 / (x·τ), as in a DC power flow. A tap ratio τ of 0 marks a line, and counts as 1."""
    text = "".join(row[_REACTANCE : _REACTANCE + 1])
    tap = "".join(row[_TAP : _TAP + 1]) or "0"
    if (ratio := 1.0 if nonzero(tap) is False else usable_value(tap)) is None:
        source.weights.flaw = source.weights.flaw or unusable(tap, line)
    if reactance := usable_value(text):
        return 1 / reactance / (ratio or 1)
    cause = f"a branch weighs 1 / x, and its reactance x is {brief(text) if text else 'missing'}: use --unweighted"
    source.weights.flaw = source.weights.flaw or Flaw(cause, line)
    return BARE


def case_system(source: Source, buses: Rows, branches: Rows, dc_lines: bool) -> System:
    draft, isolated, off = Draft(source), set(), 0
    source.record.weights = "1 / x of each branch, divided by its tap ratio"
    for line, row in buses:
        draft.declare(bus := _whole(row[0], line), None, line)
        isolated |= {bus} if row[1] == _ISOLATED else set()
    for line, row in branches:
        ends = _whole(row[0], line), _whole(row[1], line)
        if (len(row) > _STATUS and _whole(row[_STATUS], line) == "0") or not isolated.isdisjoint(ends):
            off += 1
        else:
            tail, head = ends if source.options.directed else sorted(ends)  # so that parallel branches add up
            draft.connect(tail, head, line, True, weight=_susceptance(source, row, line))
    if off:
        source.left_out(f"branches that are out of service are left out: {off:,}")
    if dc_lines:
        source.left_out("DC lines are no branches, and are left out")
    return draft.system()
