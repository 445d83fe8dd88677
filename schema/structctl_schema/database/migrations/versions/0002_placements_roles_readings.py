"""Dedicated placements, roles, readings, each system's file, and answers that workers have checked."""

import uuid

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"

ID = sa.BigInteger().with_variant(sa.Integer(), "sqlite")
_ENTRIES = "from batch_records b join entries e on e.batch_id = b.id"
_SYSTEM = "b.name as batch, e.name, e.id as system_id"


def upgrade() -> None:
    for kind, names in (
        (sa.Double, ("cost", "cost_bound")),
        (sa.Integer, ("reached", "wanted")),
        (sa.Text, ("sets", "counts", "state_roles", "edge_roles")),
        (sa.Boolean, ("verified",)),
    ):
        for name in names:
            op.add_column("answers", sa.Column(name, kind))
    op.add_column("entries", sa.Column("file", sa.Text()))
    op.add_column("batch_records", sa.Column("verify", sa.Boolean()))
    op.create_table(
        "reading_records",
        sa.Column("batch_id", ID, sa.ForeignKey("batch_records.id"), nullable=False),
        sa.Column("next_id", sa.BigInteger(), nullable=False),
        sa.Column("file", sa.Text(), nullable=False),
        *(sa.Column(name, sa.Text()) for name in ("format", "encoding", "direction", "used_columns")),
        sa.Column("systems", sa.BigInteger(), nullable=False),
        *(sa.Column(name, sa.Text()) for name in ("left_out", "guesses")),
    )
    op.create_index("ix_reading_records_file", "reading_records", ["batch_id", "file"])
    _lock_out_older_workers()
    connection = op.get_bind()
    postgres = connection.dialect.name == "postgresql"
    if postgres:  # each job's row changes once, and room on its page spares three indexes a new entry
        op.execute("alter table jobs set (fillfactor = 45)")
    for name, query in _views(_Postgres() if postgres else _Sqlite()).items():
        # Replacing a view keeps its grants, and the views that users have built on it.
        for statement in [f"drop view if exists {name}"] * (not postgres) + [
            f"create {'or replace ' * postgres}view {name} as {query}"
        ]:
            connection.exec_driver_sql(statement, execution_options={"no_parameters": True})


def _lock_out_older_workers() -> None:
    """One that was frozen meanwhile would fail the new analyses' jobs.

    Now it gets no message, and can claim nothing.
    """
    op.execute("alter table chunks rename column expires to lease_end")
    op.execute(sa.text("update service set queue = :queue").bindparams(queue=f"structctl.{uuid.uuid4().hex}"))
    op.execute("update chunks set published = null where state = 'queued'")


class _Sqlite:
    def numbers(self, array: str) -> str:
        """Joins ``x.value`` and its place ``x.key``."""
        return f"join json_each({array}) x"

    def devices(self) -> str:
        return "join json_each(a.placement) g"

    def members(self, column: str) -> str:
        return f"join json_each({column}) g"

    def count(self, name: str) -> str:
        return f"json_extract(r.counts, '$.{name}')"

    def label(self, state: str, page: str = "l") -> str:
        return f"cast(coalesce(json_extract({page}.labels, '$[' || (({state}) % 128) || ']'), {state}) as text)"


class _Postgres(_Sqlite):
    def numbers(self, array: str) -> str:
        return f"""cross join lateral (select v::bigint as value, k - 1 as key
                   from json_array_elements_text({array}::json) with ordinality t (v, k)) x"""

    def devices(self) -> str:
        return """cross join lateral (select v as value, k - 1 as key
                  from json_array_elements(a.placement::json) with ordinality t (v, k)) g"""

    def members(self, column: str) -> str:
        return f"cross join json_each({column}::json) g"

    def count(self, name: str) -> str:
        return f"(r.counts::json ->> '{name}')::int"

    def label(self, state: str, page: str = "l") -> str:
        return f"coalesce({page}.labels::json ->> (({state}) % 128)::int, ({state})::text)"


def _page(state: str, page: str = "l") -> str:
    return f"left join label_pages {page} on {page}.label_set_id = e.label_set_id and {page}.page = ({state}) / 128"


def _named(number: str, *names: str) -> str:
    return f"case {number} " + " ".join(f"when {at} then '{name}'" for at, name in enumerate(names)) + " end"


def _answer(alias: str, analysis: str) -> str:
    return f"""left join jobs j{alias} on j{alias}.entry_id = e.id and j{alias}.analysis = '{analysis}'
               left join answers {alias} on {alias}.id = j{alias}.answer_id"""


def _views(sql: _Sqlite) -> dict[str, str]:
    sized = f"{_ENTRIES} join structures s on s.id = e.structure_id"
    answers = "join jobs j on j.entry_id = e.id join answers a on a.id = j.answer_id"
    sets = f"{_ENTRIES} {answers} {sql.members('a.sets')} {sql.numbers('g.value')} {_page('x.value')}"
    roles = f"{sized} join jobs j on j.entry_id = e.id and j.analysis = 'roles' join answers a on a.id = j.answer_id"
    tail, head, device_roles = (
        "x.value / 3 / s.states",
        "x.value / 3 % s.states",
        ("critical", "intermittent", "redundant"),
    )
    profile = ", ".join(f"{sql.count(k)} as {k}" for k in ("sources", "external_dilations", "internal_dilations"))
    return {
        "results": f"""
            select b.name as batch, e.name, s.states, s.edges, j.analysis,
                   case when j.status = 'queued' and c.state = 'running' then 'running' else j.status end as status,
                   a.holds, a.placed, a.lower_bound, a.certainty, a.method, a.seconds, j.error,
                   case when a.placement = '[]' then 0
                        else length(a.placement) - length(replace(a.placement, ',', '')) + 1 end as links,
                   a.cost, a.cost_bound, a.reached, a.wanted, e.file, e.id as system_id, a.verified
            {sized} join jobs j on j.entry_id = e.id
            left join chunks c on c.id = j.chunk_id left join answers a on a.id = j.answer_id""",
        "systems": f"""
            select {_SYSTEM}, s.states, s.edges, d.holds as diagonalizable, d.generic_rank, d.cycle_cover,
                   o.holds as sfo, o.observable_dimension,
                   c.holds as soc, c.certainty as soc_certainty, c.controllable_dimension, c.reachable_outputs,
                   c.dimension_certainty as reachable_outputs_certainty, c.error_bound as soc_error_bound,
                   p.placed as sensors,
                   m.placed as actuators, m.lower_bound as actuators_lower_bound, m.certainty as actuators_certainty,
                   m.error_bound as actuators_error_bound, e.file,
                   {profile}
            {sized} {_answer("d", "diagonalizability")} {_answer("o", "sfo")} {_answer("c", "soc")}
            {_answer("p", "sensors")} {_answer("m", "actuators")} {_answer("r", "roles")}""",
        "placements": f"""
            select {_SYSTEM}, j.analysis, g.key as device, {sql.label("x.value")} as state
            {_ENTRIES} {answers} {sql.devices()} {sql.numbers("g.value")} {_page("x.value")}""",
        "served_targets": f"""
            select {_SYSTEM}, j.analysis,
                   case when g.key in ('served', 'unserved') then {sql.label("x.value")} end as state,
                   case when g.key in ('served_outputs', 'unserved_outputs') then x.value end as output,
                   g.key in ('served', 'served_outputs') as served
            {sets} where g.key in ('served', 'unserved', 'served_outputs', 'unserved_outputs')""",
        "alternatives": f"""
            select {_SYSTEM}, j.analysis, {sql.label("x.value")} as state, g.key as class
            {sets} where g.key in ('always', 'sometimes', 'undecided')""",
        "state_roles": f"""
            select {_SYSTEM}, {sql.label("x.key")} as state,
                   {_named("x.value % 3", *device_roles)} as driver_role,
                   {_named("x.value / 3 % 3", *device_roles)} as sensor_role,
                   {_named("x.value / 9 % 4", "dispensable", "neutral", "indispensable")} as removal,
                   nullif(x.value / 36 % (s.states + 1), 0) as control_centrality,
                   nullif(x.value / 36 / (s.states + 1), 0) as observation_centrality
            {roles} {sql.numbers("a.state_roles")} {_page("x.key")}""",
        "edge_roles": f"""
            select {_SYSTEM}, {sql.label(tail)} as source, {sql.label(head, "h")} as target,
                   {_named("x.value % 3", "critical", "ordinary", "redundant")} as role
            {roles} {sql.numbers("a.edge_roles")} {_page(tail)} {_page(head, "h")}""",
        "readings": """
            select b.name as batch, r.file, r.format, r.encoding, r.direction, r.used_columns, r.systems,
                   r.left_out, r.guesses
            from batch_records b join reading_records r on r.batch_id = b.id""",
    }
