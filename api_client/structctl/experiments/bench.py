"""A benchmark run: submit a suite, then judge it against the runs before."""

import hashlib
from collections import defaultdict
from collections.abc import Iterator, Sequence
from statistics import median
from typing import Any, NamedTuple

import msgspec

from structctl.experiments import figures
from structctl.experiments.comparison import FAILING, MISSING, Judgement, compare, spread
from structctl.experiments.suite import Suite
from structctl.queueing.service import Service
from structctl.results.verification import verify
from structctl_schema.analyses.request import options_key
from structctl_schema.database import tables
from structctl_schema.database.batches import Settings
from structctl_schema.database.connection import Database, Transaction
from structctl_schema.errors import StructctlError

_ANSWER = (
    *("holds", "placed", "lower_bound", "generic_rank", "cycle_cover", "observable_dimension"),
    *("controllable_dimension", "reachable_outputs", "cost", "reached", "counts", "dimension"),
)
_RUNS_LOOKED_AT = 100


class _Measurement(NamedTuple):
    """What is stored about one case of a run. One that failed or is missing has only its outcome."""

    answer: str | None = None
    figures: str | None = None
    version: str | None = None
    machine: str | None = None
    dependencies: str | None = None
    cpu_seconds: float | None = None
    calibration_seconds: float | None = None
    relative_time: float | None = None
    noise: float | None = None


class _Case(NamedTuple):
    name: str
    analysis: str
    content: str
    measurement: _Measurement
    judgement: Judgement


def start_run(service: Service, suite: Suite, name: str, owner: str | None = None) -> Any:
    """Safe to repeat. Repeats are spread over the run, so that one busy moment spoils few of a case."""

    def register(tx: Transaction) -> None:
        tx.run(
            """insert into bench_records (suite, batch, started, accepted) values (:suite, :batch, :now, false)
               on conflict do nothing""",
            suite=suite.name,
            batch=name,
            now=tx.now(),
        )

    service.broker()
    service.database.write(register)
    items = (case._replace(tags={**case.tags, "repeat": at}) for at in range(suite.repeats) for case in suite.cases)
    settings = Settings("bench", options_key(suite.options), recompute=True, owner=owner)
    return service.submit(name, settings, items, suite.options, suite.bases)[0]


def _answer(job: Any) -> str:
    """What must never change. A placement may: several are equally good."""
    values = {name: getattr(job, name) for name in _ANSWER if getattr(job, name) is not None}
    if job.holds is not None:
        values["holds"] = bool(job.holds)
    if job.cost is not None:  # sets of equal cost can differ in size, and bounds can improve
        del values["placed"]
        values.pop("lower_bound", None)
    if job.observable is not None:
        values["observable"] = hashlib.sha256(job.observable.encode()).hexdigest()[:12]
    return msgspec.json.encode(values).decode()


def _repeats(tx: Transaction, batch: Any) -> dict[tuple[str, str], list[Any]]:
    rows = tx.rows(
        f"""select e.name, j.analysis, j.options, j.status, j.error, s.digest, w.version, w.machine, w.dependencies,
                   a.cpu_seconds, a.calibration_seconds, a.observable, {", ".join((*_ANSWER, *figures.COLUMNS))}
            from entries e join jobs j on j.entry_id = e.id join structures s on s.id = j.structure_id
            left join answers a on a.id = j.answer_id left join chunks c on c.id = j.chunk_id
            left join worker_records w on w.id = c.worker_id
            where e.batch_id = :batch order by j.id""",
        batch=batch.id,
    )
    cases = defaultdict(list)
    for row in rows:
        cases[row.name, row.analysis].append(row)
    return cases


def _trusted(tx: Transaction, run: Any) -> dict[tuple[str, str, str], list[Any]]:
    """Earlier measurements that raised no alarm, back to the last accepted run, newest first."""
    runs = tx.column(
        """select id from bench_records where suite = :suite and id < :run and id >= (
               select coalesce(max(id), 0) from bench_records where suite = :suite and id < :run and accepted)
           order by id desc""",
        suite=run.suite,
        run=run.id,
    )
    rows = tx.rows(
        """select * from (
               select m.*, row_number() over (partition by name, analysis, content order by run_id desc) as age
               from bench_measurements m
               where run_id in :runs and outcome in ('new', 'ok', 'accepted')) recent
           where age <= :most order by age""",
        runs=runs,
        most=_RUNS_LOOKED_AT,
    )
    found = defaultdict(list)
    for row in rows:
        found[row.name, row.analysis, row.content].append(row)
    return found


def _earlier_figures(earlier: Sequence[Any]) -> Iterator[figures.Figures]:
    """Yield those back to the last that was accepted. Runs of releases that stored none say nothing."""
    for measurement in earlier:
        if measurement.figures is not None:
            yield msgspec.json.decode(measurement.figures, type=figures.Figures)
        if measurement.outcome == "accepted":
            return


def _measure(jobs: Sequence[Any], refuted: str | None, earlier: Sequence[Any]) -> tuple[_Measurement, Judgement]:
    """Return what a case's repeats measured, and what to make of that."""
    for job in jobs:
        if job.cpu_seconds is None:
            return _Measurement(), Judgement("failed", job.error or job.status)
    machines = [job.machine for job in jobs]
    timed = [job for job in jobs if job.machine == max(sorted(machines), key=machines.count)]
    first = timed[0]
    answers = sorted(set(map(_answer, jobs)))
    stated = figures.figures_of(first)
    ratios = [job.cpu_seconds / job.calibration_seconds for job in timed]
    measurement = _Measurement(
        answer=answers[0],
        figures=msgspec.json.encode(stated).decode(),
        version=first.version,
        machine=first.machine,
        dependencies=first.dependencies,
        cpu_seconds=median(job.cpu_seconds for job in timed),
        calibration_seconds=median(job.calibration_seconds for job in timed),
        relative_time=median(ratios),
        noise=spread(ratios),
    )
    if refuted:
        return measurement, Judgement("refuted", refuted)
    if len(answers) > 1:
        return measurement, Judgement("failed", f"its repeats disagree: {' and '.join(answers)}")
    if change := figures.first_change(stated, map(figures.figures_of, jobs)):
        return measurement, Judgement("failed", f"its repeats disagree: {change}")
    judgement = compare(answers[0], first.machine, median(ratios), spread(ratios), earlier)
    if judgement.outcome != "changed" and (change := figures.first_change(stated, _earlier_figures(earlier))):
        return measurement, Judgement("changed", change)
    return measurement, judgement


def _vanished(tx: Transaction, run: Any, present: set[tuple[str, str]]) -> list[_Case]:
    """Return the cases that the suite's last run measured, and this one lacks."""
    before = tx.rows(
        """select name, analysis, content from bench_measurements where outcome <> :missing and run_id = (
               select max(id) from bench_records where suite = :suite and id < :run and passed is not null)""",
        missing=MISSING,
        suite=run.suite,
        run=run.id,
    )
    missing = Judgement(MISSING, "the last run had this case, and the suite no longer does")
    gone = (row for row in before if (row.name, row.analysis) not in present)
    return [_Case(row.name, row.analysis, row.content, _Measurement(), missing) for row in gone]


def _store_cases(tx: Transaction, run: Any, cases: Sequence[_Case]) -> None:
    rows = [
        {"run_id": run.id, **case._asdict(), **case.measurement._asdict(), **case.judgement._asdict()} for case in cases
    ]
    names = tables.bench_cases.columns.keys()
    tx.add_columns(tables.bench_cases, {name: [row[name] for row in rows] for name in names})


def judge_run(database: Database, batch: Any, accept: bool = False) -> bool:
    """Verify a finished run, store its measurements, and say whether it passed. Only the first call judges.

    With ``accept``, changed answers and slower times become what later runs are compared with.
    """
    refuted = {(failure.name, failure.analysis): failure.reason for failure in verify(database, batch).failures}

    def store(tx: Transaction) -> bool:
        tx.hold_off_deletes()
        if not tx.rows("select 1 from batch_records where id = :id", id=batch.id):
            raise StructctlError(f"the batch {batch.name} was deleted while it was judged")
        run = tx.row("update bench_records set passed = passed where batch = :name returning *", name=batch.name)
        if run.passed is not None:
            return bool(run.passed)
        trusted = _trusted(tx, run)
        cases = []
        for key, jobs in _repeats(tx, batch).items():
            content = hashlib.sha256(jobs[0].digest + jobs[0].options.encode()).hexdigest()[:32]
            measurement, judgement = _measure(jobs, refuted.get(key), trusted.get((*key, content), []))
            if accept and judgement.outcome in ("changed", "slower"):
                judgement = judgement._replace(outcome="accepted")
            cases.append(_Case(*key, content, measurement, judgement))
        cases += _vanished(tx, run, {(case.name, case.analysis) for case in cases})
        _store_cases(tx, run, cases)
        passed = not any(case.judgement.outcome in FAILING for case in cases)
        sql = "update bench_records set passed = :passed, accepted = :accepted where id = :id"
        tx.run(sql, passed=passed, accepted=accept and passed, id=run.id)
        return passed

    return database.write(store)
