"""The edges of each model, as tails and heads.

Stored sweeps hold recipes, not systems: what a recipe generates must never change.
"""

import numpy as np

from structctl_schema.system.recipes import Dag, ErdosRenyi, Grid, Rewired, ScaleFree, SmallWorld, Static, Tree
from structctl_schema.system.structure import Array, Structure, row_numbers
from structctl_worker.generators.dice import Dice

Pairs = tuple[Array, Array]
_SWAPS_AT_ONCE = 100_000
"""This bounds the memory for their random numbers."""


def _both_ways(tails: Array, heads: Array) -> Pairs:
    return np.concatenate([tails, heads]), np.concatenate([heads, tails])


def erdos_renyi(model: ErdosRenyi, dice: Dice) -> Pairs:
    choices = model.choices()
    tails, heads = np.divmod(dice.successes(model.states * choices, model.chance()), max(choices, 1))
    heads = heads if model.self_loops else heads + (heads >= tails)
    return _both_ways(tails[tails <= heads], heads[tails <= heads]) if model.undirected else (tails, heads)


def static(model: Static, dice: Dice) -> Pairs:
    """Draw both ends of an edge with the weight i^(−1/(γ−1)) for the i-th state, until there are enough edges."""
    n, edges = model.states, np.empty(0, np.int64)
    count = round(n * model.mean_degree / (2 if model.undirected else 1))
    weights = np.cumsum(np.arange(1, n + 1) ** (-1 / (model.exponent - 1)))
    while len(edges) < count:
        ends = weights.searchsorted(dice.uniform(2 * (count - len(edges) + count // 8)) * weights[-1]).reshape(-1, 2)
        tails, heads = (np.sort(ends) if model.undirected else ends).T
        edges = np.concatenate([edges, (tails * n + heads)[tails != heads]])
        edges = edges[np.sort(np.unique(edges, return_index=True)[1])[:count]]
    tails, heads = np.divmod(edges, n)
    return _both_ways(tails, heads) if model.undirected else (tails, heads)


def scale_free(model: ScaleFree, dice: Dice) -> Pairs:
    """Draw ends with the density x^(−1/(γ−1)), in another order for heads."""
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
        return _both_ways(tails, heads)
    flipped = dice.uniform(len(tails)) < (0.5 if model.direction == "random" else 0)
    return np.where(flipped, heads, tails), np.where(flipped, tails, heads)


def _swapped_as_pairs(model: Rewired, dice: Dice, tails: Array, heads: Array) -> Pairs:
    """Turn the undirected edges a–b and c–d into a–d and c–b, unless that makes a loop or a repeat."""
    forward, n = np.flatnonzero(tails < heads), model.states
    backward = (tails.astype(np.int64) * n + heads).searchsorted(heads[forward].astype(np.int64) * n + tails[forward])
    ends = np.column_stack([tails[forward], heads[forward]]).ravel().tolist()
    present = set(zip(tails.tolist(), heads.tolist(), strict=True))
    for left in range(round(model.swaps * len(forward)), 0, -_SWAPS_AT_ONCE):
        for one, two in dice.below(len(ends), 2 * min(left, _SWAPS_AT_ONCE)).reshape(-1, 2).tolist():
            a, b, c, d = ends[one ^ 1], ends[one], ends[two ^ 1], ends[two]
            if a != d and c != b and (a, d) not in present and (c, b) not in present:
                present -= {(a, b), (b, a), (c, d), (d, c)}
                present |= {(a, d), (d, a), (c, b), (b, c)}
                ends[one], ends[two] = d, b
    tails[forward], heads[forward] = heads[backward], tails[backward] = ends[0::2], ends[1::2]
    return tails, heads


def rewired(model: Rewired, dice: Dice, base: Structure) -> Pairs:
    """Every state keeps its in-degree, its out-degree and its self-loop, and every edge its place in the list."""
    from structctl_worker.graph.rewiring import swap_heads

    tails, heads = row_numbers(base.successors), base.successors[1].copy()
    if model.undirected:
        return _swapped_as_pairs(model, dice, tails, heads)
    left = round(model.swaps * len(tails))
    while left > 0:
        tries = min(left, 10 * len(tails))
        swap_heads(tails, heads, dice.below(len(tails), 2 * tries).astype(np.int32))
        left -= tries
    return tails, heads
