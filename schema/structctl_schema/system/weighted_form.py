"""The keys of a system's JSON form that hold its weights."""

from itertools import pairwise
from typing import Any

import numpy as np
from msgspec.structs import replace

from structctl_schema.system.edges import from_edges, require_usable, valued_rows, with_dynamics
from structctl_schema.system.labels import Labels
from structctl_schema.system.structure import Rows, Structure, row_numbers
from structctl_schema.system.weights import Floats


def _links(rows: Rows, values: Floats | None, labels: Labels) -> list[dict[Any, float]]:
    numbers = np.ones(len(rows[1])) if values is None else values
    pairs = [(labels[state], value) for state, value in zip(rows[1].tolist(), numbers.tolist(), strict=True)]
    return [dict(pairs[start:end]) for start, end in pairwise(rows[0].tolist())]


def _edges(structure: Structure, values: Floats, labels: Labels) -> list[tuple[Any, ...]]:
    """The dynamics add their loops again. Any other edge of the value 0 is written as two that cancel."""
    tails, heads, weights = row_numbers(structure.successors), structure.successors[1], structure.weights
    written = (values != 0) | (tails != heads)
    bare = from_edges(valued_rows(structure.states, tails[written], heads[written], None))
    again = with_dynamics(replace(bare, weights=replace(weights, edges=None)), decay=weights.decay).successors
    written |= ~np.isin(tails, again[1][row_numbers(again) == again[1]])
    edges = zip(tails[written].tolist(), heads[written].tolist(), values[written].tolist(), strict=True)
    return [(labels[u], labels[v], term) for u, v, value in edges for term in ([value] if value else [1.0, -1.0])]


def weighted_form(structure: Structure, labels: Labels) -> dict[str, Any]:
    weights, form = structure.weights, dict[str, Any]()
    require_usable(weights)
    if weights.edges is not None:
        form["edges"] = _edges(structure, weights.edges, labels)
    for part in ("inputs", "outputs"):
        if (values := getattr(weights, part)) is not None:
            form[part] = _links(getattr(structure, part), values, labels)
    if weights.targets:
        form["targets"] = _links(*weights.targets, labels)
    if weights.masses is not None:
        form["masses"] = weights.masses.tolist()
    form["dynamics"] = None if weights.dynamics == "weights" else weights.dynamics
    return form | {"decay": weights.decay or None, "discrete": weights.discrete or None, "dt": weights.dt}
