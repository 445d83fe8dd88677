"""The options that change a network after it is read, and whether a file has heeded the others."""

import numpy as np
from msgspec.structs import replace

from structctl.readers.draft import both_ways
from structctl.readers.opening.source import Source
from structctl_schema.errors import InputError, some
from structctl_schema.questions.checking import flag
from structctl_schema.system.edges import turned, with_dynamics, with_flaw, with_loops
from structctl_schema.system.structure import Structure, row_numbers
from structctl_schema.system.system import System, assemble, structure_of
from structctl_schema.system.weights import Flaw

_TABLES = ("table", "edges", "matrix", "xlsx")
_MEANT_FOR = {"columns": _TABLES, "delimiter": _TABLES[:3], "sheet": ("xlsx",), "variable": ("mat", "npz")}
_LOOPS = Flaw("--self-loops does not say what the loops weigh: add --decay X, which subtracts X from the diagonal")


def _modelled(source: Source, system: System) -> System:
    options, flaw, source.weights.flaw = source.options, source.weights.flaw, None
    structure = given = structure_of(system)
    if flaw:
        structure = replace(structure, weights=with_flaw(structure.weights, "edges", flaw))
    if options.unweighted:
        structure = with_dynamics(structure, unweighted=True)
    if options.undirected or options.reverse:
        structure = both_ways(source, structure) if options.undirected else turned(structure)
    if options.self_loops and np.sum(row_numbers(structure.successors) == structure.successors[1]) < structure.states:
        structure = with_loops(structure, np.arange(structure.states))
        structure = replace(
            structure, weights=with_flaw(structure.weights, "loops", None if structure.weights.decay else _LOOPS)
        )
    structure = with_dynamics(
        structure,
        dynamics=options.dynamics,
        decay=options.decay,
        discrete=options.discrete or (False if options.continuous else None),
    )
    if repeats := structure.weights.repeats:
        source.note(
            f"repeated edges with weights add up, which only jobs on weights notice: {repeats:,}; else use --unweighted"
        )
    return system if structure is given else assemble(structure, system.states, system.name, system.tags)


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
    for option, names in (("undirected_types", options.both_ways), ("reverse_types", options.backwards)):
        if getattr(options, option) and not any(map(names, source.types)):
            kinds = (
                f"the types here are {some(sorted(source.types))}" if source.types else "the edges here have no types"
            )
            source.cannot_obey(flag(option), kinds)
    record.direction = record.direction or "directed"
    if not record.systems and not record.weights:
        numbers = source.weights.seen or structure_of(system).weights.edges is not None
        origin = (
            "the matrix's entries"
            if "entry (i, j)" in record.direction
            else "the edges' weight"
            if numbers
            else "none is given"
        )
        record.weights = origin
    if options.matrix and "entry (i, j)" not in record.direction:
        if options.matrix == "state":
            source.cannot_obey("--matrix state", "this lists edges, and is no matrix; --reverse turns each edge around")
        else:
            source.note("--matrix adjacency changes nothing: this lists edges, each from its first end to its second")
    record.systems += 1
    system = _modelled(source, system)
    if record.systems == 1:
        record.weights = weights_in_words(
            structure_of(system), "--unweighted" if options.unweighted else record.weights
        )
    return system


def weights_in_words(structure: Structure, origin: str | None) -> str:
    """What the weights are, where they came from, and what A is made of them."""
    weights = structure.weights
    values = np.ones(1) if weights.edges is None or not weights.edges.any() else weights.edges[weights.edges != 0]
    low, high = values.min(), values.max()
    facts = [
        (f"every edge {low:g}" if low == high else f"edges from {low:g} to {high:g}") + f" ({origin})" * bool(origin)
    ]
    if others := [name for name in weights.numbered_parts() if name != "A"]:
        facts.append(f"{', '.join(others)} with numbers of {'its' if len(others) == 1 else 'their'} own")
    made = {"weights": "the weights", "laplacian": "their Laplacian", "normalized": "the weights, normalized"}
    facts.append(f"A is {made[weights.dynamics]}" + f", less {weights.decay:g} on the diagonal" * bool(weights.decay))
    facts.append("discrete time" if weights.discrete else "continuous time")
    return "; ".join(facts + [f"not usable, since {flaw.cause}" for flaw in weights.flaws.values()])


def describe_modelling(source: Source) -> None:
    changes = {"undirected": "made undirected", "reverse": "reversed", "self_loops": "with a loop on every state"}
    if source.record.direction:
        source.record.direction += "".join(
            f", {text} ({flag(name)})" for name, text in changes.items() if getattr(source.options, name)
        )
