"""What the report's view of one system holds."""

import math
from collections.abc import Collection, Iterable, Sequence
from typing import Any

import numpy as np

from structctl.pictures import layouts
from structctl.pictures.scene import scene_of
from structctl.pictures.shading import shading_of
from structctl.pictures.subgraph import edges_among
from structctl.presentation.analyses import PRESENTERS
from structctl.presentation.presenter import Chart, Context, HeatMap, Marks, Table
from structctl.presentation.states import state_table
from structctl.presentation.summary import heading
from structctl.presentation.tables import cell_text, numeric_columns
from structctl.presentation.words import how_read, sizes, told
from structctl.results.data import ResultData, verdict_of
from structctl.results.related import Related
from structctl.results.stored import Answered
from structctl_schema.database.readings import StoredReading
from structctl_schema.errors import some
from structctl_schema.system.system import structure_of

_DRAWN_WHOLE = 30
_MOST_POINTS = 300
"""About one for each pixel of a chart."""
_MOST_IN_A_NETWORK = 150_000
"""States and edges, beyond which a browser cannot pan it."""


def _cell(value: Any, is_exact: bool) -> Any:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if value is None or isinstance(value, str | int):
        return value
    if math.isnan(number := float(value)):
        return None
    return number if is_exact else float(f"{number:.4g}")


def table(title: str, columns: Sequence[str], rows: Iterable[Any], exact: Collection[str] = ()) -> dict[str, Any]:
    """Return a table as the page takes it. Numbers keep four digits, but all of them in the ``exact`` columns."""
    is_exact = [column in exact for column in columns]
    return {
        "title": title,
        "columns": list(columns),
        "headings": list(map(heading, columns)),
        "rows": [list(map(_cell, row, is_exact)) for row in rows],
    }


def _named_devices(answers: Answered, result: ResultData) -> list[list[Any]]:
    context = Context(answers.system, [result])
    candidates = context.question(result).table
    numbers = verdict_of(result).devices
    rows = zip(context.names(result, numbers), result.placement, numbers, strict=True)
    return [[name, some(states, None), candidates.cost(int(candidates.units[at]))] for name, states, at in rows]


def _tables(answers: Answered, result: ResultData, marks: Marks) -> list[dict[str, Any]]:
    labels, columns = answers.system.states, state_table(answers.system, [result])
    known = [name for name in PRESENTERS[result.analysis].state_columns if name.startswith("in_best")]
    costs = [f"{marks.device}_cost"] * (result.cost is not None)
    devices = [
        [number, str(labels[state]), *(columns[name][state] for name in ("target", *costs, *known))]
        for number, states in enumerate(marks.devices)
        for state in states
    ]
    headings = [marks.device, "state", "target", *["cost"] * len(costs), *["in best sets"] * len(known)]
    if marks.names:
        headings = [marks.device, "states", "cost"]
        devices = _named_devices(answers, result)
    missed = result.unobservable_targets or dict.fromkeys(result.unserved or ())
    roles = result.state_roles or {}
    tables = [
        table("Devices", headings, devices, exact=["cost"]),
        table("Unserved targets", ["target", "reason"], ([str(state), why] for state, why in missed.items())),
        table(
            "Roles of states",
            ["state", *next(iter(roles.values()), ())],
            ([str(s), *row.values()] for s, row in roles.items()),
        ),
    ]
    return [found for found in tables if found["rows"]]


def _network(answers: Answered) -> dict[str, Any] | None:
    structure = structure_of(answers.system)
    if structure.states <= _DRAWN_WHOLE or structure.states + structure.edges > _MOST_IN_A_NETWORK:
        return None
    edges = edges_among(structure, range(structure.states))
    piece = layouts.side_by_side(list(layouts.rings(structure.states, edges)))
    places = [[round(length) for length in piece.places[state]] for state in range(structure.states)]
    return {
        "labels": list(map(str, answers.system.states)),
        "places": places,
        "edges": edges,
        "width": piece.width,
        "height": piece.height,
    }


def _short(values: Any) -> list[Any]:
    """Keep four digits of a simulated run, and every other point of a long one."""
    if not isinstance(values, np.ndarray):
        return list(values)
    return [float(f"{value:.4g}") for value in np.nan_to_num(values[:: 1 + (len(values) > _MOST_POINTS)]).tolist()]


def _heat_map(heat_map: HeatMap) -> dict[str, Any]:
    return {
        "title": heat_map.title,
        "xlabel": heat_map.xlabel,
        "ylabel": heat_map.ylabel,
        "columns": list(heat_map.columns),
        "rows": list(heat_map.rows),
        "missing": heat_map.missing,
        "shading": shading_of(heat_map)._asdict(),
    }


def _chart(chart: Chart | HeatMap) -> dict[str, Any]:
    """The page draws it, which is far quicker than Matplotlib, and fits it to any width."""
    if isinstance(chart, HeatMap):
        return _heat_map(chart)
    series = [
        one._replace(x=_short(one.x), y=list(map(_short, one.y)) if one.style == "band" else _short(one.y))._asdict()
        for one in chart.series
    ]
    return chart._asdict() | {"series": series}


def _figures(figures: Table) -> dict[str, Any]:
    """Give a presenter's table whole, with the cells that ``show`` prints."""
    return {
        "title": figures.title,
        "columns": list(figures.columns),
        "numeric": numeric_columns(figures),
        "rows": [list(map(cell_text, row)) for row in figures.rows],
    }


def _answer(answers: Answered, result: ResultData, context: Context, whole: bool) -> dict[str, Any]:
    headline, parts = told(result, context)
    answer: dict[str, Any] = {
        "analysis": result.analysis,
        "headline": headline,
        "words": [part for part in parts if isinstance(part, str)],
        "figures": [_figures(part) for part in parts if isinstance(part, Table)],
    }
    if result.status == "done":
        marks = PRESENTERS[result.analysis].marks(result, context)
        scene = scene_of(answers.system, marks, _DRAWN_WHOLE)
        answer |= {"tables": _tables(answers, result, marks), "scene": scene._asdict()}
        answer["charts"] = list(map(_chart, PRESENTERS[result.analysis].charts(result, context)))
        if whole:
            answer["marks"] = {
                "fill": marks.fills(),
                "trouble": marks.trouble,
                "placed": [state for device in marks.devices for state in device],
                "given": [state for device in marks.given for state in device],
                "edges": [[*edge, kind] for edge, kind in marks.edges.items()],
            }
    return answer


def detail(answers: Answered, reading: StoredReading | None, related: Related) -> dict[str, Any]:
    context, network = Context(answers.system, answers.results, related=related), _network(answers)
    return {
        "about": [sizes(answers.system), *(how_read(reading) if reading else ())],
        "answers": [_answer(answers, result, context, bool(network)) for result in answers.results],
        "network": network,
    }
