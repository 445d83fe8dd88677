"""Presenting the fewest sensors or actuators, where a device may have many links."""

from collections.abc import Iterator
from functools import partial
from typing import Any

from structctl.presentation.analyses.walks import witness_edges
from structctl.presentation.presenter import (
    Context,
    Marks,
    Outcome,
    Presenter,
    Summary,
    flags,
)
from structctl.results.data import ResultData, verdict_of
from structctl_schema.errors import counted
from structctl_schema.model.devices import wanted_rows
from structctl_schema.system.labels import Lookup
from structctl_schema.system.structure import Structure

VERBS = {"sensor": "measures", "actuator": "drives"}


def wanted_states(structure: Structure, device: str) -> list[int]:
    """None where all states are meant."""
    given = structure.outputs[1] if device == "actuator" and structure.outputs else structure.targets
    return [] if given is None else sorted(set(given.tolist()))


def wanted_name(structure: Structure, device: str) -> str:
    return "in an output" if device == "actuator" and structure.outputs else "target"


def placed_flags(result: ResultData) -> list[Any]:
    return flags((state for device in verdict_of(result).placement or () for state in device), result.states)


def served_flags(result: ResultData) -> list[Any]:
    """None for a state that is no target of its own."""
    served: list[Any] = [None] * result.states
    for name in ("served", "unserved"):
        for state in verdict_of(result).sets.get(name, ()):
            served[state] = name == "served"
    return served


def _rows(result: ResultData, context: Context, device: str, name: str) -> list[tuple[int, list[int], list[float]]]:
    """Of a set that goes by number: each row's number, states and coefficients."""
    numbers = verdict_of(result).sets.get(f"{name}_outputs")
    (starts, states), values = wanted_rows(context.posed(result), device)
    spans = ((number, slice(starts[number], starts[number + 1])) for number in numbers or ())
    return [(number, states[span].tolist(), values[span].tolist()) for number, span in spans]


def unserved_states(result: ResultData, context: Context, device: str) -> list[int]:
    in_rows = [state for _, states, _ in _rows(result, context, device, "unserved") for state in states]
    return [*verdict_of(result).sets.get("unserved", ()), *in_rows]


def wanted_names(result: ResultData, context: Context, device: str, name: str) -> list[Any]:
    """Of those that are ``served`` or ``unserved``: labels, outputs by number, or rows of F written out."""
    if name in verdict_of(result).sets:
        return list(getattr(result, name))
    if device == "actuator" and context.posed(result).outputs is not None:
        return [f"output {number}" for number in getattr(result, name)]
    labels, names = context.system.states, []
    for number, states, values in _rows(result, context, device, name):
        terms = [
            f"{value:g}·" * (value != 1) + f"[{labels[state]}]" for state, value in zip(states, values, strict=True)
        ]
        names.append(f"row {number} of F ({' + '.join(terms[:4]) or 0}{' + …' * (len(terms) > 4)})")
    return names


def _words(device: str, result: ResultData, context: Context) -> Iterator[str]:
    if result.placement is None:
        yield "No actuators can steer these outputs: they depend on each other. Drop or change one."
        yield from context.steering_choice(result)
        return
    goal, links = (
        "SFO" if device == "sensor" else f"SOC of the {context.steered(result)}",
        counted(result.links, "link"),
    )
    if result.certainty == "bounded":
        least = f"at least {result.lower_bound:,} are needed: raise --budget"
        yield f"{counted(result.placed, device)} with {links} will do for {goal}, and {least}."
    else:
        yield f"The fewest {device}s for {goal}, placed from scratch: {result.placed:,}, with {links}."
    for number, states in enumerate(result.placement[: context.most]):
        yield f"{device.capitalize()} {number} {VERBS[device]} {context.states(states)}."
    if context.most and len(result.placement) > context.most:
        yield f"And {len(result.placement) - context.most:,} more."
    if device == "actuator":
        yield from context.steering_choice(result)
    if result.links != result.placed:
        yield f"For {device}s of one state each, use --dedicated."
    if result.placed:
        yield "Other placements may be as good: --alternatives finds the states that all best dedicated ones share."


def _marks(device: str, result: ResultData, context: Context) -> Marks:
    count = "none can do it" if result.placed is None else f"{result.placed:,}, with {counted(result.links, 'link')}"
    return Marks(
        f"Fewest {device}s: {count} ({result.certainty})",
        edges=witness_edges(result.witness, Lookup(context.system.states)),
        devices=verdict_of(result).placement or [],
        device=device,
        wanted=wanted_name(context.posed(result), device),
        targets=wanted_states(context.posed(result), device),
    )


def _brief(figures: Summary) -> Any:
    if figures.placed is None:
        return "impossible"
    if figures.certainty == "bounded":
        return f"{figures.lower_bound} to {figures.placed}"
    return figures.placed if figures.certainty == "proved" else f"{figures.placed} ({figures.certainty})"


def _per_state(figures: Summary) -> float | str:
    return (
        "with dependent outputs, which no actuators can steer"
        if figures.placed is None
        else figures.placed / figures.states
    )


def presenter(device: str) -> Presenter:
    return Presenter(
        words=partial(_words, device),
        marks=partial(_marks, device),
        column=f"{device}s",
        brief=_brief,
        outcomes=(Outcome(f"{device}s per state", _per_state),),
        state_columns=(f"placed_{device}s",),
        state_values=lambda result: [placed_flags(result)],
        has_links=True,
    )
