"""The edges of a witness that a picture can show."""

from itertools import pairwise
from typing import Any

from structctl_schema.system.labels import Lookup


def witness_edges(witness: dict[str, Any], lookup: Lookup) -> dict[tuple[int, int], str]:
    """Its cycles and stems, or else its matching."""

    def at(labels: Any) -> list[int]:
        return lookup.positions(labels, "the witness")

    walks = witness.get("covered_outputs") or witness.get("cactus") or witness
    if "cycles" not in walks:
        ends = at([end for pair in witness.get("matching", ()) if not isinstance(pair[1], dict) for end in pair])
        return dict.fromkeys(zip(ends[::2], ends[1::2], strict=True), "matched")
    edges: dict[tuple[int, int], str] = {}
    for cycle in map(at, walks["cycles"]):
        edges |= dict.fromkeys(zip(cycle, cycle[1:] + cycle[:1], strict=True), "cycle")
    for stem in walks.get("stems", ()):
        edges |= dict.fromkeys(pairwise(at(stem["states"])), "stem")
    return edges
