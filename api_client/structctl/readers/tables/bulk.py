"""The quick way through a large and regular edge list: no Python object for each edge."""

from functools import reduce

import numpy as np

from structctl.readers.tables.rows import SPACES
from structctl_schema.system.structure import Array

_LOW_BYTES = np.array([2 ** (8 * count) - 1 for count in range(9)], np.uint64)
_LONGEST_CELL = 64


def _mixed(key: Array, word: Array) -> Array:
    """For one word, no two keys give the same result."""
    spread = key * np.uint64(0x9E3779B97F4A7C15)
    mixed: Array = (spread ^ spread >> 29) + word
    return mixed


def _by_first_mention(keys: Array) -> tuple[Array, Array]:
    """Number the distinct keys as they first appear. Also returns where each one does."""
    order = keys.argsort()
    ranked = keys[order]
    new = np.concatenate([[True], ranked[1:] != ranked[:-1]])
    firsts = np.minimum.reduceat(order, np.flatnonzero(new))
    by_first = firsts.argsort()
    numbers, codes = np.empty(len(firsts), np.int32), np.empty(len(keys), np.int32)
    numbers[by_first] = np.arange(len(firsts), dtype=np.int32)
    codes[order] = numbers[np.cumsum(new, dtype=np.int32) - 1]
    return codes, firsts[by_first]


class Grid:
    """Text whose lines all have the same number of cells, none of them empty or quoted."""

    def __init__(self, data: bytes, starts: Array, lengths: Array) -> None:
        self._data, self._starts, self._lengths = data, starts, lengths

    @classmethod
    def of(cls, text: str, delimiter: str, width: int) -> "Grid | None":
        data = text.strip("\n").encode() + b"\n"
        if b'"' in data or b"{" in data or not delimiter.isascii():
            return None
        signs = np.frombuffer(b"\n" + data, np.uint8)
        line_ends = np.flatnonzero(signs[1:] == 10)
        gaps = (signs == 10) | (signs == ord(delimiter))
        if delimiter == SPACES:
            gaps |= signs == 9
        elif np.count_nonzero(gaps) != width * len(line_ends) + 1:
            return None
        bounds = np.flatnonzero(gaps[1:] != gaps[:-1])
        if len(bounds) != 2 * width * len(line_ends):
            return None
        starts, ends = bounds[0::2].reshape(-1, width), bounds[1::2].reshape(-1, width)
        if np.any(ends[:, -1] > line_ends) or np.any(starts[1:, 0] < line_ends[:-1]):
            return None
        return cls(data + bytes(_LONGEST_CELL + 8), starts, ends - starts)

    def distinct(self, columns: list[int]) -> tuple[list[str], Array] | None:
        """The distinct cells of these columns, row by row, and each cell's number among them."""
        starts, lengths = self._starts[:, columns].ravel(), self._lengths[:, columns].ravel()
        longest = int(lengths.max())
        if longest > _LONGEST_CELL:
            return None
        words: Array = np.ndarray(len(self._data) - 7, "<u8", self._data, strides=(1,))
        parts = [words[starts + at] & _LOW_BYTES[np.clip(lengths - at, 0, 8)] for at in range(0, longest, 8)]
        codes, firsts = _by_first_mention(reduce(_mixed, parts))
        if not all(np.array_equal(part[firsts][codes], part) for part in parts[1:]):  # two cells share a key
            return None
        span = np.arange(longest + 1, dtype=np.int32)
        cells = np.lib.stride_tricks.sliding_window_view(np.frombuffer(self._data, np.uint8), len(span))[starts[firsts]]
        cells[np.arange(len(firsts)), lengths[firsts]] = 10
        text = cells[span <= lengths[firsts, None]].tobytes().decode()
        return text.split("\n")[:-1], codes.reshape(-1, len(columns))
