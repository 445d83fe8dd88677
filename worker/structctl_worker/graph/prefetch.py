"""Asking the memory early for what a search will soon need.

In a large graph each step waits for several loads, of which each depends on the one before. A queue knows its next
vertices, so those loads can overlap. This changes no result.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from structctl_schema.system.structure import Array, Ints, Rows
from structctl_worker.graph.compiler import inlined

BEYOND_CACHE = 30_000
"""Vertices, from which on that pays."""


@intrinsic  # type: ignore[untyped-decorator]
def prefetch(_context: Any, array: Any, index: Any) -> Any:
    """The processor's own instruction, which is harmless for any address."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        address, word = builder.bitcast(builder.gep(data, [arguments[1]]), cgutils.voidptr_t), ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [address.type, word, word, word])
        builder.call(
            builder.module.declare_intrinsic("llvm.prefetch", [address.type], kind),
            [address, word(0), word(3), word(1)],
        )

    return types.void(array, index), generate


@inlined
def look_ahead(graph: Rows, queue: Ints, at: int, end: int, one: Array, other: Array) -> None:
    """In three stages: where a row starts, the row, and what its items index in two arrays."""
    starts, items = graph
    if at + 18 < end:
        prefetch(starts, queue[at + 18])
        prefetch(items, starts[max(queue[at + 12], 0)])
        row = max(queue[at + 6], 0)
        for edge in range(starts[row], starts[row + 1]):
            prefetch(one, items[edge])
            prefetch(other, items[edge])
