"""What a picture of a result should point out, and which states of a large network to draw."""

from collections import deque
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

from structctl.result import Result
from structctl_schema.labels import Lookup
from structctl_schema.structure import row_lists, row_numbers, rows_from_pairs
from structctl_schema.system import System, structure_of


@dataclass
class Marks:
    """States go by their positions."""

    title: str
    edges: dict[tuple[int, int], str] = field(default_factory=dict)
    """Each is on a ``cycle``, on a ``stem``, or ``matched``."""
    trouble: dict[int, str] = field(default_factory=dict)
    devices: list[list[int]] = field(default_factory=list)
    device: str = "sensor"
    targets: list[int] = field(default_factory=list)


def marks_of(system: System, result: Result) -> Marks:
    structure, lookup, witness = structure_of(system), Lookup(system.states), result.witness

    def at(labels: Any) -> list[int]:
        return lookup.positions(labels, "the witness")

    verdict = "undecided" if result.holds is None else "yes" if result.holds else "no"
    marks = Marks(f"{result.analysis}: {verdict if result.placed is None else result.placed} ({result.certainty})")
    walks = witness.get("covered_outputs") or witness.get("cactus") or witness
    for cycle in map(at, walks.get("cycles", ())):
        marks.edges |= dict.fromkeys(zip(cycle, cycle[1:] + cycle[:1], strict=True), "cycle")
    for stem in walks.get("stems", ()):
        marks.edges |= dict.fromkeys(pairwise(at(stem["states"])), "stem")
    if "cycles" not in walks:
        matched = (at(pair) for pair in witness.get("matching", ()) if not isinstance(pair[1], dict))
        marks.edges = {(pair[0], pair[1]): "matched" for pair in matched}
    marks.trouble = dict.fromkeys(at(witness.get("hall_violator", ())), "cannot close a cycle")
    marks.trouble |= dict.fromkeys(at(witness.get("dilation", ())), "dilation")
    for state in at(result.unobservable_targets or ()):
        marks.trouble.setdefault(state, "unobservable")
    if result.analysis == "soc" and result.holds is False and result.method != "ranks":
        cut = witness["cut"]["states"] + [state for state in witness["cut"]["sources"] if not isinstance(state, dict)]
        marks.trouble = dict.fromkeys(at(cut), "cut")
    if result.analysis in ("soc", "actuators"):
        marks.device = "actuator"
        given = structure.outputs[1] if structure.outputs else structure.targets
    else:
        given = structure.targets if result.analysis != "diagonalizability" else None
    marks.targets = [] if given is None else given.tolist()
    own = {"sfo": structure.outputs, "soc": structure.inputs}.get(result.analysis)
    marks.devices = row_lists(own) if own else list(map(at, result.placement or ()))
    return marks


def focus(system: System, marks: Marks, most: int) -> list[int]:
    """All states if they fit. Else the surroundings of the trouble, the devices and the targets, in turn."""
    structure = structure_of(system)
    if structure.states <= most:
        return list(range(structure.states))
    forward = structure.successors
    sides = forward, rows_from_pairs(structure.states, forward[1], row_numbers(forward))
    seeds = [*marks.trouble, *(s for device in marks.devices for s in device), *marks.targets]
    seeds += [tail for tail, _ in marks.edges] or range(most)
    chosen: dict[int, None] = {}
    for seed in seeds:
        queue, limit = deque([seed]), min(len(chosen) + max(most // min(len(seeds), 6), 1), most)
        while queue and len(chosen) < limit:
            state = queue.popleft()
            if state not in chosen:
                chosen[state] = None
                near = [v for starts, items in sides for v in items[starts[state] : starts[state + 1]].tolist()]
                queue += sorted(near, key=lambda v: (state, v) not in marks.edges and (v, state) not in marks.edges)[:4]
        if len(chosen) == most:
            break
    return list(chosen)
