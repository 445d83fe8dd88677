-- The views that unpack JSON or show times, as SQLite writes them.

create view placements as
select b.name as batch, e.name, e.id as system_id, j.analysis, g.key as device,
       cast(coalesce(json_extract(l.labels, '$[' || (x.value % 128) || ']'), x.value) as text) as state
from batch_records b
join entries e on e.batch_id = b.id
join jobs j on j.entry_id = e.id and j.analysis in ('sensors', 'actuators')
join answers a on a.id = j.answer_id
join json_each(a.placement) g
join json_each(g.value) x
left join label_pages l on l.label_set_id = e.label_set_id and l.page = x.value / 128;

create view target_verdicts as
select b.name as batch, e.name, e.id as system_id,
       cast(coalesce(json_extract(l.labels, '$[' || (x.value % 128) || ']'), x.value) as text) as state,
       g.key = 'observable' as observable, nullif(g.key, 'observable') as reason
from batch_records b
join entries e on e.batch_id = b.id
join jobs j on j.entry_id = e.id and j.analysis = 'sfo'
join answers a on a.id = j.answer_id
join json_each(a.targets) g
join json_each(g.value) x
left join label_pages l on l.label_set_id = e.label_set_id and l.page = x.value / 128;

create view observable_states as
select b.name as batch, e.name, e.id as system_id,
       cast(coalesce(json_extract(l.labels, '$[' || (x.value % 128) || ']'), x.value) as text) as state
from batch_records b
join entries e on e.batch_id = b.id
join jobs j on j.entry_id = e.id and j.analysis = 'sfo'
join answers a on a.id = j.answer_id
join json_each(a.observable) x
left join label_pages l on l.label_set_id = e.label_set_id and l.page = x.value / 128;

create view batches as
select b.name as batch, b.kind, b.priority, b.submitted, strftime('%Y-%m-%d %H:%M:%f', b.created, 'unixepoch') as created,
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
       strftime('%Y-%m-%d %H:%M:%f', c.started, 'unixepoch') as started,
       strftime('%Y-%m-%d %H:%M:%f', c.finished, 'unixepoch') as finished,
       coalesce(s.error, j.error) as error
from batch_records b
join entries e on e.batch_id = b.id
join jobs j on j.entry_id = e.id
join (select job_id, chunk_id, error from setbacks
      union all select id, chunk_id, null from jobs) s on s.job_id = j.id
join chunks c on c.id = s.chunk_id
join worker_records w on w.id = c.worker_id;

create view bench_history as
select r.suite, r.batch, strftime('%Y-%m-%d %H:%M:%f', r.started, 'unixepoch') as started, r.passed,
       m.name, m.analysis, m.answer, m.outcome, m.detail, m.cpu_seconds, m.calibration_seconds,
       m.relative_time, m.noise, m.slowdown, m.version, m.machine, m.dependencies
from bench_records r
join bench_measurements m on m.run_id = r.id;

create view schedule_runs as
select s.name as schedule, f.batch,
       strftime('%Y-%m-%d %H:%M:%f', f.slot, 'unixepoch') as slot,
       strftime('%Y-%m-%d %H:%M:%f', f.fired, 'unixepoch') as fired,
       strftime('%Y-%m-%d %H:%M:%f', f.ended, 'unixepoch') as ended, r.passed
from schedule_records s
join firings f on f.schedule_id = s.id
left join bench_records r on r.batch = f.batch;
