"""Enclosures, hidden poles and noise, and what a group needs to share a cluster."""

import uuid
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from typing import Any

import msgspec
import sqlalchemy as sa
from alembic import op

revision = "0004"
down_revision = "0003"

# A released migration never changes, so its pieces of SQL can serve here too.
_SECOND: Any = import_module("structctl_schema.database.migrations.versions.0002_placements_roles_readings")
_THIRD: Any = import_module("structctl_schema.database.migrations.versions.0003_weights")
_FIELDS = (
    (sa.Boolean, ("detectable", "stabilizable")),
    (sa.Double, ("rms_error", "rms_error_bound", "open_loop_error", "least_error")),
    (sa.Text, ("energy_certainty", "hidden_poles")),
    (sa.Text, ("target_errors", "curve_errors", "contribution_errors", "curve_placements", "alone")),
)
_IN_RESULTS = (
    "a.energy_certainty, a.detectable, a.stabilizable, a.rms_error, a.rms_error_bound, a.open_loop_error, a.least_error"
)
_OPTIONS = """coalesce((select case when j.options = '{}' then q.dynamics
                               else substr(j.options, 1, length(j.options) - 1) || ',' || substr(q.dynamics, 2) end
                        from structures q where q.id = j.structure_id), j.options) as options"""
_OF_OPERATIONS = (
    ("batch_records", "owner", sa.Text),
    ("structures", "dynamics", sa.Text),
    ("chunks", "created", sa.Double),
    ("schedule_records", "deadline", sa.Double),
    ("schedule_records", "keep", sa.Integer),
    ("schedule_records", "removed", sa.Double),
    ("firings", "overdue", sa.Double),
)
_NEW_TABLES: dict[str, dict[str, Any]] = {
    "scheduler_records": {"host": sa.Text, "pid": sa.Integer, "alive_until": sa.Double},
    "notices": dict.fromkeys(("kind", "title", "body"), sa.Text)
    | {"created": sa.Double, "due": sa.Double, "attempts": sa.Integer, "delivered": sa.Text},
}


def upgrade() -> None:
    for kind, names in _FIELDS:
        for name in names:
            op.add_column("answers", sa.Column(name, kind))
    op.add_column("entries", sa.Column("numbers", sa.LargeBinary()))
    _THIRD._index_where_given("ix_entries_numbers", "entries", "numbers")
    _add_operations()
    _record_dynamics()
    _lock_out_older_workers()
    connection = op.get_bind()
    postgres = connection.dialect.name == "postgresql"
    for name, query in _views(_SECOND._Postgres() if postgres else _SECOND._Sqlite()).items():
        # Replacing a view keeps its grants, and the views that users have built on it.
        if not postgres:
            op.execute(f"drop view if exists {name}")
        statement = f"create {'or replace ' * postgres}view {name} as {query}"
        connection.exec_driver_sql(statement, execution_options={"no_parameters": True})


def _add_operations() -> None:
    for table, name, kind in _OF_OPERATIONS:
        op.add_column(table, sa.Column(name, kind))
    op.create_index("ix_chunks_started", "chunks", ["batch_id", "started"])
    stopped = sa.text("status in ('failed', 'cancelled')")
    op.create_index("ix_jobs_stopped", "jobs", ["status"], sqlite_where=stopped, postgresql_where=stopped)
    for table, kinds in _NEW_TABLES.items():
        columns = [sa.Column(name, kind, nullable=False) for name, kind in kinds.items()]
        op.create_table(table, sa.Column("id", _SECOND.ID, primary_key=True), *columns, sqlite_autoincrement=True)


def _record_dynamics() -> None:
    """Copy how A follows from the weights out of each stored body of weights and each recipe, a page at a time."""
    connection, after, keys = op.get_bind(), -1, ("dynamics", "decay", "discrete")
    wanted = " or ".join(["(base_id is not null and body is not null)", *(f"recipe like '%{key}%'" for key in keys)])
    page = sa.text(f"select id, body, recipe from structures where id > :after and ({wanted}) order by id limit 50")
    while rows := connection.execute(page, {"after": after}).all():
        for after, body, recipe in rows:
            with suppress(msgspec.DecodeError, LookupError, TypeError, ValueError):  # `verify` names a damaged one
                given = msgspec.json.decode(recipe)["point"] if recipe else None
                given = given or dict(zip(keys, msgspec.msgpack.decode(body[1:])[1][2:5], strict=True))
                usual = zip(keys, ("weights", 0.0, False), strict=True)
                text = msgspec.json.encode({key: given.get(key) or value for key, value in usual}).decode()
                update = sa.text("update structures set dynamics = :text where id = :id")
                connection.execute(update, {"text": text, "id": after})


def _lock_out_older_workers() -> None:
    """One that was frozen meanwhile gets no message, and can claim nothing."""
    op.execute("alter table chunks rename column held_until to leased_until")
    op.execute(sa.text("update service set queue = :queue").bindparams(queue=f"structctl.{uuid.uuid4().hex}"))
    op.execute("update chunks set published = null where state = 'queued'")


def _with_owner(postgres: bool) -> str:
    """Return the view ``batches`` of revision 0001, with each batch's owner."""
    names = "0001_views.sql", f"0001_views_{'postgresql' if postgres else 'sqlite'}.sql"
    statements = "".join(Path(__file__).with_name(name).read_text() for name in names)
    query = statements.partition("create view batches as")[2].partition(";")[0]
    return f"select v.*, r.owner from ({query}) v join batch_records r on r.name = v.batch"


def _views(sql: Any) -> dict[str, str]:
    before, system = _THIRD._views(sql), f"{_SECOND._SYSTEM}, j.analysis"
    answers = f"{_SECOND._ENTRIES} join jobs j on j.entry_id = e.id join answers a on a.id = j.answer_id"
    first, second = (_THIRD._part(sql, at, "double precision") for at in range(2))
    state = _THIRD._part(sql, 1, "integer")

    def beside(view: str, column: str, name: str) -> str:
        """Widen a view of revision 0003 by what another list holds at the same place."""
        text = f"json_extract(a.{column}, '$[' || g.key || ']')"
        text = f"a.{column}::jsonb ->> g.key::integer" if isinstance(sql, _SECOND._Postgres) else text
        return str(_THIRD._widened(before[view], f"cast({text} as double precision) as {name}"))

    return {
        "contributions": beside("contributions", "contribution_errors", "rms_error"),
        "cost_curves": beside("cost_curves", "curve_errors", "rms_error").replace(
            " from batch_", ", g.key as point from batch_", 1
        ),
        "curve_placements": f"""
            select {system}, g.key as point, {sql.label("x.value")} as state
            {answers} {_THIRD._tuples(sql, "a.curve_placements")} {sql.numbers("g.value")}
            {_SECOND._page("x.value")}""",
        "served_alone": f"""
            select {system}, {sql.label(state)} as state, {_THIRD._part(sql, 0, "integer")} as alone
            {answers} {_THIRD._tuples(sql, "a.alone")} {_SECOND._page(state)}""",
        "target_errors": f"""
            select {system}, g.key as target, case when {state} >= 0 then {sql.label(state)} end as state,
                   {first} as rms_error
            {answers} {_THIRD._tuples(sql, "a.target_errors")} {_SECOND._page(state)}""",
        "results": _THIRD._widened(before["results"], f"{_IN_RESULTS}, {_OPTIONS}"),
        "batches": _with_owner(isinstance(sql, _SECOND._Postgres)),
        "hidden_poles": f"""
            select {system}, g.key as pole, {first} as real_part, {second} as imaginary_part
            {answers} {_THIRD._tuples(sql, "a.hidden_poles")}""",
    }
