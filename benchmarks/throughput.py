"""Many small systems, from a file to committed rows, against empty Celery tasks and a NetworkX loop.

PostgreSQL is measured too if STRUCTCTL_TEST_POSTGRES holds a URL whose user may create databases.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from contextlib import nullcontext, suppress
from pathlib import Path

import networkx as nx
import psutil

import structctl
from benchmarks.common import duration, header, megabytes, row, watched, write_small_systems
from structctl_worker.jobs.broker import make_app
from tests.support.servers import POSTGRES, Redis, postgres_database, until

SYSTEMS = 10_000
TASKS = 10_000


def empty_task_rate(folder):
    """Tasks a second, from a running worker's first task to its last, with all of them queued beforehand."""
    with Redis() as broker:
        app = make_app(broker.url, "empty")
        first, last = folder / "first", folder / "last"
        app.send_task("touch", [str(first)])
        for _ in range(TASKS):
            app.send_task("nothing")
        app.send_task("touch", [str(last)])
        words = "-m celery -A benchmarks.empty_tasks worker -c 2 --without-mingle --without-gossip --without-heartbeat"
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        with subprocess.Popen(
            [sys.executable, *words.split()], env=os.environ | {"EMPTY_TASKS_BROKER": broker.url}, **quiet
        ) as worker:
            until(last.exists, 300)
            worker.terminate()
    return TASKS / (last.stat().st_mtime - first.stat().st_mtime)


def networkx_verdict(form):
    """The paper's Proposition 2: the largest matching against the largest cycle cover."""
    n, network = form["states"], nx.DiGraph()
    network.add_nodes_from(range(n), demand=-1)
    network.add_nodes_from(range(n, 2 * n), demand=1)
    network.add_edges_from((u, n + v, {"weight": 0}) for u, v in form["edges"])
    rank = len(nx.bipartite.maximum_matching(network.to_undirected(as_view=True), range(n))) // 2
    network.add_edges_from([(u, n + u, {"weight": 1}) for u in range(n) if not network.has_edge(u, n + u)])
    return n - nx.network_simplex(network)[0] == rank


def networkx_loop(path):
    start = time.perf_counter()
    with path.open() as file:
        verdicts = [networkx_verdict(json.loads(line)) for line in file]
    return time.perf_counter() - start, sum(verdicts)


def server_cpu():
    """CPU seconds so far of the PostgreSQL servers on this machine, ended sessions included."""
    total = 0.0
    for process in psutil.process_iter(["name"]):
        with suppress(psutil.Error):
            total += sum(process.cpu_times()[:4]) if process.info["name"] == "postgres" else 0
    return total


def run(path, url, count):
    before = server_cpu()
    seconds, client_bytes, _ = watched(["run", path, "--workers", 2], url)
    time.sleep(0.5)
    cpu = server_cpu() - before
    with structctl.Client(url) as client:
        [totals] = client.query(
            """select count(*) as done, count(case when analysis = 'diagonalizability' and holds then 1 end) as yes
               from results where status = 'done' and certainty <> 'bounded'"""
        )
        size = "pg_database_size(current_database())" if "postgres" in url else None
        stored = client.query(f"select {size} as size")[0]["size"] if size else Path(url[10:]).stat().st_size
    assert totals["done"] == 5 * count
    return seconds, client_bytes, stored, cpu, totals["yes"]


def main(folder):
    path = write_small_systems(folder / "systems.jsonl", SYSTEMS)
    rate, (loop, yes) = empty_task_rate(folder), networkx_loop(path)
    print(f"\nEmpty tasks: {rate:,.0f} a second. NetworkX loop over {SYSTEMS:,} systems: {duration(loop)}.")
    peers, costs = ("× empty tasks", "× NetworkX"), ("bytes a system", "client's memory", "server CPU a job")
    header("database", "time", "analyses a second", *peers, *costs)
    for name in ("SQLite", "PostgreSQL") if POSTGRES else ("SQLite",):
        with postgres_database() if name == "PostgreSQL" else nullcontext(f"sqlite:///{folder}/systems.db") as url:
            seconds, memory, stored, cpu, found = run(path, url, SYSTEMS)
        assert found == yes
        speed, cost = 5 * SYSTEMS / seconds, f"{cpu / 5 / SYSTEMS * 1e6:.0f} µs" if name == "PostgreSQL" else ""
        cells = duration(seconds), f"{speed:,.0f}", f"{speed / rate:.1f}×", f"{loop / seconds:.1f}×"
        row(name, *cells, f"{stored // SYSTEMS:,}", megabytes(memory), cost)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        main(Path(name))
