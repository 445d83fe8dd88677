import dataclasses
import doctest

import control
import networkx as nx
import numpy as np
import pytest
import scipy.sparse

import structctl
from structctl import System, UsageError
from structctl.api import analysis as analysis_module
from structctl_schema.system import system as system_module
from tests.support.cluster import ROOT, assert_undisturbed, many_systems

PLANT = next(structctl.read(ROOT / "examples/networks/plant.json"))


def count(client, table):
    return client.query(f"select count(*) as n from {table}")[0]["n"]


def test_analyze():
    result = structctl.analyze(PLANT, "sfo")
    assert (result.name, result.states, result.edges, result.status, result.holds) == ("plant", 8, 8, "done", False)
    assert result.unobservable_targets == {"vent": "lies in a dilation"}
    assert result.observable == ["feed", "mixer", "heater", "reactor", "cooler", "product"]
    assert result.witness["dilation"] == ["vent", "drain"] and result.verify() is True
    for wrong in ({"holds": True}, {"observable": PLANT.states}, {"unobservable_targets": {}}):
        with pytest.raises(structctl.Refuted):
            dataclasses.replace(result, **wrong).verify()
    assert structctl.analyze(PLANT, "soc").witness["cactus"]["stems"][0]["states"][:2] == ["feed", "mixer"]
    assert structctl.analyze(PLANT, "diagonalizability", cycle_cover=True).cycle_cover == 3
    for analysis, options in (("sensor", {}), ("sensors", {"methd": "x"}), ("sensors", {"method": "guess"})):
        with pytest.raises(UsageError):
            structctl.analyze(PLANT, analysis, **options)


def test_docstring_examples():
    for module in (system_module, analysis_module):
        failed, tried = doctest.testmod(module)
        assert tried and not failed


def test_placements_as_matrices():
    A = np.array([[0, 0, 0], [1, 0, 0], [1, 0, 0]])
    B, C = (structctl.analyze(A, analysis).placement_matrix() for analysis in ("actuators", "sensors"))
    assert (B.shape, C.toarray().tolist()) == ((3, 2), [[0, 1, 0], [0, 0, 1]])
    assert structctl.analyze(System.from_matrices(A, B=B), "soc").holds


def test_every_kind_of_object_goes_in(site):
    A, client, seen = np.array([[0, 0], [1, 0]]), site.client(), []
    things = [nx.path_graph(3), A, scipy.sparse.csr_array(A), control.ss(A, [[1], [0]], [[0, 1]], 0), "x.csv", PLANT]
    batch = client.submit(iter(things), analyses=["sensors", "diagonalizability"], cycle_cover=True)
    state = batch.wait(progress=lambda *counts: seen.append(counts))
    assert (state.done, state.finished, seen[-1]) == (10, True, (10, 10))
    assert [(error.file, "structctl.read" in error.cause) for error in batch.rejected()] == [("item 5", True)]
    assert all(result.verify() for result in batch)
    frame = batch.to_pandas()
    assert frame["cycle_cover"].dropna().tolist() == [2, 0, 0, 0, 3] and str(frame["holds"].dtype) == "boolean"
    assert list(batch.systems())[-1] == PLANT
    client.close()
    assert batch.results()[-2].witness["cactus"]["stems"]
    assert [client.batch().name] == [found.name for found in client.batches()] == [batch.name]


def test_content_is_stored_once_and_each_submission_keeps_its_words(site):
    client = site.client()
    one = System(["a", "b"], [("a", "b")], name="one", tags={"k": 1})
    two = System(["x", "y"], [("x", "y")], name="two", tags={"k": "z"})
    first = client.submit([one, one, two], "first")
    assert (first.receipt.new, first.receipt.known, first.wait().done, count(client, "answers")) == (1, 2, 9, 3)
    second = client.submit([two], "second")
    assert (second.receipt.new, second.receipt.reused, second.progress().finished) == (0, 3, True)
    assert [r.placement for r in (*first, *second) if r.analysis == "sensors"] == [[["b"]]] * 2 + [[["y"]]] * 2
    assert list(first.systems()) == [one, one, two]

    again = client.submit([two, one, one], "first", analyses=["sensors", "sfo"])
    assert (again.receipt.repeated, again.receipt.jobs, again.wait().total) == (3, 3, 12)
    with pytest.raises(UsageError, match="exists with options"):
        client.submit([one], "first", core=True)
    other = client.submit([one], "other", method="algorithm3")
    assert (other.receipt.reused, other.wait().done, other.results()[1].method) == (2, 3, "algorithm3")
    fresh = client.submit([one], "fresh", recompute=True)
    assert (fresh.receipt.reused, fresh.wait().done, count(client, "answers")) == (0, 3, 8)


def test_a_result_of_an_older_algorithm_is_not_reused(local):
    client = local.client()
    client.submit(PLANT).wait()
    with client._service.database.writing() as tx:
        tx.run("update answers set version = version - 1")
    assert client.submit(PLANT).receipt.reused == 0


@pytest.mark.slow
def test_delete_frees_what_no_other_batch_uses(site):
    client, systems = site.client(), [PLANT, *many_systems(30)]
    keep = client.submit(systems[:10], "keep")
    keep.wait()
    for recompute in (False, True):
        batch = client.submit(systems, "go", recompute=recompute)
        batch.wait()
        before = count(client, "structures")
        assert batch.delete() == before - count(client, "structures") > 15
        assert_undisturbed(keep, systems[:10])
    later = client.submit(systems[:10], "later")
    assert keep.delete() == 0 and not later.verify().failures
    later.delete()
    tables = ("entries", "jobs", "answers", "structures", "label_sets", "label_pages", "entry_tags", "chunks")
    assert [count(client, table) for table in tables] == [0] * len(tables)


@pytest.mark.slow
def test_verify_names_each_tampered_result(site):
    client = site.client()
    batch = client.submit([PLANT, System(2, [(0, 1)], name="pair"), System(3, name="trio"), System(4, name="whole")])
    batch.wait()
    assert site.run("verify").stdout == "14 proved, 0 probable, 0 bounded, 0 failed\n"
    with client._service.database.writing() as tx:
        of = "analysis = :analysis and structure_id = (select structure_id from entries where name = :name)"
        for name, analysis, change in (
            ("plant", "sfo", "holds = not holds"),
            ("plant", "sensors", "placed = 2, lower_bound = 2"),
            ("plant", "actuators", "placement = '[[7]]'"),
            ("plant", "soc", "reachable_outputs = 1"),
            ("plant", "diagonalizability", "witness = substr(witness, 1, 9)"),
            ("pair", "sensors", "placement = 'broken'"),
        ):
            tx.run(f"update answers set {change} where {of}", name=name, analysis=analysis)
        tx.run(f"delete from answers where {of}", name="pair", analysis="actuators")
        tx.run("update structures set body = substr(body, 2) where states = 3")
    done = site.run("verify", code=1)
    assert done.stdout == "4 proved, 0 probable, 0 bounded, 10 failed\n"
    assert "plant, sfo: holds is True, but the witness shows False" in done.stderr and "whole" not in done.stderr
    assert [failure.name for failure in batch.verify().failures] == ["plant"] * 5 + ["pair"] * 2 + ["trio"] * 3


def test_the_views_give_labels_as_text(site):
    names = [f"g{at}'; --\"\\é😀" for at in range(300)]
    client = site.client()
    star = System(names, [(names[0], name) for name in names[1:]], outputs=[[names[299]]], targets=names[127::172])
    client.submit(
        [star.replace(name="%s :x", tags={"dose": 2.5, "ok": True, "lab": "n"}), System(2, name="bare")]
    ).wait()

    def rows(sql):
        return [tuple(row.values()) for row in client.query(sql)]

    assert rows("select name, device, state from placements where analysis = 'sensors' order by system_id, device") == [
        *(("%s :x", 0, names[127]), ("%s :x", 1, names[299])),
        *(("bare", 0, "0"), ("bare", 1, "1")),
    ]
    verdicts = rows("select state, observable, reason from target_verdicts order by state")
    assert verdicts == [(names[127], False, "reaches no output"), (names[299], True, None)]
    assert rows("select state from observable_states order by 1") == [(names[0],), (names[299],)]
    assert rows("select tag, value, number from tags order by 1") == [
        ("dose", "2.5", 2.5),
        ("lab", "n", None),
        ("ok", "true", 1),
    ]
    assert rows("select sfo, observable_dimension, sensors from systems where name like '%s :x'") == [(False, 2, 2)]


WRITES = [
    "delete from jobs",
    "drop view results",
    "create table t (x int)",
    "create temp table t (x int)",
    "select 1; delete from jobs",
    "commit; delete from jobs; commit",
    "with gone as (delete from jobs returning *) select * from gone",
    "with x as (select 1) delete from jobs returning id",
    "select * into t from jobs",
    "select set_config('transaction_read_only', 'off', true)",
    "select nextval('chunks_id_seq')",
    "do $$ begin delete from jobs; end $$",
    "pragma user_version = 5",
    "pragma query_only = off",
    "attach database '{file}' as other",
    "vacuum into '{file}'",
    "copy jobs to '{file}'",
    "select lo_export(lo_from_bytea(0, 'x'), '{file}')",
]


def test_query_cannot_write(site):
    site.run("submit", ROOT / "examples/networks")
    client, file = site.client(), site.folder / "written"
    for sql in WRITES:
        with pytest.raises(UsageError, match="the query failed") as caught:
            client.query(sql.format(file=file))
        assert "could not create" not in str(caught.value) and "could not open" not in str(caught.value)
    assert count(client, "jobs") == 39 and not file.exists()
    assert client.query("select count(*) as n from results where status = 'queued';") == [{"n": 39}]
