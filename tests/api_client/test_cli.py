import csv
import io
import json
import os
import socket
import subprocess
import sys
import tempfile

import pytest

import structctl
from structctl import System
from tests.support.cluster import ROOT, many_systems, write_systems
from tests.support.servers import Redis, until

pytestmark = pytest.mark.long_on("postgresql")
EXAMPLES = ROOT / "examples/networks"


def test_bad_inputs_are_named_and_the_rest_runs(site):
    (site.folder / "in").mkdir()
    for name, text in {
        "a.jsonl": '{"states": 1}\n{"states": 1, "targets": [5]}\n',
        "b.json": "",
        "c.txt": "x y",
    }.items():
        (site.folder / "in" / name).write_text(text)
    done = site.run("run", "in", "missing.net", "--batch", "b", "--format", "jsonl", code=1)
    for message in ("in/a.jsonl:2: unknown state '5'", "in/b.json:1: the file is empty", "missing.net: no such file"):
        assert message in done.stderr
    rows = list(map(json.loads, done.stdout.splitlines()))
    assert [(row["name"], row["status"]) for row in rows] == [("a:1", "done")] * 3 + [("c", "done")] * 3
    assert [
        {**row, "placement": None, "options": json.loads(row["options"])}
        for row in site.rows("query", "select * from results order by name, analysis")
    ] == sorted(({**row, "placement": None} for row in rows), key=lambda row: (row["name"], row["analysis"]))
    assert not site.processes()
    (site.folder / "in/b.json").write_text('{"states": 2}')
    assert "2 already in the batch" in site.run("run", "in", "--batch", "b", code=1).stderr
    assert [row["file"] for row in site.rows("query", "select file from rejections order by 1")] == [
        "in/a.jsonl",
        "missing.net",
    ]


@pytest.mark.slow
def test_submit_only_stores_and_wait_runs(local):
    done = local.run(
        "submit", "-", "--batch", "piped", "--targets", '"a,1"', "--analysis", "sensors", input='"a,1",b\n'
    )
    assert done.stdout == "piped\n" and "`structctl wait piped` will run it" in done.stderr
    assert [row["status"] for row in local.rows("results")] == ["queued"]
    local.run("wait")
    assert [(row["name"], row["placement"]) for row in local.rows("results", "piped")] == [("stdin", [["a,1"]])]
    local.run("delete", "piped")
    assert "no batch" in local.run("results", code=2).stderr


@pytest.mark.slow
def test_a_run_leaves_no_temporary_file(local):
    with tempfile.TemporaryDirectory() as folder:
        local.env["TMPDIR"] = folder
        local.run("run", EXAMPLES)
        assert os.listdir(folder) == []


@pytest.mark.slow
def test_a_large_batch_gets_a_summary(local):
    lines = local.run("run", write_systems(local.folder / "x.jsonl", many_systems(60))).stdout.splitlines()
    assert len(lines) == 7 and lines[2].split()[:2] == ["diagonalizability", "60"]


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["run", EXAMPLES, "--analysis", "sensor"], "did you mean 'sensors'"),
        (["submit", EXAMPLES, "--matrix", "other"], "--matrix cannot be"),
        (["submit", EXAMPLES, "--memory-limit", "much"], "like 500MB"),
        (["submit", EXAMPLES, "--format", "csv"], "No such option"),
        (["query", "select * from nowhere"], "no such table"),
        (["worker"], "needs STRUCTCTL_BROKER"),
        (["show", "nobody"], "no system 'nobody'"),
    ],
)
def test_wrong_usage(local, words, cause):
    done = local.run(*words, code=2)
    assert cause in done.stderr and not done.stdout


def test_a_value_that_a_repeated_option_replaces_is_not_lost_in_silence(local):
    words = "--analysis", "sfo", "--analysis=sensors", "--priority", "1", "--priority", "2", "--verify", "--verify"
    done = local.run("run", EXAMPLES / "plant.json", "--format", "jsonl", *words)
    assert [line for line in done.stderr.splitlines() if "only the last" in line] == [
        "note: --analysis is given 2 times, and only the last counts; join several values with commas",
        "note: --priority is given 2 times, and only the last counts",
    ]
    assert json.loads(done.stdout)["analysis"] == "sensors"


@pytest.mark.slow
def test_unreachable_servers_get_one_line_without_the_password(local):
    with socket.socket() as closed, socket.socket() as silent, Redis(password="right") as guarded:
        for own in (closed, silent):
            own.bind(("127.0.0.1", 0))
        silent.listen()
        for variable, url in (
            ("STRUCTCTL_DB", f"postgresql://u:hunter2@127.0.0.1:{closed.getsockname()[1]}/d"),
            ("STRUCTCTL_DB", f"postgresql://u:hunter2@127.0.0.1:{silent.getsockname()[1]}/d"),
            ("STRUCTCTL_DB", f"sqlite:///{local.folder}/no/such/folder.db"),
            ("STRUCTCTL_BROKER", f"redis://:hunter2@127.0.0.1:{closed.getsockname()[1]}"),
            ("STRUCTCTL_BROKER", f"redis://:hunter2@127.0.0.1:{silent.getsockname()[1]}"),
            ("STRUCTCTL_BROKER", guarded.url.replace("right", "hunter2")),
        ):
            local.env |= {"STRUCTCTL_DB": local.database, variable: url}
            [line] = local.run("run", EXAMPLES, code=1, timeout=60).stderr.splitlines()
            assert line.startswith("error: cannot") and "hunter2" not in line


@pytest.mark.slow
def test_run_says_when_no_worker_is_there(local, broker):
    local.use_broker(broker.url)
    run = local.start("run", EXAMPLES)
    until(lambda: "no worker is running" in run.log.read_text())
    local.worker()
    assert run.wait(90) == 0


@pytest.mark.parametrize("words", [["--help"], ["query", "select 1"]])
def test_light_commands_load_neither_numba_nor_celery(local, words):
    command = [sys.executable, "-X", "importtime", "-m", "structctl", *words]
    imports = subprocess.run(command, env=local.env, capture_output=True, text=True, check=True).stderr
    assert " typer" in imports and " numba" not in imports and " celery" not in imports


@pytest.mark.slow
def test_export_reads_back_and_text_stays_text(site):
    nasty = System(["=1+1", 7, "a\nb"], [("=1+1", 7)], targets=[], name="=cmd|'x'\x1b[2J", tags={"n": None, "x": 0.5})
    systems = [nasty, *structctl.read(EXAMPLES), *many_systems(20)]
    table = site.run("run", write_systems(site.folder / "in.jsonl", systems), "--batch", "../up").stdout
    assert "\x1b" not in table
    site.run("export")
    [folder] = site.folder.glob("*-export")
    assert list(structctl.read(folder / "systems.jsonl")) == systems
    results, witnesses = ((folder / f"{name}.jsonl").read_text().splitlines() for name in ("results", "witnesses"))
    assert len(results) == len(witnesses) and json.loads(witnesses[0])["witness"]["matching"] == [["=1+1", 7]]
    for text in (
        (folder / "results.csv").read_text(),
        site.run("query", "select name, -1 as n from results where name like '=%'", "--format", "csv").stdout,
    ):
        assert next(csv.DictReader(io.StringIO(text)))["name"] == "'" + nasty.name
    assert text.endswith(",-1\n")
    assert "--force" in site.run("export", code=2).stderr
