"""The report's table of systems, in which each error and each tag has a column to sort and filter by."""

import os
from collections import Counter
from collections.abc import Sequence
from itertools import islice
from typing import Any

import msgspec
from msgspec.structs import replace

from structctl.presentation import summary
from structctl.presentation.analyses import PRESENTERS
from structctl.presentation.analyses.noise import error_cell, is_unknown
from structctl.presentation.presenter import Summary
from structctl.report.details import table
from structctl_schema.database.connection import Transaction

MOST_SYSTEMS = 100_000
_MOST_TAGS = 30
"""Each is a cell in every row, so that systems which share no tags could make the page huge."""


def _error(job: Summary) -> float | str | None:
    """Return a job's error under noise, or None if it was asked without noise or is undecided."""
    unknown = is_unknown(job, "rms_error")
    is_stated = job.error_certainty is not None and job.holds is not None
    if job.rms_error is None and not (is_stated or unknown):
        return None
    return error_cell(job.rms_error, unknown)


def _cells(jobs: Sequence[Any]) -> dict[str, Any]:
    """Return one system's cells by column. An error moves out of its answer's cell."""
    without_errors = [job if job.rms_error is None else replace(job, rms_error=None) for job in jobs]
    cells = dict(zip(summary.SYSTEM_COLUMNS, summary.system_row(without_errors), strict=True))
    return cells | {f"{PRESENTERS[job.analysis].column}_error": _error(job) for job in jobs}


def _mean_energies(tx: Transaction, batch: Any) -> dict[int, float]:
    """Return the mean over each system's transitions, where all have an energy."""
    # PostgreSQL's avg also sums the squares, which overflow.
    sql = """select system_id, sum(energy) / count(*) as mean from transition_energies where batch = :batch
             group by system_id having count(energy) = count(*)"""
    return {row.system_id: row.mean for row in tx.rows(sql, batch=batch.name)}


def _answer_columns(systems: Sequence[dict[str, Any]]) -> list[str]:
    """List the columns up to that of the files. One of links is left out where every device has just one."""
    columns = []
    for column in summary.SYSTEM_COLUMNS[: summary.SYSTEM_COLUMNS.index("file")]:
        devices = column.removesuffix("_links")
        if devices == column or any(cells[column] != cells[devices] for cells in systems):
            columns += [column, f"{column}_error", f"{column}_mean_energy"]
    return [column for column in columns if any(cells.get(column) is not None for cells in systems)]


def _take_shared(tags: Sequence[dict[str, Any]]) -> dict[str, Any]:
    """Remove and return the tags that are the same for all of several systems, and so would only widen the table."""
    if len(tags) < 2:
        return {}
    shared = {tag: value for tag, value in tags[0].items() if all(own.get(tag) == value for own in tags)}
    for own in tags:
        for tag in shared:
            own.pop(tag, None)
    return shared


def _add_tags(systems: Sequence[dict[str, Any]], tags: Sequence[dict[str, Any]]) -> list[str]:
    """Add the most common tags to the cells, and return their columns. One that repeats a column adds nothing."""
    taken = {*summary.SYSTEM_COLUMNS, *(column for cells in systems for column in cells)}
    columns = []
    for tag, _ in Counter(tag for own in tags for tag in own).most_common(_MOST_TAGS):
        values = [(cells, own[tag]) for cells, own in zip(systems, tags, strict=True) if tag in own]
        if all(cells.get(tag) == value for cells, value in values):
            continue
        column = tag
        while column in taken:
            column = f"tag_{column}"
        taken.add(column)
        columns.append(column)
        for cells, value in values:
            cells[column] = value
    return columns


def _drop_the_common_folder(systems: Sequence[dict[str, Any]]) -> None:
    with_files = [cells for cells in systems if cells["file"]]
    shared = os.path.commonprefix([cells["file"] for cells in with_files])  # noqa: RUF071 (it is cut at a folder below)
    for cells in with_files:
        cells["file"] = cells["file"][shared.rfind(os.sep) + 1 :]


def systems_table(tx: Transaction, batch: Any) -> dict[str, Any]:
    """Return the table as the page takes it. Its first column is the name, and its last the ``system_id``."""
    systems, tags = [], []
    for jobs in islice(summary.jobs_by_system(tx, batch), MOST_SYSTEMS):
        systems.append(_cells(jobs))
        tags.append(msgspec.json.decode(jobs[0].tags or "{}"))
    energies = _mean_energies(tx, batch) if any(cells["transitions"] for cells in systems) else {}
    for cells in systems:
        cells["transitions_mean_energy"] = energies.get(cells["system_id"])
    _drop_the_common_folder(systems)
    answer_columns = _answer_columns(systems)
    shared = _take_shared(tags)
    tag_columns = _add_tags(systems, tags)
    columns = [*answer_columns, *tag_columns, "file", "system_id"]
    listed = ", ".join(f"{tag}={msgspec.json.encode(value).decode()}" for tag, value in shared.items())
    note = f"All have the tags {listed}." if shared else ""
    return table("Systems", columns, (map(cells.get, columns) for cells in systems), exact=tag_columns) | {"note": note}
