"""The options that change a network after it is read, and whether a file has heeded the others."""

import numpy as np
from msgspec.structs import replace

from structctl.readers.opening.source import Source
from structctl.readers.options import flag
from structctl_schema.errors import InputError, some
from structctl_schema.structure import row_numbers, rows_from_pairs
from structctl_schema.system import System, assemble, structure_of

_TABLES = ("table", "edges", "matrix", "xlsx")
_MEANT_FOR = {"columns": _TABLES, "delimiter": _TABLES[:3], "sheet": ("xlsx",), "variable": ("mat", "npz")}


def modelled(system: System, *, undirected: bool = False, reverse: bool = False, self_loops: bool = False) -> System:
    if not (undirected or reverse or self_loops):
        return system
    old = structure_of(system)
    ends = np.stack([row_numbers(old.successors), old.successors[1]])
    parts = [ends, ends[::-1]] if undirected else [ends[::-1] if reverse else ends]
    parts += [np.tile(np.arange(old.states, dtype=np.int32), (2, 1))] * self_loops
    edges = rows_from_pairs(old.states, *np.concatenate(parts, axis=1))
    return assemble(replace(old, successors=edges), system.states, system.name, system.tags)


def require_options_fit(source: Source, format: str) -> None:
    for option, formats in _MEANT_FOR.items():
        if getattr(source.options, option) is not None and format not in formats:
            source.cannot_obey(flag(option), f"this is read as {format}; --input-format can change that")


def finished(source: Source, system: System) -> System:
    """Complete the record, and apply the options."""
    options, record = source.options, source.record
    if source.weights.tally:
        for note in source.weights.notes():
            source.add(note)
    if options.min_weight is not None and not source.weights.seen:
        raise InputError(
            "--min-weight finds no weights here; in a table, name their column with --columns FROM,TO,WEIGHT"
        )
    if options.undirected_types and not any(map(options.both_ways, source.types)):
        kinds = f"the types here are {some(sorted(source.types))}" if source.types else "the edges here have no types"
        source.cannot_obey("--undirected-types", kinds)
    record.direction = record.direction or "directed"
    if options.matrix and "entry (i, j)" not in record.direction:
        if options.matrix == "state":
            source.cannot_obey("--matrix state", "this lists edges, and is no matrix; --reverse turns each edge around")
        else:
            source.note("--matrix adjacency changes nothing: this lists edges, each from its first end to its second")
    record.systems += 1
    return modelled(system, undirected=options.undirected, reverse=options.reverse, self_loops=options.self_loops)


def describe_modelling(source: Source) -> None:
    changes = {"undirected": "made undirected", "reverse": "reversed", "self_loops": "with a loop on every state"}
    if source.record.direction:
        source.record.direction += "".join(
            f", {text} ({flag(name)})" for name, text in changes.items() if getattr(source.options, name)
        )
