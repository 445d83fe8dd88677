"""A batch as files: its results, its witnesses, and its inputs in a form that reads back the same."""

from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from functools import partial
from operator import add
from pathlib import Path
from typing import Any, NamedTuple

import msgspec

from structctl.exports import rows
from structctl.exports.tags import tag_columns
from structctl.exports.workbook import Workbook
from structctl.presentation.states import state_columns, state_table
from structctl.results.data import COLUMNS, labels_for, options_of, verdict_of
from structctl.results.observer import observer_of
from structctl.results.parallel import map_pages
from structctl.results.stored import Answered, Page, answered
from structctl.text.tables import csv_cell, csv_lines, file_stem
from structctl_schema.database.connection import Database
from structctl_schema.errors import UsageError
from structctl_schema.system.labels import texts_of

FILES = ("systems.jsonl", "results.jsonl", "results.csv", "witnesses.jsonl", "placements.csv", "states.csv")
WORKBOOK, GRAPHS, OBSERVERS = "results.xlsx", "graphml", "observers"
WORTH = {
    "contributions": ("device", "given", "state", "lost", "certainty", "rms_error", "candidate"),
    "cost_curves": ("cost", "reached", "certainty", "rms_error"),
    "member_results": ("member", "reached", "wanted", "rms_error", "energy"),
    "transition_energies": ("start", "goal", "energy", "certainty"),
    "input_energies": ("start", "goal", "input", "input_name", "state", "energy"),
}
_ASKED_BY = {"contributions": "contributions", "cost_curves": "curve", "input_energies": "by_input"}
_ANY_MEMBERS = """select 1 from entries e join jobs j on j.entry_id = e.id join answers a on a.id = j.answer_id
                  where e.batch_id = :batch and a.member_reached is not null limit 1"""
_SYSTEM = ("batch", "name", "system_id")


class Plan(NamedTuple):
    batch: str
    folder: Path
    state_columns: list[str]
    graphml: bool
    xlsx: bool
    worth: list[str]
    """Those of ``WORTH`` that the batch has asked for."""
    tags: dict[str, str]

    def headers(self) -> dict[str, tuple[str, ...]]:
        placements = (*_SYSTEM, "analysis", "device", "state", "candidate")
        states = (*_SYSTEM, "state", *self.state_columns)
        return {"results": (*COLUMNS, *self.tags.values()), "placements": placements, "states": states} | {
            name: (*_SYSTEM, "analysis", *WORTH[name]) for name in self.worth
        }


def _worth(table: str, answers: Answered) -> Iterator[tuple[Any, ...]]:
    """As in the views of these names, after the system."""
    for result in answers.results:
        if table == "cost_curves" and result.curve:
            for at, point in enumerate(result.curve):
                yield (
                    result.analysis,
                    *point,
                    result.curve_certainty[at],
                    result.curve_errors and result.curve_errors[at],
                )
        elif table == "transition_energies" and result.transition_energies:
            for start, row in result.transition_energies.items():
                yield from ((result.analysis, start, *pair, result.energy_certainty) for pair in row.items())
        elif table == "input_energies" and result.input_energies:
            labels = labels_for(answers.system, options_of(result))
            for start, goal, energy, number, name, state in verdict_of(result).input_energies:
                sole_state = labels[state] if state >= 0 else None
                yield result.analysis, labels[start], labels[goal], number, labels[name], sole_state, energy
        elif table == "member_results" and result.member_reached:
            errors = result.member_errors or {}
            energies = result.member_energies or {}
            for name, (_, counts) in zip(result.member_reached, verdict_of(result).member_reached, strict=True):
                yield result.analysis, name, *counts, errors.get(name), energies.get(name)
        elif table == "contributions" and result.contributions:
            given = len(result.contributions) - (result.placed or 0)
            for at, (lost, state) in enumerate(verdict_of(result).contributions):
                label = answers.system.states[state] if 0 <= state < result.states else None
                candidate = result.devices[at - given] if at >= given else label
                error = result.contribution_errors and result.contribution_errors[at]
                yield result.analysis, at, at < given, label, lost, result.contributions_certainty, error, candidate


def _placements(batch: str, answers: Answered) -> Iterator[tuple[Any, ...]]:
    for result in answers.results:
        for device, states in enumerate(result.placement or ()):
            candidate = result.devices[device] if result.devices else None
            for state in states:
                yield batch, answers.entry.name, answers.entry.id, result.analysis, device, state, candidate


def _states(plan: Plan, answers: Answered) -> list[Any]:
    table = state_table(answers.system, answers.results)
    return [answers.system.states, *(table.get(name) or [None] * answers.entry.states for name in plan.state_columns)]


class _Endings(dict[tuple[Any, ...], str]):
    """The rest of a line after the state, of which a batch has few different ones."""

    def __missing__(self, values: tuple[Any, ...]) -> str:
        self[values] = text = "," + ",".join(map(csv_cell, values)) + "\r\n"
        return text


def _state_lines(plan: Plan, answers: Answered, endings: _Endings) -> str:
    system = ",".join(map(csv_cell, (plan.batch, answers.entry.name, answers.entry.id, None)))
    labels, *columns = _states(plan, answers)
    cells = texts_of(labels) if isinstance(labels, range) else map(csv_cell, labels)
    return system + system.join(map(add, cells, map(endings.__getitem__, zip(*columns, strict=True))))


def _write_observer(answers: Answered, folder: Path) -> None:
    for observer, _ in filter(None, map(observer_of, answers.results)):
        from scipy.io import savemat

        matrices = {name: getattr(observer, name) for name in "NJHDETG"}
        # MATLAB's own mark for discrete time of an unknown step is a sampling time of −1.
        savemat(
            folder / f"{file_stem(answers.entry.name)}-{answers.entry.id}.mat",
            matrices | {"Ts": (observer.dt or -1.0) if observer.discrete else 0.0},
        )


def _page(plan: Plan, database: Database, page: Page) -> tuple[list[bytes], dict[str, list[Any]]]:
    """What it adds to each of ``FILES``, and to each sheet. Its graphs are written here."""
    found, results = answered(database, plan.batch, page), rows.result_rows(database, plan.batch, page, plan.tags)
    placements, lines = (
        [row for answers in found for row in _placements(plan.batch, answers)],
        msgspec.json.Encoder().encode_lines,
    )
    witnesses = (
        {"batch": plan.batch, "name": r.name, "analysis": r.analysis, "witness": r.witness, "system_id": r.system_id}
        for answers in found
        for r in answers.results
        if r.status == "done"
    )
    worth = {
        name: [
            (plan.batch, answers.entry.name, answers.entry.id, *row)
            for answers in found
            for row in _worth(name, answers)
        ]
        for name in plan.worth
    }
    endings = _Endings()
    texts = [
        lines(answers.system.to_dict(weights=True) for answers in found),
        results.text("jsonl").encode(),
        results.text("csv").encode(),
        lines(witnesses),
        csv_lines(placements).encode(),
        "".join([_state_lines(plan, answers, endings) for answers in found]).encode(),
        *(csv_lines(table).encode() for table in worth.values()),
    ]
    for answers in found:
        _write_observer(answers, plan.folder / OBSERVERS)
    if plan.graphml:
        from structctl.exports.graphs import write_graphml

        for entry, system, own_results in found:
            write_graphml(system, own_results, plan.folder / GRAPHS / f"{file_stem(entry.name)}-{entry.id}.graphml")
    if not plan.xlsx:
        return texts, {}
    states = [
        (plan.batch, answers.entry.name, answers.entry.id, *row)
        for answers in found
        for row in zip(*_states(plan, answers), strict=True)
    ]
    return texts, {"results": list(results.cells()), "placements": placements, "states": states} | worth


def export(
    database: Database, batch: Any, pages: Iterable[Page], folder: Path, *, overwrite: bool, graphml: bool, xlsx: bool
) -> list[str]:
    """Returns what it wrote."""
    with database.reading() as tx:
        sql = "select distinct j.analysis from entries e join jobs j on j.entry_id = e.id where e.batch_id = :batch"
        analyses = tx.column(sql, batch=batch.id)
        has_members = any(name.startswith("dedicated") for name in analyses) and tx.column(_ANY_MEMBERS, batch=batch.id)
    subfolders = [GRAPHS] * graphml + [OBSERVERS] * ("observer" in analyses)
    worth = [name for name, option in _ASKED_BY.items() if option in msgspec.json.decode(batch.options)]
    worth += ["member_results"] if has_members else []
    worth += ["transition_energies"] if "transitions" in analyses else []
    names = [*FILES, *(f"{name}.csv" for name in worth)]
    written = [*names, *[WORKBOOK] * xlsx, *subfolders]
    for file in written:
        if (folder / file).exists() and not overwrite:
            raise UsageError(f"{folder / file} exists; choose another --output, or use --force")
    for name in ("", *subfolders):
        (folder / name).mkdir(parents=True, exist_ok=True)
    plan = Plan(
        batch.name, folder, state_columns(analyses), graphml, xlsx, worth, tag_columns(database, batch.id, COLUMNS)
    )
    with ExitStack() as stack:
        files = {name: stack.enter_context((folder / name).open("wb")) for name in names}
        for name, header in plan.headers().items():
            files[f"{name}.csv"].write(csv_lines([header]).encode())
        workbook = Workbook(plan.headers()) if xlsx else None
        for texts, sheets in map_pages(database, partial(_page, plan), pages):
            for out, text in zip(files.values(), texts, strict=True):
                out.write(text)
            if workbook:
                workbook.extend(sheets)
        if workbook:
            workbook.save(folder / WORKBOOK)
    return written
