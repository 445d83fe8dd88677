"""One answer as boxes and arrows, which a plot and the report both draw."""

import unicodedata
from collections import defaultdict
from typing import NamedTuple

from structctl.pictures import layouts, subgraph
from structctl.presentation.presenter import Marks
from structctl.text.tables import printable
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


def text_width(text: str) -> float:
    """A little more than most fonts need."""
    wide = (
        1.05 if unicodedata.east_asian_width(c) in "WF" or c in "MWmw@%" else 0.58 if c.islower() else 0.69
        for c in text
    )
    return FONT_SIZE * sum(wide)


def badges(devices: list[list[int]], sign: str) -> dict[int, str]:
    """Only devices with several links need a number."""
    numbers = defaultdict[int, list[str]](list)
    for number, states in enumerate(devices):
        for state in states:
            numbers[state] += [str(number)] * (len(states) > 1)
    return {state: sign + ",".join(linked[:3]) + "…" * (len(linked) > 3) for state, linked in numbers.items()}


def _label(system: System, state: int) -> str:
    text = printable(str(system.states[state]))
    return text if len(text) <= _LONGEST_LABEL else text[: _LONGEST_LABEL - 1] + "…"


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
    placed, given, fills = badges(marks.devices, signs[0]), badges(marks.given, signs[1]), marks.fills()
    labels = {state: _label(system, state) for state in states}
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
    return Scene(marks.title, "; ".join(remarks), marks.device, boxes, arrows, piece.width, piece.height, layered)
