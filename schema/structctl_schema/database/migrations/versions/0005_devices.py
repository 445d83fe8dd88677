"""Named devices, members and transitions, how sure an error under noise is, and what makes deleting and alarms safe."""

import json
import time
import uuid
from importlib import import_module
from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0005"
down_revision = "0004"

# A released migration never changes, so its pieces of SQL can serve here too.
_VERSIONS = "structctl_schema.database.migrations.versions"
_SECOND: Any = import_module(f"{_VERSIONS}.0002_placements_roles_readings")
_THIRD: Any = import_module(f"{_VERSIONS}.0003_weights")
_FOURTH: Any = import_module(f"{_VERSIONS}.0004_noise_and_operations")
_NEW_COLUMNS = (
    ("answers", "error_certainty", sa.Text),
    ("answers", "unknown_errors", sa.Text),
    ("answers", "devices", sa.Text),
    ("answers", "member_reached", sa.Text),
    ("answers", "member_errors", sa.Text),
    ("answers", "member_energies", sa.Text),
    ("answers", "intact_error", sa.Double),
    ("answers", "worst_failure", sa.Text),
    ("answers", "transition_energies", sa.Text),
    ("answers", "input_energies", sa.Text),
    ("batch_records", "changed", sa.Double),
    ("schedule_records", "owner", sa.Text),
    ("bench_measurements", "figures", sa.Text),
)
_IN_RESULTS = "a.error_certainty, a.unknown_errors, a.intact_error"


def upgrade() -> None:
    for table, name, kind in _NEW_COLUMNS:
        op.add_column(table, sa.Column(name, kind))
    _date_batches()
    _add_deliveries()
    _extend_entries()
    _lock_out_older_workers()
    _replace_views()


def _date_batches() -> None:
    """A job that a stored result answered has no chunk, and so no time. If it is a batch's newest, assume it is new."""
    newest_chunk = """select j.chunk_id from entries e join jobs j on j.entry_id = e.id
                      where e.batch_id = batch_records.id order by j.id + 0 desc limit 1"""  # + 0: not by that index
    sql = f"update batch_records set changed = case when ({newest_chunk}) is null then :now else created end"
    op.execute(sa.text(sql).bindparams(now=time.time()))


def _add_deliveries() -> None:
    """Only a scheduler knows the URLs, so it turns each place in its list into a receiver's key when it starts."""
    deliveries = op.create_table(
        "deliveries",
        sa.Column("notice_id", _SECOND.ID, sa.ForeignKey("notices.id", ondelete="CASCADE"), primary_key=True),
        sa.Column("recipient", sa.Text, primary_key=True),
    )
    op.create_table(
        "receiver_records",
        sa.Column("id", sa.Text, primary_key=True),
        sa.Column("failures", sa.Integer, nullable=False),
        sa.Column("due", sa.Double, nullable=False),
        sa.Column("newest_tried", sa.BigInteger, nullable=False),
        sa.Column("claimed_by", sa.Text),
        sa.Column("claimed_until", sa.Double, nullable=False),
    )
    for notice_id, places in op.get_bind().execute(sa.text("select id, delivered from notices")).all():
        for place in json.loads(places):
            op.execute(deliveries.insert().values(notice_id=notice_id, recipient=f"place {place}"))
    op.execute("alter table notices drop column delivered")
    op.execute("alter table notices drop column due")


def _extend_entries() -> None:
    """Say where each system came from and how it was read, and let two batches be joined by name."""
    op.add_column("entries", sa.Column("location", sa.Text))
    op.add_column("entries", sa.Column("read_options", sa.Text))
    op.drop_index("ix_entries_name", "entries")
    op.create_index("ix_entries_name_batch", "entries", ["name", "batch_id"])


def _lock_out_older_workers() -> None:
    """One that was frozen meanwhile gets no message, and can claim nothing."""
    op.execute("alter table chunks rename column leased_until to claimed_until")
    op.execute(sa.text("update service set queue = :queue").bindparams(queue=f"structctl.{uuid.uuid4().hex}"))
    op.execute("update chunks set published = null where state = 'queued'")


def _replace_views() -> None:
    """On PostgreSQL, replacing a view keeps its grants, and the views that users have built on it."""
    connection = op.get_bind()
    postgres = connection.dialect.name == "postgresql"
    for name, query in _views(_SECOND._Postgres() if postgres else _SECOND._Sqlite()).items():
        if not postgres:
            op.execute(f"drop view if exists {name}")
        create = "create or replace view" if postgres else "create view"
        connection.exec_driver_sql(f"{create} {name} as {query}", execution_options={"no_parameters": True})


def _views(sql: Any) -> dict[str, str]:
    before = _FOURTH._views(sql)
    systems = {"systems": _THIRD._widened(_SECOND._views(sql)["systems"], "e.read_options")}
    results = {"results": _THIRD._widened(before["results"], _IN_RESULTS)}
    return results | _with_candidates(sql) | systems | _of_members_and_failures(sql) | _of_transitions(sql)


def _of_members_and_failures(sql: Any) -> dict[str, str]:
    """Each row of these lists starts with the place of a name among the labels."""
    postgres = isinstance(sql, _SECOND._Postgres)
    system = f"{_SECOND._SYSTEM}, j.analysis"
    answers = f"{_SECOND._ENTRIES} join jobs j on j.entry_id = e.id join answers a on a.id = j.answer_id"
    place = _THIRD._part(sql, 0, "integer")
    given = _THIRD._part(sql, 1, "integer")

    def count(at: int) -> str:
        text = f"g.value -> 1 ->> {at}" if postgres else f"json_extract(g.value, '$[1][{at}]')"
        return f"cast({text} as integer)"

    def figure(column: str) -> str:
        text = f"json_extract(a.{column}, '$[' || g.key || '][1]')"
        text = f"a.{column}::json -> g.key::integer ->> 1" if postgres else text
        return f"cast({text} as double precision)"

    return {
        "member_results": f"""
            select {system}, {sql.label(place)} as member, {count(0)} as reached, {count(1)} as wanted,
                   {figure("member_errors")} as rms_error, {figure("member_energies")} as energy
            {answers} {_THIRD._tuples(sql, "a.member_reached")} {_SECOND._page(place)}""",
        "worst_failures": f"""
            select {system}, case when {given} < 0 then {sql.label(place)} end as candidate,
                   case when {given} >= 0 then {given} end as given
            {answers} {_THIRD._tuples(sql, "a.worst_failure")} {_SECOND._page(place)}""",
    }


def _of_transitions(sql: Any) -> dict[str, str]:
    """Each row of these lists starts with the places of two setpoints' names among the labels, and an energy."""
    answers = f"""{_SECOND._ENTRIES} join jobs j on j.entry_id = e.id and j.analysis = 'transitions'
                  join answers a on a.id = j.answer_id"""
    start, goal, number, name, state = (_THIRD._part(sql, at, "integer") for at in (0, 1, 3, 4, 5))
    pair = f"{_SECOND._SYSTEM}, {sql.label(start, 'ls')} as start, {sql.label(goal, 'lg')} as goal"
    pages = f"{_SECOND._page(start, 'ls')} {_SECOND._page(goal, 'lg')}"
    energy = _THIRD._part(sql, 2, "double precision")
    return {
        "transition_energies": f"""
            select {pair}, {energy} as energy, a.energy_certainty as certainty
            {answers} {_THIRD._tuples(sql, "a.transition_energies")} {pages}""",
        "input_energies": f"""
            select {pair}, {number} as input, {sql.label(name, "li")} as input_name,
                   case when {state} >= 0 then {sql.label(state)} end as state, {energy} as energy
            {answers} {_THIRD._tuples(sql, "a.input_energies")} {pages}
            {_SECOND._page(name, "li")} {_SECOND._page(state)}""",
    }


def _with_candidates(sql: Any) -> dict[str, str]:
    """Give each view with a row for a device its ``candidate``. Beyond the states, labels are the names of devices."""
    before = _SECOND._views(sql) | _THIRD._views(sql) | _FOURTH._views(sql)
    in_a_pair = _THIRD._part(sql, 1, "integer")

    def named(view: str, number: str) -> str:
        """Keep ``state`` for a state, and give the same label as ``candidate`` whatever it stands for."""
        label = sql.label(number)
        query = before[view].replace(label, f"case when {number} < s.states then {label} end", 1)
        query = query.replace("join jobs j ", "join structures s on s.id = e.structure_id join jobs j ", 1)
        return str(_THIRD._widened(query, f"case when {number} >= 0 then {label} end as candidate"))

    of_device = "json_extract(a.devices, '$[' || g.key || ']')"
    if isinstance(sql, _SECOND._Postgres):
        of_device = "(a.devices::json ->> g.key::integer)::bigint"
    candidate = f"""case when a.devices is not null then {sql.label(of_device, "h")}
                         when a.cost is not null then {sql.label("x.value")} end as candidate"""
    return {
        "placements": f"{_THIRD._widened(before['placements'], candidate)} {_SECOND._page(of_device, 'h')}",
        "alternatives": named("alternatives", "x.value"),
        "curve_placements": named("curve_placements", "x.value"),
        "contributions": named("contributions", in_a_pair),
        "served_alone": named("served_alone", in_a_pair),
    }
