"""Seeded faults at random moments. `make soak` runs many; the test suite runs a few."""

import os
import random
import signal
import sqlite3
import time
from contextlib import ExitStack, closing, suppress

import psutil
import pytest

from tests.support.cluster import Site, assert_undisturbed, many_systems
from tests.support.fractions import Weighted
from tests.support.proxy import Proxy
from tests.support.servers import Postgres, postgres_programs, until

SEED, FAULTS = int(os.environ.get("SOAK_SEED", "1")), int(os.environ.get("SOAK_FAULTS", "2"))


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["sqlite", "postgresql"])
def test_soak(tmp_path, broker, kind):
    if kind == "postgresql" and not postgres_programs():
        pytest.skip("PostgreSQL's programs are not installed")
    rng, systems = random.Random(f"{SEED}{kind}"), many_systems(500 * FAULTS)
    weighted = [Weighted(seed).system for seed in range(15 * FAULTS)]
    on_weights = ["observability", "controllability", "dedicated_sensors"]
    with ExitStack() as stack:
        server = stack.enter_context(Postgres()) if kind == "postgresql" else None
        site = stack.enter_context(closing(Site(tmp_path, server.url if server else f"sqlite:///{tmp_path}/test.db")))
        site.use_broker(broker.url)
        site.shorten_leases()
        site.sabotage()
        site.env["SABOTEUR_DELAY"] = "0.005"
        servers = {"STRUCTCTL_BROKER": broker} | ({"STRUCTCTL_DB": server} if server else {})
        proxies = [{name: stack.enter_context(Proxy(own.port)) for name, own in servers.items()} for _ in range(2)]

        def start_worker(at):
            return site.worker(**{name: proxy.instead_of(servers[name].url) for name, proxy in proxies[at].items()})

        workers, client = [start_worker(0), start_worker(1)], site.client()

        def silence_a_link():
            """The other worker must finish everything meanwhile, the silent one's jobs too."""
            proxy = rng.choice(list(rng.choice(proxies).values()))
            proxy.silent, since = True, time.monotonic()
            held = [row["id"] for row in client.query("select id from chunks where state = 'running'")]
            sql = f"select 1 from chunks where state = 'running' and id in ({', '.join(map(str, [0, *held]))})"
            until(lambda: not client.query(sql), 30)
            print(f"  its chunks were stored or taken back after {time.monotonic() - since:.1f} s")
            batch.wait(300)
            proxy.heal()

        def kill_child():
            with suppress(psutil.Error, IndexError):
                rng.choice(psutil.Process(rng.choice(workers).pid).children(recursive=True)).kill()

        def kill_worker():
            os.killpg(workers[at := rng.randrange(2)].pid, signal.SIGKILL)
            workers[at] = start_worker(at)

        def freeze_worker():
            os.killpg(frozen := rng.choice(workers).pid, signal.SIGSTOP)
            time.sleep(3)
            os.killpg(frozen, signal.SIGCONT)

        def lock_database():
            with closing(sqlite3.connect(tmp_path / "test.db", timeout=60)) as connection:
                connection.execute("begin exclusive")
                time.sleep(3)

        def prune():
            """Delete a batch that shares its systems and answers with the one that runs, which must stay."""
            client.submit(systems[:300], "spare").cancel()
            assert site.run("prune", "--older-than", "0s", "--match", "spare").stdout == "spare\n"

        faults = [prune, kill_child, kill_worker, freeze_worker, silence_a_link, broker.client.flushall, broker.restart]
        faults.append(server.restart if server else lock_database)
        for step in range(FAULTS):
            until(lambda: all("worker started" in worker.log.read_text() for worker in workers))
            weighed = client.submit(weighted[: 15 * (step + 1)], "weights", analyses=on_weights, on_weights=True)
            batch = client.submit(systems[: 500 * (step + 1)], "soak")
            until(lambda: batch.progress().running or batch.progress().finished)  # noqa: B023
            time.sleep(rng.random())
            fault = rng.choice(faults)
            print(f"{kind}: {fault.__name__} with {batch.progress().running} jobs running")
            fault()
        assert batch.wait(600).failed == 0 and weighed.wait(600).done == 3 * len(weighted)
        assert not weighed.verify().failures
        assert_undisturbed(batch, systems)
