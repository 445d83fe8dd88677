"""From a recipe to its system."""

from collections.abc import Callable
from typing import Any

import numpy as np
from msgspec.structs import replace

from structctl_schema.system import recipes
from structctl_schema.system.edges import with_dynamics
from structctl_schema.system.labels import Lookup
from structctl_schema.system.noise import with_noise, without_devices
from structctl_schema.system.structure import (
    Candidates,
    Ints,
    Rows,
    Structure,
    row_numbers,
    rows_from_lists,
    rows_from_pairs,
)
from structctl_schema.system.weights import UNIT
from structctl_worker.generators import models
from structctl_worker.generators.dice import Dice

_EDGES: dict[type[recipes.Model], Callable[[Any, Dice], models.Pairs]] = {
    recipes.ErdosRenyi: models.erdos_renyi,
    recipes.ScaleFree: models.scale_free,
    recipes.Static: models.static,
    recipes.SmallWorld: models.small_world,
    recipes.Dag: models.dag,
    recipes.Tree: models.tree,
    recipes.Grid: models.grid,
}


def generate(recipe: recipes.Recipe, base: Structure | None = None) -> Structure:
    """A rewiring needs its ``base``, and keeps that system's parts where it draws none."""
    model, dice = recipe.point, Dice(recipe.encode())
    n = model.size()[0]
    if isinstance(model, recipes.Rewired):
        assert base is not None
        edges = models.rewired(model, dice, base)
    else:
        edges = _EDGES[type(model)](model, dice)
    successors = rows_from_pairs(n, *edges)
    base = base or Structure(successors)

    def devices(count: int | None, given: Rows | None) -> Rows | None:
        return given if count is None else rows_from_lists([dice.sample(n, model.links) for _ in range(count)])

    count = model.targets if model.target_share is None else round(model.target_share * n)
    targets = base.targets if count is None else np.array(dice.sample(n, count), np.int32)
    inputs, outputs = devices(model.inputs, base.inputs), devices(model.outputs, base.outputs)
    structure = replace(base, successors=successors, inputs=inputs, outputs=outputs, targets=targets)
    if base.weights is not UNIT:
        structure = _with_carried_weights(structure, model, edges)
    return _with_weights(_with_choices(structure, model, dice), model, dice)


def _with_carried_weights(structure: Structure, model: recipes.Model, edges: models.Pairs) -> Structure:
    """Let each weight of a rewired network travel with its edge. Parts that are drawn anew weigh 1."""
    drawn = {"inputs": model.inputs, "outputs": model.outputs, "targets": model.targets or model.target_share}
    changes: dict[str, Any] = {part: None for part, count in drawn.items() if count is not None}
    for part in changes.keys() - {"targets"}:
        structure = without_devices(structure, part)
    if (values := structure.weights.edges) is not None:
        changes["edges"] = values[np.lexsort(edges[::-1])]
    return replace(structure, weights=replace(structure.weights, **changes))


def _with_weights(structure: Structure, model: recipes.Model, dice: Dice) -> Structure:
    """Drawn after all else, to six decimals so that every machine gets the same."""
    if model.weights in ("uniform", "normal"):
        values = (1 + dice.below(10**6 - 1, structure.edges)) / 10**6
        if model.weights == "normal":
            from scipy.special import ndtri

            values = np.round(ndtri(values - 5e-7), 6)
        if getattr(model, "undirected", None):
            tails, heads = row_numbers(structure.successors), structure.successors[1]
            values = np.where(tails <= heads, values, values[np.lexsort((tails, heads))])
        structure = replace(structure, weights=replace(structure.weights, edges=values))
    structure = with_dynamics(structure, dynamics=model.dynamics, decay=model.decay, discrete=model.discrete)
    return with_noise(structure, Lookup(range(structure.states)), noise) if (noise := model.noise()) else structure


def _with_choices(structure: Structure, model: recipes.Model, dice: Dice) -> Structure:
    """Drawn last, so that they change nothing else. Sensors and actuators get the same candidates."""

    def share(of_all: float) -> Ints:
        return np.array(dice.sample(structure.states, round(of_all * structure.states)), np.int32)

    if model.candidate_share is not None or model.highest_cost is not None:
        states = share(1 if model.candidate_share is None else model.candidate_share)
        candidates = Candidates(states, 1.0 + dice.below(model.highest_cost or 1, len(states)))
        structure = replace(structure, sensor_candidates=candidates, actuator_candidates=candidates)
    if model.excluded_share is not None:
        structure = replace(structure, excluded=share(model.excluded_share))
    return structure if model.preferred_share is None else replace(structure, preferred=share(model.preferred_share))


def load(body: bytes | None, recipe: str | None, base: bytes | None) -> Structure:
    """A stored system: a pattern, weights with the pattern as their base, or a recipe with any base."""
    if body is not None:
        return Structure.decode(body, base)
    return generate(recipes.Recipe.decode(recipe or ""), None if base is None else Structure.decode(base))
