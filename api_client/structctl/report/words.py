"""One system's answers in plain words: what holds, why not, and what to add."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

from structctl.result import Result
from structctl_schema.system import System, structure_of
from structctl_schema.verdict import DILATION, MASKED, UNREACHED

_MOST_NAMED = 10
_REASONS = {
    UNREACHED: "No path leads to an output from {}.",
    DILATION: "In a dilation, which drives too few states and outputs to tell its members apart: {}.",
    MASKED: "The signal of {} arrives only mixed with that of an unobservable state.",
}


def _some(items: Sequence[Any]) -> str:
    shown = ", ".join(map(str, items[:_MOST_NAMED]))
    return shown if len(items) <= _MOST_NAMED else f"{shown} and {len(items) - _MOST_NAMED:,} more"


def counted(count: int | None, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def _diagonalizability(result: Result, _system: System) -> Iterator[str]:
    witness, rank = result.witness, f"{result.generic_rank:,}"
    if result.holds:
        yield "A is generically diagonalizable."
        cycles = counted(len(witness["cycles"]), "disjoint cycle")
        yield f"Its generic rank is {rank}, and as many states lie on {cycles}."
        return
    yield "A is not generically diagonalizable."
    most = "fewer states" if result.cycle_cover is None else f"at most {counted(result.cycle_cover, 'state')}"
    yield f"Its generic rank is {rank}, but disjoint cycles cover {most}: eigenvalue 0 has a Jordan chain."
    yield f"A largest matching cannot be closed into cycles at {_some(witness['hall_violator'])}."
    if "core" in witness:
        yield f"The part made of {_some(witness['core']['states'])} is already not diagonalizable."


def _sfo(result: Result, system: System) -> Iterator[str]:
    hidden, targets = result.unobservable_targets or {}, len(structure_of(system).functional_states())
    if result.holds:
        yield "The outputs determine every target (SFO)."
    else:
        yield f"The outputs miss {len(hidden):,} of {counted(targets, 'target')} (not SFO)."
        for reason, sentence in _REASONS.items():
            if states := [state for state, why in hidden.items() if why == reason]:
                yield sentence.format(_some(states))
        if dilation := result.witness["dilation"]:
            yield f"One minimal dilation is {_some(dilation)}."
        yield f"To mend it, add a separate sensor for every missed target: {_some(list(hidden))}."
    yield f"Functionally observable: {len(result.observable or ()):,} of {counted(result.states, 'state')}."


def _soc(result: Result, system: System) -> Iterator[str]:
    outputs = counted(len(structure_of(system).steered_outputs()[0]) - 1, "output")
    if result.holds is None:
        yield "Whether the inputs steer the outputs (SOC) is undecided: raise --budget."
    elif result.holds:
        yield f"The inputs can steer the {outputs} at will (SOC)."
    else:
        yield f"The inputs cannot steer the {outputs} at will (not SOC)."
        if result.reachable_outputs is not None:
            likely = "" if result.dimension_certainty == "proved" else ", almost surely"
            yield f"They reach {counted(result.reachable_outputs, 'independent direction')} of them{likely}."
        cut = result.witness["cut"]
        narrow = [f"input {s['input']}" if isinstance(s, dict) else s for s in cut["sources"] + cut["states"]]
        if narrow and result.method != "ranks" and not cut["outputs"]:
            yield f"Every signal to the outputs passes through {_some(narrow)}."
        yield "To mend it, place actuators as the analysis `actuators` says."
    yield f"The controllable subspace has dimension {result.controllable_dimension:,} of {result.states:,}."


def _placement(result: Result, _system: System) -> Iterator[str]:
    noun, verb = ("sensor", "measures") if result.analysis == "sensors" else ("actuator", "drives")
    if result.placement is None:
        yield "No actuators can steer these outputs: they depend on each other. Drop or change one."
        return
    if result.certainty == "bounded":
        yield f"{counted(result.placed, noun)} will do, and at least {result.lower_bound:,} are needed: raise --budget."
    else:
        yield f"The fewest {noun}s for {'SFO' if noun == 'sensor' else 'SOC'}, placed from scratch: {result.placed:,}."
    for number, states in enumerate(result.placement[:_MOST_NAMED]):
        yield f"{noun.capitalize()} {number} {verb} {_some(states)}."
    if len(result.placement) > _MOST_NAMED:
        yield f"The other {len(result.placement) - _MOST_NAMED:,} are in `structctl results --format jsonl`."


_TELLERS: dict[str, Callable[[Result, System], Iterator[str]]] = {
    "diagonalizability": _diagonalizability,
    "sfo": _sfo,
    "soc": _soc,
    "sensors": _placement,
    "actuators": _placement,
}


def explain(system: System, results: list[Result]) -> Iterator[str]:
    structure = structure_of(system)
    parts = {"input": system.inputs, "output": system.outputs, "target": system.targets}
    sizes = [counted(structure.states, "state"), counted(structure.edges, "edge")]
    sizes += [counted(len(part), noun) for noun, part in parts.items() if part is not None]
    yield f"{system.name} (batch {results[0].batch}): {', '.join(sizes)}"
    for result in results:
        yield ""
        if result.status != "done":
            yield f"{result.analysis}: {result.status}{f': {result.error}' if result.error else ''}"
            continue
        first, *rest = _TELLERS[result.analysis](result, system)
        chance = ", wrong with a chance under 2^-40" if result.certainty == "probable" else ""
        yield f"{first} [{result.certainty}{chance}]"
        yield from (f"  {sentence}" for sentence in rest)
