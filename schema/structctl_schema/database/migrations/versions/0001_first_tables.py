"""The first tables and views."""

import uuid
from importlib.resources import files

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None

ID = sa.BigInteger().with_variant(sa.Integer(), "sqlite")


def upgrade() -> None:
    _create_tables()
    queue = f"structctl.{uuid.uuid4().hex}"
    op.execute(sa.text("insert into service values (1, :queue, 1)").bindparams(queue=queue))
    connection = op.get_bind()
    if connection.dialect.name == "postgresql":
        op.execute("alter table jobs set (fillfactor = 50)")  # room to finish a job without touching an index
    scripts = files("structctl_schema.database") / "migrations" / "versions"
    for name in (f"0001_views_{connection.dialect.name}.sql", "0001_views.sql"):
        for statement in (scripts / name).read_text("utf-8").split(";\n")[:-1]:
            connection.exec_driver_sql(statement, execution_options={"no_parameters": True})


def _create_tables() -> None:
    op.create_table(
        "answers",
        sa.Column("id", ID, autoincrement=False, nullable=False),
        sa.Column("structure_id", ID, nullable=False),
        sa.Column("analysis", sa.Text(), nullable=False),
        sa.Column("options", sa.Text(), nullable=False),
        sa.Column("version", sa.Integer(), nullable=False),
        sa.Column("method", sa.Text(), nullable=False),
        sa.Column("seconds", sa.Double(), nullable=False),
        sa.Column("cpu_seconds", sa.Double()),
        sa.Column("calibration_seconds", sa.Double()),
        sa.Column("holds", sa.Boolean()),
        sa.Column("certainty", sa.Text(), nullable=False),
        sa.Column("placed", sa.Integer()),
        sa.Column("lower_bound", sa.Integer()),
        sa.Column("placement", sa.Text()),
        sa.Column("generic_rank", sa.Integer()),
        sa.Column("cycle_cover", sa.Integer()),
        sa.Column("observable_dimension", sa.Integer()),
        sa.Column("observable", sa.Text()),
        sa.Column("targets", sa.Text()),
        sa.Column("controllable_dimension", sa.Integer()),
        sa.Column("reachable_outputs", sa.Integer()),
        sa.Column("dimension_certainty", sa.Text()),
        sa.Column("error_bound", sa.Double()),
        sa.Column("witness", sa.LargeBinary(), nullable=False),
        sa.PrimaryKeyConstraint("id"),
    )
    op.create_index("ix_answers_structure_id", "answers", ["structure_id"])
    op.create_table(
        "batch_records",
        sa.Column("id", ID, nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("kind", sa.Text(), nullable=False),
        sa.Column("options", sa.Text(), nullable=False),
        sa.Column("priority", sa.Integer(), nullable=False),
        sa.Column("time_limit", sa.Double(), nullable=False),
        sa.Column("memory_limit", sa.BigInteger()),
        sa.Column("recompute", sa.Boolean(), nullable=False),
        sa.Column("jobs", sa.BigInteger(), nullable=False),
        sa.Column("submitted", sa.Boolean(), nullable=False),
        sa.Column("created", sa.Double(), nullable=False),
        sa.PrimaryKeyConstraint("id"),
        sa.UniqueConstraint("name"),
        sqlite_autoincrement=True,
    )
    op.create_table(
        "bench_records",
        sa.Column("id", ID, nullable=False),
        sa.Column("suite", sa.Text(), nullable=False),
        sa.Column("batch", sa.Text(), nullable=False),
        sa.Column("started", sa.Double(), nullable=False),
        sa.Column("passed", sa.Boolean()),
        sa.Column("accepted", sa.Boolean(), nullable=False),
        sa.PrimaryKeyConstraint("id"),
        sa.UniqueConstraint("batch"),
        sqlite_autoincrement=True,
    )
    op.create_index("ix_bench_records_suite", "bench_records", ["suite"])
    op.create_table(
        "jobs",
        sa.Column("id", ID, autoincrement=False, nullable=False),
        sa.Column("entry_id", ID, nullable=False),
        sa.Column("structure_id", ID, nullable=False),
        sa.Column("analysis", sa.Text(), nullable=False),
        sa.Column("options", sa.Text(), nullable=False),
        sa.Column("status", sa.Text(), nullable=False),
        sa.Column("chunk_id", ID),
        sa.Column("answer_id", ID),
        sa.Column("error", sa.Text()),
        sa.PrimaryKeyConstraint("id"),
    )
    op.create_index("ix_jobs_chunk_id", "jobs", ["chunk_id"])
    op.create_index("ix_jobs_entry", "jobs", ["entry_id", "analysis"], unique=True)
    op.create_table(
        "label_sets",
        sa.Column("id", ID, autoincrement=False, nullable=False),
        sa.Column("digest", sa.LargeBinary(), nullable=False),
        sa.PrimaryKeyConstraint("id"),
        sa.UniqueConstraint("digest"),
    )
    op.create_table(
        "schedule_records",
        sa.Column("id", ID, nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("cron", sa.Text(), nullable=False),
        sa.Column("time_zone", sa.Text(), nullable=False),
        sa.Column("suite", sa.LargeBinary(), nullable=False),
        sa.Column("created", sa.Double(), nullable=False),
        sa.PrimaryKeyConstraint("id"),
        sa.UniqueConstraint("name"),
        sqlite_autoincrement=True,
    )
    op.create_table(
        "service",
        sa.Column("id", ID, autoincrement=False, nullable=False),
        sa.Column("queue", sa.Text(), nullable=False),
        sa.Column("next_id", sa.BigInteger(), nullable=False),
        sa.PrimaryKeyConstraint("id"),
    )
    op.create_table(
        "setbacks",
        sa.Column("job_id", ID, autoincrement=False, nullable=False),
        sa.Column("chunk_id", ID, autoincrement=False, nullable=False),
        sa.Column("error", sa.Text(), nullable=False),
        sa.PrimaryKeyConstraint("job_id", "chunk_id"),
    )
    op.create_table(
        "structures",
        sa.Column("id", ID, autoincrement=False, nullable=False),
        sa.Column("digest", sa.LargeBinary(), nullable=False),
        sa.Column("states", sa.Integer(), nullable=False),
        sa.Column("edges", sa.Integer()),
        sa.Column("body", sa.LargeBinary()),
        sa.Column("recipe", sa.Text()),
        sa.Column("base_id", ID),
        sa.PrimaryKeyConstraint("id"),
        sa.UniqueConstraint("digest"),
    )
    op.create_index("ix_structures_base_id", "structures", ["base_id"])
    op.create_table(
        "worker_records",
        sa.Column("id", ID, nullable=False),
        sa.Column("host", sa.Text(), nullable=False),
        sa.Column("pid", sa.Integer(), nullable=False),
        sa.Column("version", sa.Text(), nullable=False),
        sa.Column("machine", sa.Text(), nullable=False),
        sa.Column("dependencies", sa.Text(), nullable=False),
        sa.Column("concurrency", sa.Integer(), nullable=False),
        sa.Column("started", sa.Double(), nullable=False),
        sa.Column("alive_until", sa.Double(), nullable=False),
        sa.PrimaryKeyConstraint("id"),
        sqlite_autoincrement=True,
    )
    op.create_table(
        "bench_measurements",
        sa.Column("run_id", ID, autoincrement=False, nullable=False),
        sa.Column("name", sa.Text(), autoincrement=False, nullable=False),
        sa.Column("analysis", sa.Text(), autoincrement=False, nullable=False),
        sa.Column("content", sa.Text(), nullable=False),
        sa.Column("answer", sa.Text()),
        sa.Column("version", sa.Text()),
        sa.Column("machine", sa.Text()),
        sa.Column("dependencies", sa.Text()),
        sa.Column("cpu_seconds", sa.Double()),
        sa.Column("calibration_seconds", sa.Double()),
        sa.Column("relative_time", sa.Double()),
        sa.Column("noise", sa.Double()),
        sa.Column("slowdown", sa.Double()),
        sa.Column("outcome", sa.Text(), nullable=False),
        sa.Column("detail", sa.Text()),
        sa.ForeignKeyConstraint(["run_id"], ["bench_records.id"]),
        sa.PrimaryKeyConstraint("run_id", "name", "analysis"),
    )
    op.create_table(
        "chunks",
        sa.Column("id", ID, nullable=False),
        sa.Column("batch_id", ID, nullable=False),
        sa.Column("state", sa.Text(), nullable=False),
        sa.Column("size", sa.Integer(), nullable=False),
        sa.Column("large", sa.Boolean(), nullable=False),
        sa.Column("strikes", sa.Integer(), nullable=False),
        sa.Column("due", sa.Double(), nullable=False),
        sa.Column("published", sa.Double()),
        sa.Column("worker_id", ID),
        sa.Column("started", sa.Double()),
        sa.Column("expires", sa.Double()),
        sa.Column("finished", sa.Double()),
        sa.ForeignKeyConstraint(["batch_id"], ["batch_records.id"]),
        sa.ForeignKeyConstraint(["worker_id"], ["worker_records.id"]),
        sa.PrimaryKeyConstraint("id"),
        sqlite_autoincrement=True,
    )
    op.create_index("ix_chunks_batch_id", "chunks", ["batch_id"])
    op.create_index("ix_chunks_state", "chunks", ["state", "batch_id"])
    op.create_table(
        "entries",
        sa.Column("id", ID, autoincrement=False, nullable=False),
        sa.Column("batch_id", ID, nullable=False),
        sa.Column("identity", sa.LargeBinary(), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("structure_id", ID, nullable=False),
        sa.Column("label_set_id", ID),
        sa.Column("tags", sa.Text()),
        sa.ForeignKeyConstraint(["batch_id"], ["batch_records.id"]),
        sa.ForeignKeyConstraint(["label_set_id"], ["label_sets.id"]),
        sa.ForeignKeyConstraint(["structure_id"], ["structures.id"]),
        sa.PrimaryKeyConstraint("id"),
    )
    op.create_index("ix_entries_batch", "entries", ["batch_id", "id"])
    op.create_index("ix_entries_identity", "entries", ["identity"], unique=True)
    op.create_index("ix_entries_label_set_id", "entries", ["label_set_id"])
    op.create_index("ix_entries_name", "entries", ["name"])
    op.create_index("ix_entries_structure_id", "entries", ["structure_id"])
    op.create_table(
        "firings",
        sa.Column("schedule_id", ID, autoincrement=False, nullable=False),
        sa.Column("slot", sa.BigInteger(), autoincrement=False, nullable=False),
        sa.Column("batch", sa.Text(), nullable=False),
        sa.Column("fired", sa.Double(), nullable=False),
        sa.Column("ended", sa.Double()),
        sa.ForeignKeyConstraint(["schedule_id"], ["schedule_records.id"]),
        sa.PrimaryKeyConstraint("schedule_id", "slot"),
    )
    op.create_table(
        "label_pages",
        sa.Column("label_set_id", ID, autoincrement=False, nullable=False),
        sa.Column("page", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("labels", sa.Text(), nullable=False),
        sa.ForeignKeyConstraint(["label_set_id"], ["label_sets.id"]),
        sa.PrimaryKeyConstraint("label_set_id", "page"),
    )
    op.create_table(
        "rejected_inputs",
        sa.Column("batch_id", ID, nullable=False),
        sa.Column("file", sa.Text(), nullable=False),
        sa.Column("line", sa.BigInteger()),
        sa.Column("cause", sa.Text(), nullable=False),
        sa.ForeignKeyConstraint(["batch_id"], ["batch_records.id"]),
    )
    op.create_index("ix_rejected_inputs_batch_id", "rejected_inputs", ["batch_id"])
    op.create_table(
        "entry_tags",
        sa.Column("entry_id", ID, autoincrement=False, nullable=False),
        sa.Column("tag", sa.Text(), autoincrement=False, nullable=False),
        sa.Column("value", sa.Text()),
        sa.Column("number", sa.Double()),
        sa.ForeignKeyConstraint(["entry_id"], ["entries.id"]),
        sa.PrimaryKeyConstraint("entry_id", "tag"),
    )
    op.create_index("ix_entry_tags_number", "entry_tags", ["tag", "number"])
