"""Weights, and the figures of the analyses that use them."""

import uuid
from importlib import import_module
from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"

# A released migration never changes, so its pieces of SQL can serve here too.
_BEFORE: Any = import_module("structctl_schema.database.migrations.versions.0002_placements_roles_readings")
_FIGURES = (
    (sa.Integer, ("dimension", "reached_bound")),
    (sa.Double, ("energy", "energy_bound", "least_energy", "decay_rate")),
    (sa.Text, ("energy_missing", "influence", "contributions", "contributions_certainty", "curve", "reasons")),
)


def upgrade() -> None:
    for kind, names in _FIGURES:
        for name in names:
            op.add_column("answers", sa.Column(name, kind))
    op.add_column("reading_records", sa.Column("weights", sa.Text()))
    op.add_column("entries", sa.Column("weights_id", _BEFORE.ID))
    _index_where_given("ix_entries_weights", "entries", "weights_id")
    for table, column in (("structures", "base_id"), ("entries", "label_set_id")):
        op.drop_index(f"ix_{table}_{column}", table)
        _index_where_given(f"ix_{table}_{column}", table, column)
    _lock_out_older_workers()
    connection = op.get_bind()
    postgres = connection.dialect.name == "postgresql"
    for name, query in _views(_BEFORE._Postgres() if postgres else _BEFORE._Sqlite()).items():
        # Replacing a view keeps its grants, and the views that users have built on it.
        for statement in [f"drop view if exists {name}"] * (not postgres) + [
            f"create {'or replace ' * postgres}view {name} as {query}"
        ]:
            connection.exec_driver_sql(statement, execution_options={"no_parameters": True})


def _index_where_given(name: str, table: str, column: str) -> None:
    given = sa.text(f"{column} is not null")
    op.create_index(name, table, [column], sqlite_where=given, postgresql_where=given)


def _lock_out_older_workers() -> None:
    """One that was frozen meanwhile gets no message, and can claim nothing."""
    op.execute("alter table chunks rename column lease_end to held_until")
    op.execute(sa.text("update service set queue = :queue").bindparams(queue=f"structctl.{uuid.uuid4().hex}"))
    op.execute("update chunks set published = null where state = 'queued'")


def _widened(query: str, columns: str) -> str:
    """A view of revision 0002, with these columns after its own."""
    return query.replace("from batch_records b", f", {columns} from batch_records b", 1)


def _reals(sql: Any, array: str) -> str:
    return str(sql.numbers(array).replace("::bigint", "::float8"))


def _tuples(sql: Any, column: str) -> str:
    """Joins ``g.value``, whose parts ``_part`` reads, and its place ``g.key``."""
    return str(sql.devices().replace("a.placement", column))


def _part(sql: Any, at: int, kind: str) -> str:
    text = f"g.value ->> {at}" if isinstance(sql, _BEFORE._Postgres) else f"json_extract(g.value, '$[{at}]')"
    return f"cast({text} as {kind})"


def _views(sql: Any) -> dict[str, str]:
    before, system = _BEFORE._views(sql), f"{_BEFORE._SYSTEM}, j.analysis"
    answers = f"{_BEFORE._ENTRIES} join jobs j on j.entry_id = e.id join answers a on a.id = j.answer_id"
    state, by_number = _part(sql, 1, "integer"), "g.key like '%outputs'"
    count = "json_array_length(a.contributions" + "::json" * isinstance(sql, _BEFORE._Postgres) + ")"
    return {
        "results": _widened(before["results"], "a.dimension, a.energy, a.energy_bound, a.reached_bound"),
        "readings": _widened(before["readings"], "r.weights"),
        "state_influence": f"""
            select {_BEFORE._SYSTEM}, {sql.label("x.key")} as state, cast(x.value as double precision) as influence
            {_BEFORE._ENTRIES} join jobs j on j.entry_id = e.id and j.analysis = 'controllability'
            join answers a on a.id = j.answer_id {_reals(sql, "a.influence")} {_BEFORE._page("x.key")}""",
        "contributions": f"""
            select {system}, g.key as device, g.key < {count} - coalesce(a.placed, 0) as given,
                   case when {state} >= 0 then {sql.label(state)} end as state,
                   {_part(sql, 0, "integer")} as lost, a.contributions_certainty as certainty
            {answers} {_tuples(sql, "a.contributions")} {_BEFORE._page(state)}""",
        "cost_curves": f"""
            select {system}, {_part(sql, 0, "double precision")} as cost, {_part(sql, 1, "integer")} as reached,
                   {_part(sql, 2, "text")} as certainty
            {answers} {_tuples(sql, "a.curve")}""",
        "unserved_reasons": f"""
            select {system}, case when not {by_number} then {sql.label("x.value")} end as state,
                   case when {by_number} then x.value end as output, replace(g.key, '_outputs', '') as reason
            {answers} {sql.members("a.reasons")} {sql.numbers("g.value")} {_BEFORE._page("x.value")}""",
    }
