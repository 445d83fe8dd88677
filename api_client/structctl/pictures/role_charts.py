"""The shares of the roles in a batch's systems."""

from typing import Any, TypeAlias

import msgspec
import numpy as np
from matplotlib.ticker import PercentFormatter

from structctl.pictures.figures import BLUE, GREY, RED, fonts_for
from structctl.presentation.analyses.roles import KINDS
from structctl.text.tables import printable
from structctl_schema.database.connection import Database

Counts: TypeAlias = list[tuple[str, dict[str, int]]]
PANELS = {
    "drivers": "States as drivers",
    "sensors": "States as sensors",
    "states": "Removing a state",
    "edges": "Edges",
}
_MOST_NAMED = 12
"""More names do not fit beside one panel."""
_MOST_SYSTEMS = 1000
"""More bars are thinner than a pixel."""


def role_counts(database: Database, batch: Any) -> Counts:
    sql = """select e.name, a.counts from entries e
             join jobs j on j.entry_id = e.id join answers a on a.id = j.answer_id
             where e.batch_id = :batch and a.counts is not null order by e.id limit :most"""
    with database.reading() as tx:
        return [(name, msgspec.json.decode(text)) for name, text in tx.rows(sql, batch=batch.id, most=_MOST_SYSTEMS)]


def draw_roles(axes: list[Any], systems: Counts) -> None:
    """A bar for each system. Where they are too many to name, they are sorted."""
    names, few = ["…" * (len(name) > 24) + printable(name)[-24:] for name, _ in systems], len(systems) <= _MOST_NAMED
    for panel, (kind, title) in zip(axes, PANELS.items(), strict=True):
        counts = np.array([[found[f"{role}_{kind}"] for role in KINDS[kind]] for _, found in systems])
        shares = counts / np.maximum(counts.sum(1, keepdims=True), 1)
        shares = shares if few else shares[np.lexsort(shares.T[1::-1])]
        for at, (role, color) in enumerate(zip(KINDS[kind], (RED, BLUE, GREY), strict=True)):
            panel.barh(
                range(len(names)), shares[:, at], 0.7 if few else 1, shares[:, :at].sum(1), color=color, label=role
            )
        panel.set_yticks(range(len(names) * few), names * few, family=fonts_for("".join(names * few)), size=8)
        which = "" if few else f"{'the first ' * (len(names) == _MOST_SYSTEMS)}{len(names):,} systems, sorted"
        panel.set(title=title, xlim=(0, 1), ylim=(max(len(names), 3) - 0.5, -0.5), ylabel=which)
        panel.xaxis.set_major_formatter(PercentFormatter(1))
        panel.legend(
            loc="upper center", bbox_to_anchor=(0.5, -0.12), ncols=3, fontsize=7.5, columnspacing=1, handlelength=1
        )
