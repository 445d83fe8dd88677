-- The views that read the same on every database.

create view results as
select b.name as batch, e.name, s.states, s.edges, j.analysis,
       case when j.status = 'queued' and c.state = 'running' then 'running' else j.status end as status,
       a.holds, a.placed, a.lower_bound, a.certainty, a.method, a.seconds, j.error
from batch_records b
join entries e on e.batch_id = b.id
join structures s on s.id = e.structure_id
join jobs j on j.entry_id = e.id
left join chunks c on c.id = j.chunk_id
left join answers a on a.id = j.answer_id;

create view systems as
select b.name as batch, e.name, e.id as system_id, s.states, s.edges,
       d.holds as diagonalizable, d.generic_rank, d.cycle_cover,
       o.holds as sfo, o.observable_dimension,
       c.holds as soc, c.certainty as soc_certainty, c.controllable_dimension, c.reachable_outputs,
       c.dimension_certainty as reachable_outputs_certainty, c.error_bound as soc_error_bound,
       p.placed as sensors,
       m.placed as actuators, m.lower_bound as actuators_lower_bound, m.certainty as actuators_certainty,
       m.error_bound as actuators_error_bound
from batch_records b
join entries e on e.batch_id = b.id
join structures s on s.id = e.structure_id
left join jobs jd on jd.entry_id = e.id and jd.analysis = 'diagonalizability'
left join answers d on d.id = jd.answer_id
left join jobs jo on jo.entry_id = e.id and jo.analysis = 'sfo'
left join answers o on o.id = jo.answer_id
left join jobs jc on jc.entry_id = e.id and jc.analysis = 'soc'
left join answers c on c.id = jc.answer_id
left join jobs jp on jp.entry_id = e.id and jp.analysis = 'sensors'
left join answers p on p.id = jp.answer_id
left join jobs jm on jm.entry_id = e.id and jm.analysis = 'actuators'
left join answers m on m.id = jm.answer_id;

create view tags as
select b.name as batch, e.name, e.id as system_id, t.tag, t.value, t.number
from batch_records b
join entries e on e.batch_id = b.id
join entry_tags t on t.entry_id = e.id;

create view rejections as
select b.name as batch, r.file, r.line, r.cause
from batch_records b
join rejected_inputs r on r.batch_id = b.id;
