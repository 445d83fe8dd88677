"""The tables at the newest migration. They are private: the views are the public interface.

Times are seconds since 1970 by the database's clock. ``jobs`` and ``answers`` have no foreign keys, whose
checks would cost more than the rows themselves; ``Transaction.hold_off_deletes`` keeps them whole instead.
"""

from typing import Any

from sqlalchemy import (
    BigInteger,
    Boolean,
    Column,
    Double,
    ForeignKey,
    Index,
    Integer,
    LargeBinary,
    MetaData,
    Table,
    Text,
    text,
)

from structctl_schema.analyses.fields import FIELDS

metadata = MetaData()
Id = BigInteger().with_variant(Integer(), "sqlite")
LABELS_PER_PAGE = 128
STOPPED = "status in ('failed', 'cancelled')"
"""The few jobs that an index holds by status. A query must repeat this condition to use it."""
_KINDS: dict[type, Any] = {bool: Boolean, int: Integer, float: Double, str: Text}


def _needed(name: str, kind: Any, *rest: Any, **options: Any) -> Column[Any]:
    return Column(name, kind, *rest, nullable=False, **options)


def _key(name: str = "id", kind: Any = Id, *rest: Any) -> Column[Any]:
    return Column(name, kind, *rest, primary_key=True, autoincrement=False)


def _where_given(name: str, column: str) -> Index:
    """For a column that most rows leave null, and then need not write to its index."""
    given = text(f"{column} is not null")
    return Index(name, column, sqlite_where=given, postgresql_where=given)


def _counted(name: str, *columns: Any) -> Table:
    """A table whose ids the database hands out, and never hands out again."""
    return Table(name, metadata, Column("id", Id, primary_key=True), *columns, sqlite_autoincrement=True)


service = Table(
    "service",
    metadata,
    _key(),
    _needed("queue", Text),  # so that several databases can share one broker
    _needed("next_id", BigInteger),
)
batches = _counted(
    "batch_records",
    _needed("name", Text, unique=True),
    _needed("kind", Text),  # systems, sweep or bench
    _needed("options", Text),
    _needed("priority", Integer),
    _needed("time_limit", Double),
    Column("memory_limit", BigInteger),
    _needed("recompute", Boolean),
    _needed("jobs", BigInteger),
    _needed("submitted", Boolean),
    _needed("created", Double),
    Column("verify", Boolean),
    Column("owner", Text),
    Column("changed", Double),  # by a submit or a retry; chunks tell when jobs ended
)
readings = Table(
    "reading_records",
    metadata,
    _needed("batch_id", Id, ForeignKey("batch_records.id")),
    _needed("next_id", BigInteger),  # above the ids of the entries that it made
    _needed("file", Text),
    *(Column(name, Text) for name in ("format", "encoding", "direction", "used_columns")),
    _needed("systems", BigInteger),
    Column("left_out", Text),  # a line for each note, as are the guesses
    Column("guesses", Text),
    Column("weights", Text),
    Index("ix_reading_records_file", "batch_id", "file"),
)
rejections = Table(
    "rejected_inputs",
    metadata,
    _needed("batch_id", Id, ForeignKey("batch_records.id"), index=True),
    _needed("file", Text),
    Column("line", BigInteger),
    _needed("cause", Text),
)
structures = Table(
    "structures",
    metadata,
    _key(),
    _needed("digest", LargeBinary, unique=True),
    _needed("states", Integer),
    Column("edges", Integer),  # of a recipe: null until a worker has generated it
    Column("body", LargeBinary),
    Column("recipe", Text),
    Column("base_id", Id),  # what a recipe rewires, or the pattern of a body of weights
    Column("dynamics", Text),  # JSON: how A follows from the weights, for a body of weights or a recipe
    _where_given("ix_structures_base_id", "base_id"),
)
label_sets = Table("label_sets", metadata, _key(), _needed("digest", LargeBinary, unique=True))
label_pages = Table(
    "label_pages",
    metadata,
    _key("label_set_id", Id, ForeignKey("label_sets.id")),
    _key("page", Integer),
    _needed("labels", Text),  # a JSON list, short enough for a view to index into
)
entries = Table(
    "entries",
    metadata,
    _key(),
    _needed("batch_id", Id, ForeignKey("batch_records.id")),
    _needed("identity", LargeBinary),  # equal when a submit is repeated
    _needed("name", Text),
    _needed("structure_id", Id, ForeignKey("structures.id"), index=True),
    Column("label_set_id", Id, ForeignKey("label_sets.id")),  # null for 0 … n−1
    Column("tags", Text),
    Column("file", Text),
    Column("weights_id", Id),  # a row of structures, if a job is on weights
    Column("numbers", LargeBinary),  # a digest of the weights, stored or not
    Column("location", Text),  # the file's absolute path; null before version 0.5
    Column("read_options", Text),  # JSON: the options that the file was read with
    _where_given("ix_entries_numbers", "numbers"),
    _where_given("ix_entries_weights", "weights_id"),
    _where_given("ix_entries_label_set_id", "label_set_id"),
    Index("ix_entries_identity", "identity", unique=True),
    Index("ix_entries_name_batch", "name", "batch_id"),
    Index("ix_entries_batch", "batch_id", "id"),
)
entry_tags = Table(
    "entry_tags",
    metadata,
    _key("entry_id", Id, ForeignKey("entries.id")),
    _key("tag", Text),
    Column("value", Text),
    Column("number", Double),
    Index("ix_entry_tags_number", "tag", "number"),
)
workers = _counted(
    "worker_records",
    _needed("host", Text),
    _needed("pid", Integer),
    _needed("version", Text),
    _needed("machine", Text),
    _needed("dependencies", Text),
    _needed("concurrency", Integer),
    _needed("started", Double),
    _needed("alive_until", Double),
)
chunks = _counted(
    "chunks",  # one attempt at some jobs; its id is the message, and then the lease
    _needed("batch_id", Id, ForeignKey("batch_records.id"), index=True),
    _needed("state", Text),  # queued, running or closed
    _needed("size", Integer),
    _needed("large", Boolean),
    _needed("strikes", Integer),  # crashes of its one job so far
    _needed("due", Double),
    Column("published", Double),
    Column("worker_id", Id, ForeignKey("worker_records.id")),
    Column("started", Double),
    Column("claimed_until", Double),
    Column("finished", Double),
    Column("created", Double),
    Index("ix_chunks_state", "state", "batch_id"),
    Index("ix_chunks_started", "batch_id", "started"),
)
jobs = Table(
    "jobs",
    metadata,
    _key(),
    _needed("entry_id", Id),
    _needed("structure_id", Id),
    _needed("analysis", Text),
    _needed("options", Text),
    _needed("status", Text),  # queued, done, failed or cancelled; a job runs while its chunk does
    Column("chunk_id", Id, index=True),
    Column("answer_id", Id),
    Column("error", Text),
    Index("ix_jobs_entry", "entry_id", "analysis", unique=True),
    Index("ix_jobs_stopped", "status", sqlite_where=text(STOPPED), postgresql_where=text(STOPPED)),
)
setbacks = Table("setbacks", metadata, _key("job_id"), _key("chunk_id"), _needed("error", Text))
answers = Table(
    "answers",
    metadata,
    _key(),  # that of the job which computed it, so no job can store two
    _needed("structure_id", Id, index=True),
    _needed("analysis", Text),
    _needed("options", Text),
    _needed("version", Integer),
    _needed("method", Text),
    _needed("seconds", Double),
    Column("cpu_seconds", Double),
    Column("calibration_seconds", Double),
    Column("verified", Boolean),
    *(Column(name, _KINDS[figure.kind], nullable=name != "certainty") for name, figure in FIELDS.items()),
    _needed("witness", LargeBinary),
)
bench_runs = _counted(
    "bench_records",
    _needed("suite", Text, index=True),
    _needed("batch", Text, unique=True),
    _needed("started", Double),
    Column("passed", Boolean),  # null until it is judged
    _needed("accepted", Boolean),  # earlier runs are no longer compared with
)
bench_cases = Table(
    "bench_measurements",
    metadata,
    _key("run_id", Id, ForeignKey("bench_records.id")),
    _key("name", Text),
    _key("analysis", Text),
    _needed("content", Text),
    Column("answer", Text),
    Column("version", Text),
    Column("machine", Text),
    Column("dependencies", Text),
    Column("cpu_seconds", Double),
    Column("calibration_seconds", Double),
    Column("relative_time", Double),
    Column("noise", Double),
    Column("slowdown", Double),
    _needed("outcome", Text),
    Column("detail", Text),
    Column("figures", Text),  # JSON: the energies and errors; null before revision 0005
)
schedules = _counted(
    "schedule_records",
    _needed("name", Text, unique=True),
    _needed("cron", Text),
    _needed("time_zone", Text),
    _needed("suite", LargeBinary),  # with its systems, so that a scheduler needs no file
    _needed("created", Double),
    Column("deadline", Double),  # seconds that a run may take
    Column("keep", Integer),  # runs whose batches stay
    Column("removed", Double),  # the row stays for the history of its runs
    Column("owner", Text),
)
firings = Table(
    "firings",
    metadata,
    _key("schedule_id", Id, ForeignKey("schedule_records.id")),
    _key("slot", BigInteger),
    _needed("batch", Text),
    _needed("fired", Double),
    Column("ended", Double),
    Column("overdue", Double),  # when its alarm was raised
)
schedulers = _counted(
    "scheduler_records", _needed("host", Text), _needed("pid", Integer), _needed("alive_until", Double)
)
notices = _counted(
    "notices",  # messages that are still to be sent
    _needed("kind", Text),  # failure, success or heartbeat
    _needed("title", Text),
    _needed("body", Text),
    _needed("created", Double),
    _needed("attempts", Integer),  # rounds in which a receiver did not take it
)
deliveries = Table(
    "deliveries",
    metadata,
    _key("notice_id", Id, ForeignKey("notices.id", ondelete="CASCADE")),
    _key("recipient", Text),  # a digest that stands for a receiver, or for one of its targets
)
receivers = Table(
    "receiver_records",
    metadata,
    _key("id", Text),  # a digest of its URL
    _needed("failures", Integer),  # in a row
    _needed("due", Double),  # when its pause ends
    _needed("newest_tried", BigInteger),  # the newest notice that it has failed to take
    Column("claimed_by", Text),
    _needed("claimed_until", Double),
)
