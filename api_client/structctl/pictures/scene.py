"""One answer as boxes and arrows, which a plot and the report both draw."""

import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from structctl.pictures import layouts, subgraph
from structctl.pictures.names import shortened
from structctl.presentation.presenter import Marks
from structctl_schema.system.system import System, structure_of

FONT_SIZE, BOX_HEIGHT = 8, 13
FILLS = {
    "target": "#fbd58c",
    "in an output": "#fbd58c",
    "critical driver": "#f2a37e",
    "intermittent driver": "#a9d6f0",
    "redundant driver": "#ececec",
}
EDGE_COLORS = {
    "cycle": "#0072b2",
    "matched": "#0072b2",
    "stem": "#009e73",
    "critical edge": "#0072b2",
    "path": "#5b6570",
    "": "#b8bec6",
}
PLACED, GIVEN, TROUBLE = "#7b2d8e", "#5b6570", "#d55e00"
HIDDEN = "in a hidden mode"
"""This trouble has a dashed border, since the state itself need not be missed."""
_LONGEST_LABEL = 48
_COPIES = re.compile(r"×\d+(?=[,:…])")
_MOST_IN_A_BADGE = 3
"""More devices would make a box several times as wide as its state's name."""


class Box(NamedTuple):
    state: int
    label: str
    x: float
    y: float
    width: float
    fill: str
    trouble: str
    placed: str
    given: str
    """Each is what its badge says, or empty."""


class Arrow(NamedTuple):
    tail: int
    head: int
    kind: str
    skipped: int = 0


class Scene(NamedTuple):
    title: str
    remark: str
    device: str
    boxes: list[Box]
    arrows: list[Arrow]
    width: float
    height: float
    layered: bool
    notes: list[str]
    """What the marks in its boxes and on its arrows mean."""


def text_width(text: str) -> float:
    """A little more than most fonts need."""
    wide = (
        1.05 if unicodedata.east_asian_width(c) in "WF" or c in "MWmw@%" else 0.58 if c.islower() else 0.69
        for c in text
    )
    return FONT_SIZE * sum(wide)


def badges(devices: list[list[int]], sign: str, names: Sequence[str] = ()) -> dict[int, str]:
    """Return what stands before the name of each state that has a device, such as "■probe:" or "□0,3:".

    A named device shows its name. Any other shows its number, but only where some device has several links.
    Copies are counted, as in "■×2:".
    """
    if not names:
        numbered = any(len(states) > 1 for states in devices)
        names = [str(number) if numbered else "" for number in range(len(devices))]
    linked = defaultdict[int, Counter[str]](Counter)
    for name, states in zip(shortened(names, _LONGEST_LABEL), devices, strict=True):
        for state in states:
            linked[state][name] += 1
    return {state: _badge(sign, own) for state, own in linked.items()}


def _badge(sign: str, copies: Counter[str]) -> str:
    names = [name if count == 1 else f"{name}×{count}" for name, count in copies.items() if name or count > 1]
    if not names:
        return sign
    more = "…" if len(names) > _MOST_IN_A_BADGE else ""
    return f"{sign}{','.join(names[:_MOST_IN_A_BADGE])}{more}:"


def _notes(boxes: Sequence[Box], arrows: Sequence[Arrow], marks: Marks) -> list[str]:
    """Explain the marks that a legend cannot, each by an example from the picture."""
    verb, given = ("measure", "outputs") if marks.device == "sensor" else ("drive", "inputs")
    known_by = "name" if marks.names else "number"
    meanings = {
        f"the placed {marks.device}s that {verb} it, by {known_by}": [box.placed for box in boxes],
        f"the given {marks.device}s ({given}) that {verb} it, by number": [box.given for box in boxes],
    }
    notes = []
    for meaning, found in meanings.items():
        if example := next((badge for badge in found if _COPIES.sub("", badge[1:]).strip(":")), None):
            notes.append(f"“{example}” before a state lists {meaning}.")
    if copies := _COPIES.search(" ".join(box.placed + box.given for box in boxes)):
        notes.append(f"“{copies[0]}” counts the copies of one {marks.device}.")
    if skipped := next((arrow.skipped for arrow in arrows if arrow.skipped), None):
        notes.append(f"“+{skipped}” on an arrow counts the states of that path that are not drawn.")
    return notes


def badge_width(badge: str) -> float:
    return text_width(badge) + 4 if badge else 0


def _joining_arrows(forest: subgraph.Forest, device: str) -> list[Arrow]:
    return [
        Arrow(*((state, above) if device == "sensor" else (above, state)), "path", forest.skips.get(state, 0))
        for state, above in forest.parent.items()
        if above >= 0
    ]


def scene_of(system: System, marks: Marks, most: int) -> Scene:
    """A network of at most so many states is drawn whole."""
    structure, n = structure_of(system), len(system.states)
    layered = n > most and bool(marks.devices or marks.given or marks.targets)
    forest = subgraph.joining_paths(structure, marks) if layered else None
    states = list(forest.parent if forest else range(n) if n <= most else subgraph.surroundings(structure, marks, most))
    signs = "■□" if marks.device == "sensor" else "◆◇"
    placed, given, fills = badges(marks.devices, signs[0], marks.names), badges(marks.given, signs[1]), marks.fills()
    labels = dict(zip(states, shortened([str(system.states[state]) for state in states], _LONGEST_LABEL), strict=True))
    widths = {
        s: text_width(labels[s]) + 8 + badge_width(placed.get(s, "")) + badge_width(given.get(s, "")) for s in states
    }
    if forest:
        arrows = _joining_arrows(forest, marks.device)
        piece = layouts.side_by_side(list(layouts.trees(forest.parent, widths, marks.device == "sensor")))
    else:
        edges = subgraph.edges_among(structure, states)
        joining = _joining_arrows(subgraph.joining_paths(structure, marks), marks.device) if marks.targets else []
        kinds = {(arrow.tail, arrow.head): arrow.kind for arrow in joining} | marks.edges
        arrows = [Arrow(*edge, kinds.get(edge, "")) for edge in edges]
        piece = layouts.side_by_side(list(layouts.webs(states, edges, widths)))
    which = "" if forest else f": {marks.first_are}, with their neighbours"
    remarks = [f"{len(states):,} of {n:,} states{which}"] * (len(states) < n)
    remarks += ["each target hangs on its nearest device, which need not be the one that serves it"] * bool(
        forest and arrows
    )
    remarks += [f"{forest.left_out} are left out"] if forest and forest.left_out else []
    boxes = [
        Box(
            state=s,
            label=labels[s],
            x=round(piece.places[s][0], 1),
            y=round(piece.places[s][1], 1),
            width=round(widths[s], 1),
            fill=fills.get(s, ""),
            trouble=marks.trouble.get(s, ""),
            placed=placed.get(s, ""),
            given=given.get(s, ""),
        )
        for s in states
    ]
    notes = _notes(boxes, arrows, marks)
    return Scene(
        marks.title, "; ".join(remarks), marks.device, boxes, arrows, piece.width, piece.height, layered, notes
    )
