"""One system's answers in plain words: what holds, why not, and what to add."""

from collections.abc import Iterator, Sequence

from structctl.presentation.analyses import PRESENTERS
from structctl.presentation.analyses.noise import is_unknown
from structctl.presentation.presenter import Context, Table
from structctl.presentation.tables import table_lines
from structctl.results.data import ResultData, options_of
from structctl.results.related import NOTHING_RELATED, Related
from structctl_schema.database.readings import StoredReading
from structctl_schema.errors import counted
from structctl_schema.questions.checking import flag
from structctl_schema.system.catalogs import marked_devices
from structctl_schema.system.system import System, structure_of
from structctl_schema.system.weights import UNIT

_USUAL = UNIT.modelling()


def sizes(system: System) -> str:
    structure = structure_of(system)
    counts = {"state": structure.states, "edge": structure.edges}
    if structure.members is not None:
        in_all = " and ".join(counted(count, noun) for noun, count in counts.items())
        return f"{counted(len(structure.members.structures), 'member')}, with {in_all} in all"
    counts |= {
        noun: len(rows[0]) - 1 for noun, rows in (("input", structure.inputs), ("output", structure.outputs)) if rows
    }
    for noun, part in {
        "target": structure.targets,
        "sensor candidate": structure.sensor_candidates and structure.sensor_candidates.states,
        "actuator candidate": structure.actuator_candidates and structure.actuator_candidates.states,
        "named sensor": structure.sensor_catalog and structure.sensor_catalog.costs,
        "named actuator": structure.actuator_catalog and structure.actuator_catalog.costs,
        "excluded state": structure.excluded,
        "preferred state": structure.preferred,
        "setpoint": structure.weights.setpoints,
    }.items():
        if part is not None:
            counts[noun] = len(part)
    for device in ("sensor", "actuator"):
        if structure.catalog(device) and not counts.get(f"{device} candidate"):
            counts.pop(f"{device} candidate", None)
    for mark in ("excluded", "preferred"):
        if devices := marked_devices(structure, mark):
            counts[f"{mark} device"] = len(devices)
        if devices and not counts.get(f"{mark} state"):
            counts.pop(f"{mark} state", None)
    if functionals := structure.weights.targets:
        counts["target"] = len(functionals.rows[0]) - 1
    unlabelled = "; the states have no labels, and count from 0" * isinstance(system.states, range)
    return ", ".join(counted(count, noun) for noun, count in counts.items()) + unlabelled


def first_edges(system: System, most: int) -> str:
    starts, heads = structure_of(system).successors
    tails = starts.searchsorted(range(min(most, len(heads))), "right") - 1
    pairs = zip(tails.tolist(), heads[:most].tolist(), strict=True)
    return ", ".join(f"{system.states[tail]} → {system.states[head]}" for tail, head in pairs) or "none"


def how_read(reading: StoredReading) -> Iterator[str]:
    facts = [reading.encoding, reading.direction, reading.used_columns and f"columns {reading.used_columns}"]
    if reading.format == "members":
        yield "Joined by --together."
    else:
        yield f"Read from {reading.file} as {'; '.join(filter(None, [reading.format, *facts]))}."
    if reading.weights:
        yield f"Weights: {reading.weights}."
    for heading, notes in (("Left out", reading.left_out), ("Note", reading.guesses)):
        yield from (f"{heading}: {note}" for note in (notes or "").splitlines())


def _asked(result: ResultData, context: Context) -> Iterator[str]:
    """Name the options that the answer is for, as the command line spells them."""
    options = {name: value for name, value in result.options.items() if value != _USUAL.get(name, ())}
    noise = context.posed(result).weights.noise if "sensor_noise" in options else None
    if result.analysis == "observer" and noise and noise.output:
        del options["sensor_noise"]  # output_noise overrules it for every sensor of the observer
    given = [
        flag(name) + ("" if value is True else f" {value:g}" if isinstance(value, float) else f" {value}")
        for name, value in options.items()
        if name != "dt"
    ]
    if given:
        yield f"Asked with {' '.join(given)}" + (
            f", at a sampling time of {options['dt']:g}." if "dt" in options else "."
        )


def told(result: ResultData, context: Context) -> tuple[str, list[str | Table]]:
    """Return the answer with its certainty and the weights that it is for, and the sentences and tables after it."""
    if result.status != "done":
        return f"{result.analysis}: {result.status}{f': {result.error}' if result.error else ''}", []
    first, *rest = PRESENTERS[result.analysis].words(result, context)
    chance = ", wrong with a chance under 2^-40" if result.certainty == "probable" else ""
    chance += ", checked in floating point" * (result.certainty == "numerical")
    if result.certainty != "bounded" and (result.error_certainty == "numerical" or is_unknown(result, "rms_error")):
        chance += "; the error is not proved"
    scope = "on the given weights" if options_of(result).uses_weights() else "for almost all weights"
    parts = [part for part in rest if isinstance(part, str) or part.rows]
    return f"{first} [{result.certainty}{chance}] {scope}", [*parts, *_asked(result, context)]


def explain(
    system: System,
    results: Sequence[ResultData],
    most: int | None = 10,
    reading: StoredReading | None = None,
    related: Related = NOTHING_RELATED,
) -> Iterator[str]:
    where = f" (batch {results[0].batch}, id:{results[0].system_id})" if results[0].batch else ""
    yield f"{system.name}{where}: {sizes(system)}"
    yield from (f"  {line}" for line in (how_read(reading) if reading else ()))
    for result in results:
        answer, parts = told(result, Context(system, results, most, related))
        yield from ("", answer)
        for part in parts:
            lines = [part] if isinstance(part, str) else table_lines(part, most)
            yield from (f"  {line}" for line in lines)
