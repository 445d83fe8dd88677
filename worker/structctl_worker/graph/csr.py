"""Building one CSR graph from another. All take linear time and keep each row ascending."""

import numpy as np

from structctl_schema.system.structure import Ints, Mask, Rows
from structctl_worker.graph.compiler import inner, kernel


@kernel
def filled(size: int, value: int) -> Ints:
    array = np.empty(size, np.int32)
    for at in range(size):
        array[at] = value
    return array


@inner
def counting(size: int) -> Ints:
    """0, 1, 2, …"""
    array = np.empty(size, np.int32)
    for at in range(size):
        array[at] = at
    return array


@kernel
def where(mask: Mask) -> Ints:
    found = np.empty(len(mask) + 1, np.int32)
    count = 0
    for at in range(len(mask)):
        found[count] = at
        count += mask[at]
    return found[:count]


@kernel
def marked(items: Ints, size: int) -> Mask:
    """The mask of the items that are not negative."""
    mask = np.zeros(size, np.bool_)
    for item in items:
        if item >= 0:
            mask[item] = True
    return mask


@kernel
def matched(mate: Ints) -> int:
    """How many are not negative."""
    count = 0
    for at in range(len(mate)):
        count += mate[at] >= 0
    return count


@kernel
def inverse(mate: Ints, size: int) -> Ints:
    """A matching as its other side sees it."""
    back = filled(size, -1)
    for at in range(len(mate)):
        if mate[at] >= 0:
            back[mate[at]] = at
    return back


@kernel
def transpose(rows: Rows, columns: int) -> Rows:
    starts, items = rows
    ends = filled(columns + 2, 0)
    for item in items:
        ends[item + 2] += 1
    for column in range(2, columns + 2):
        ends[column] += ends[column - 1]
    flipped = np.empty(len(items), np.int32)
    for row in range(len(starts) - 1):
        for edge in range(starts[row], starts[row + 1]):
            slot = items[edge] + 1
            flipped[ends[slot]] = row
            ends[slot] += 1
    return ends[: columns + 1], flipped


@kernel
def restrict(rows: Rows, keep_row: Mask, keep_item: Mask) -> Rows:
    """Drop the edges of the other rows and items. Numbers stay as they are."""
    starts, items = rows
    new_starts = filled(len(starts), 0)
    kept = np.empty(len(items) + 1, np.int32)
    count = 0
    for row in range(len(starts) - 1):
        if keep_row[row]:
            for edge in range(starts[row], starts[row + 1]):
                kept[count] = items[edge]
                count += keep_item[items[edge]]
        new_starts[row + 1] = count
    return new_starts, kept[:count]


@kernel
def beside(left: Rows, right: Rows, width: int) -> Rows:
    """Each row of ``left``, followed by that of ``right`` with its items raised by ``width``."""
    starts = filled(len(left[0]), 0)
    items = np.empty(len(left[1]) + len(right[1]), np.int32)
    count = 0
    for row in range(len(starts) - 1):
        for edge in range(left[0][row], left[0][row + 1]):
            items[count] = left[1][edge]
            count += 1
        for edge in range(right[0][row], right[0][row + 1]):
            items[count] = right[1][edge] + width
            count += 1
        starts[row + 1] = count
    return starts, items


@kernel
def select(rows: Rows, chosen: Ints, number: Ints) -> Rows:
    """The chosen rows, which must be distinct, with each item renumbered, or dropped where its number is −1."""
    starts, items = rows
    new_starts = filled(len(chosen) + 1, 0)
    kept = np.empty(len(items) + 1, np.int32)
    count = 0
    for at in range(len(chosen)):
        for edge in range(starts[chosen[at]], starts[chosen[at] + 1]):
            kept[count] = number[items[edge]]
            count += kept[count] >= 0
        new_starts[at + 1] = count
    return new_starts, kept[:count]


@kernel
def above(top: Rows, bottom: Rows) -> Rows:
    """The rows of ``top``, then those of ``bottom``."""
    height, size = len(top[0]) - 1, len(top[1])
    starts = np.empty(height + len(bottom[0]), np.int32)
    items = np.empty(size + len(bottom[1]), np.int32)
    for row in range(len(starts)):
        starts[row] = top[0][row] if row < height else bottom[0][row - height] + size
    for edge in range(len(items)):
        items[edge] = top[1][edge] if edge < size else bottom[1][edge - size]
    return starts, items
