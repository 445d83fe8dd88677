"""The edges of each model, as tails and heads.

Stored sweeps hold recipes, not systems: what a recipe generates must never change.
"""

import numpy as np

from structctl_schema.system.recipes import Dag, ErdosRenyi, Grid, Rewired, ScaleFree, SmallWorld, Tree
from structctl_schema.system.structure import Array, Structure, row_numbers
from structctl_worker.generators.dice import Dice

Pairs = tuple[Array, Array]


def erdos_renyi(model: ErdosRenyi, dice: Dice) -> Pairs:
    choices = model.choices()
    tails, heads = np.divmod(dice.successes(model.states * choices, model.chance()), max(choices, 1))
    return tails, heads if model.self_loops else heads + (heads >= tails)


def scale_free(model: ScaleFree, dice: Dice) -> Pairs:
    """The static model: the i-th state is drawn with weight i^(−1/(γ−1)), in another order for heads."""
    n, count = model.states, round(model.states * model.mean_degree)
    power = (model.exponent - 1) / (model.exponent - 2)
    tails, ranks = ((dice.uniform(count) ** power * n).astype(np.int64) for _ in range(2))
    heads = dice.shuffled(n)[ranks]
    return tails[tails != heads], heads[tails != heads]


def small_world(model: SmallWorld, dice: Dice) -> Pairs:
    """A ring where each state drives its nearest neighbours; some edges get a random head instead."""
    n = model.states
    steps = np.arange(min(model.neighbors, n - 1))
    tails = np.repeat(np.arange(n), len(steps))
    offsets = np.tile(np.where(steps % 2, -1, 1) * (steps // 2 + 1), n)
    moved = dice.successes(len(tails), model.rewiring)
    offsets[moved] = 1 + dice.below(n - 1, len(moved))
    return tails, (tails + offsets) % n


def dag(model: Dag, dice: Dice) -> Pairs:
    n = model.states
    tails, heads = np.divmod(dice.successes(n * n, min(1.0, 2 * model.mean_degree / max(n - 1, 1))), n)
    return tails[tails < heads], heads[tails < heads]


def tree(model: Tree, dice: Dice) -> Pairs:
    """Each state joins a random earlier one."""
    children = np.arange(1, model.states)
    parents = dice.below(children, len(children))
    return (parents, children) if model.direction == "out" else (children, parents)


def grid(model: Grid, dice: Dice) -> Pairs:
    cells = np.arange(model.rows * model.columns).reshape(model.rows, model.columns)
    tails = np.concatenate([cells[:, :-1].ravel(), cells[:-1].ravel()])
    heads = np.concatenate([cells[:, 1:].ravel(), cells[1:].ravel()])
    if model.direction == "both":
        return np.concatenate([tails, heads]), np.concatenate([heads, tails])
    flipped = dice.uniform(len(tails)) < (0.5 if model.direction == "random" else 0)
    return np.where(flipped, heads, tails), np.where(flipped, tails, heads)


def rewired(model: Rewired, dice: Dice, base: Structure) -> Pairs:
    """Every state keeps its in-degree, its out-degree and its self-loop."""
    from structctl_worker.graph.rewiring import swap_heads

    tails, heads = row_numbers(base.successors), base.successors[1].copy()
    left = round(model.swaps * len(tails))
    while left > 0:
        tries = min(left, 10 * len(tails))
        swap_heads(tails, heads, dice.below(len(tails), 2 * tries).astype(np.int32))
        left -= tries
    return tails, heads
