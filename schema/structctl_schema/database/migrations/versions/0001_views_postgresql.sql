-- The views that unpack JSON or show times, as PostgreSQL writes them.

create view placements as
select b.name as batch, e.name, e.id as system_id, j.analysis, g.position - 1 as device,
       coalesce(l.labels::json ->> (x.value::int % 128), x.value) as state
from batch_records b
join entries e on e.batch_id = b.id
join jobs j on j.entry_id = e.id and j.analysis in ('sensors', 'actuators')
join answers a on a.id = j.answer_id
cross join json_array_elements(a.placement::json) with ordinality g (value, position)
cross join json_array_elements_text(g.value) x (value)
left join label_pages l on l.label_set_id = e.label_set_id and l.page = x.value::int / 128;

create view target_verdicts as
select b.name as batch, e.name, e.id as system_id,
       coalesce(l.labels::json ->> (x.value::int % 128), x.value) as state,
       g.key = 'observable' as observable, nullif(g.key, 'observable') as reason
from batch_records b
join entries e on e.batch_id = b.id
join jobs j on j.entry_id = e.id and j.analysis = 'sfo'
join answers a on a.id = j.answer_id
cross join json_each(a.targets::json) g
cross join json_array_elements_text(g.value) x (value)
left join label_pages l on l.label_set_id = e.label_set_id and l.page = x.value::int / 128;

create view observable_states as
select b.name as batch, e.name, e.id as system_id,
       coalesce(l.labels::json ->> (x.value::int % 128), x.value) as state
from batch_records b
join entries e on e.batch_id = b.id
join jobs j on j.entry_id = e.id and j.analysis = 'sfo'
join answers a on a.id = j.answer_id
cross join json_array_elements_text(a.observable::json) x (value)
left join label_pages l on l.label_set_id = e.label_set_id and l.page = x.value::int / 128;

create view batches as
select b.name as batch, b.kind, b.priority, b.submitted, to_timestamp(b.created) as created,
       (select count(*) from entries e where e.batch_id = b.id) as systems, b.jobs,
       (select count(*) from entries e join jobs j on j.entry_id = e.id
        where e.batch_id = b.id and j.status = 'done') as done,
       (select count(*) from entries e join jobs j on j.entry_id = e.id
        where e.batch_id = b.id and j.status = 'failed') as failed,
       (select count(*) from rejected_inputs r where r.batch_id = b.id) as rejected
from batch_records b;

create view attempts as
select b.name as batch, e.name, e.id as system_id, j.analysis,
       row_number() over (partition by b.name, e.name, j.id order by c.id) as attempt, w.host, w.version,
       to_timestamp(c.started) as started,
       to_timestamp(c.finished) as finished,
       coalesce(s.error, j.error) as error
from batch_records b
join entries e on e.batch_id = b.id
join jobs j on j.entry_id = e.id
join (select job_id, chunk_id, error from setbacks
      union all select id, chunk_id, null from jobs) s on s.job_id = j.id
join chunks c on c.id = s.chunk_id
join worker_records w on w.id = c.worker_id;

create view bench_history as
select r.suite, r.batch, to_timestamp(r.started) as started, r.passed,
       m.name, m.analysis, m.answer, m.outcome, m.detail, m.cpu_seconds, m.calibration_seconds,
       m.relative_time, m.noise, m.slowdown, m.version, m.machine, m.dependencies
from bench_records r
join bench_measurements m on m.run_id = r.id;

create view schedule_runs as
select s.name as schedule, f.batch,
       to_timestamp(f.slot) as slot,
       to_timestamp(f.fired) as fired,
       to_timestamp(f.ended) as ended, r.passed
from schedule_records s
join firings f on f.schedule_id = s.id
left join bench_records r on r.batch = f.batch;
