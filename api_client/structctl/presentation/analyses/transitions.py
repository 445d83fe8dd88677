"""Presenting the energies of going from each setpoint to each other."""

import math
from collections.abc import Iterator
from typing import Any

from structctl.presentation.analyses import subspaces
from structctl.presentation.analyses.energy import time_allowed, why_missing
from structctl.presentation.presenter import (
    Cell,
    Context,
    HeatMap,
    Presenter,
    Summary,
    Table,
    Words,
    share_that_holds,
    yes_or_no,
)
from structctl.results.data import ResultData
from structctl_schema.errors import counted
from structctl_schema.system.structure import row_lists
from structctl_schema.system.system import structure_of

_Pair = tuple[Any, Any, float | None]


def _pairs(result: ResultData) -> list[_Pair]:
    """List each start and goal with its energy, the costliest first, and before them those that have none."""
    pairs = [(start, goal, energy) for start, row in result.transition_energies.items() for goal, energy in row.items()]
    return sorted(pairs, key=lambda pair: -math.inf if pair[2] is None else -pair[2])


def _going(pair: _Pair) -> str:
    start, goal, _ = pair
    return f"to stay at {start}" if start == goal else f"from {start} to {goal}"


def _without_energy(result: ResultData) -> str:
    return "over 1e300" if result.energy_certainty == "proved" else "not known"


def _range_of_energies(result: ResultData, context: Context, pairs: list[_Pair]) -> str:
    known = [pair for pair in pairs if pair[2] is not None]
    within = time_allowed(result, context)
    if not known:
        return f"The {context.steered(result)} can be steered in theory only, {within}."
    most, least = known[0], known[-1]
    if len(known) == 1:
        return f"It takes an input energy of {most[2]:.4g} {_going(most)}, {within}."
    others = "The others take" if len(known) < len(pairs) else "They take"
    return (
        f"There are {len(pairs):,} transitions among {counted(len(result.transition_energies), 'setpoint')}, {within}"
        + (f", and {len(pairs) - len(known):,} have no energy. " if len(known) < len(pairs) else ". ")
        + f"{others} an input energy between {least[2]:.4g} ({_going(least)}) and {most[2]:.4g} ({_going(most)})."
    )


def _input_names(context: Context) -> list[str]:
    """An input without a name goes by its state if it has only one, and otherwise by its number."""
    structure = structure_of(context.system)
    if structure.names.inputs:
        return list(map(str, structure.names.inputs))
    return [
        f"on {context.states([context.system.states[states[0]]])}" if len(states) == 1 else f"input {number}"
        for number, states in enumerate(row_lists(structure.given_inputs()))
    ]


def _table_of_pairs(result: ResultData, context: Context, pairs: list[_Pair]) -> Table:
    """Under ``--by-input``, each pair also names the input that spends the most."""
    columns = ["from", "to", "energy"]
    names = _input_names(context)
    rows = []
    for start, goal, energy in pairs:
        row: list[Cell] = [str(start), str(goal), _without_energy(result) if energy is None else energy]
        if result.input_energies and energy:
            parts = result.input_energies[start][goal]
            row += [names[parts.index(max(parts))], max(parts)]
        elif result.input_energies:
            row += [None, None]
        rows.append(row)
    further = ["busiest input", "its part"] if result.input_energies else []
    return Table("Transitions, the costliest first", [*columns, *further], rows)


def _table_of_inputs(result: ResultData, context: Context, pairs: list[_Pair]) -> Iterator[Table]:
    parts = [result.input_energies[start][goal] for start, goal, energy in pairs if energy is not None]
    if not parts:
        return
    means = [math.fsum(part / len(parts) for part in of_input) for of_input in zip(*parts, strict=True)]
    rows = sorted(zip(_input_names(context), means, strict=True), key=lambda row: -row[1])
    yield Table("Each input's part, on average over those energies", ["input", "energy"], rows)


def _words(result: ResultData, context: Context) -> Words:
    if not result.holds:
        yield from subspaces.what_is_not_steered(result, context)
        yield "So not every setpoint can be reached, and there are no energies."
    elif result.energy_missing:
        yield why_missing(result)
    else:
        pairs = _pairs(result)
        yield _range_of_energies(result, context, pairs)
        if result.energy_certainty == "numerical":
            yield (
                "The budget does not cover a proof, so energies are estimates, or lost in rounding: raise --budget, "
                "or shorten --horizon if a mode grows."
            )
        elif pairs[0][2] is None:
            yield "An energy over 1e300 is left out. Try fewer outputs, more inputs or another --horizon."
        yield _table_of_pairs(result, context, pairs)
        if result.input_energies:
            yield from _table_of_inputs(result, context, pairs)
    yield from context.steering_choice(result)


def _charts(result: ResultData, _context: Context) -> Iterator[HeatMap]:
    if not (table := result.transition_energies):
        return
    names = list(map(str, table))
    values = [list(row.values()) for row in table.values()]
    title = "The energy of each transition" + " (estimates)" * (result.energy_certainty == "numerical")
    yield HeatMap(title, "to", "from", names, names, values, "input energy", _without_energy(result))


def _brief(summary: Summary) -> str:
    if summary.energy_missing:
        return str(summary.energy_missing)
    return "yes (estimates)" if summary.energy_certainty == "numerical" else yes_or_no(summary)


PRESENTER = Presenter(
    words=_words,
    marks=lambda result, context: subspaces.marks("actuator", result, context),
    column="transitions",
    brief=_brief,
    outcomes=(share_that_holds("share that can reach every setpoint"),),
    charts=_charts,
)
