"""The compose file's own commands, environment and health checks, against real servers and without Docker."""

import os
import re
import shutil
import subprocess
from contextlib import closing

import psycopg
import pytest
import yaml

from tests.support.cluster import ROOT, STRUCTCTL, Site
from tests.support.servers import Postgres, Redis, postgres_programs, until

SECRETS = {"POSTGRES_PASSWORD": "pg-secret-1", "REDIS_PASSWORD": "redis-secret-2"}


def services():
    def value(found):
        return SECRETS[found[1]] if found[2] == "?" else found[3]

    return yaml.safe_load(re.sub(r"\$\{(\w+):([?-])(.*?)\}", value, (ROOT / "docker-compose.yml").read_text()))[
        "services"
    ]


def test_ports_are_on_loopback_and_nothing_runs_as_root():
    assert [port for service in services().values() for port in service.get("ports", ())] == [
        "127.0.0.1:5432:5432",
        "127.0.0.1:6379:6379",
        "127.0.0.1:9464:9464",
    ]
    dockerfile = (ROOT / "Dockerfile").read_text()
    assert re.findall(r"(?m)^USER (\w+)", dockerfile) == ["structctl"] and 'ENTRYPOINT ["structctl"]' in dockerfile
    assert all(
        (ROOT / path).exists() for line in re.findall(r"(?m)^COPY (.*) \S+$", dockerfile) for path in line.split()
    )


def test_the_documented_upgrade_rebuilds_the_image_of_every_command():
    ours = [service for name, service in services().items() if name not in ("postgres", "redis")]
    [builder] = [service for service in ours if "build" in service]
    assert "profiles" not in builder  # which `up --build` would pass over
    assert {service["image"] for service in ours} == {builder["image"]}
    assert {service["pull_policy"] for service in ours} == {"never"}


@pytest.mark.skipif(not (postgres_programs() and shutil.which("redis-cli")), reason="needs PostgreSQL and redis-cli")
@pytest.mark.slow
def test_the_cluster_runs_a_batch(tmp_path):
    compose = services()
    database = compose["postgres"]["environment"]
    with (
        Postgres(database["POSTGRES_USER"], database["POSTGRES_PASSWORD"]) as postgres,
        Redis(*compose["redis"]["command"][1:], password=SECRETS["REDIS_PASSWORD"]) as redis,
        closing(Site(tmp_path, "")) as site,
    ):
        with psycopg.connect(postgres.url, autocommit=True) as admin:
            admin.execute(f"create database {database['POSTGRES_DB']}")
        ports = {"5432": str(postgres.port), "6379": str(redis.port)}
        for name, url in compose["worker"]["environment"].items():
            site.env[name] = re.sub(r"@\w+:(\d+)", lambda found: f"@127.0.0.1:{ports[found[1]]}", url)

        def healthy(name):
            _, program, *words = compose[name]["healthcheck"]["test"]
            program = {"structctl": STRUCTCTL, "pg_isready": postgres_programs() / "pg_isready"}.get(program, program)
            env = site.env if program == STRUCTCTL else os.environ | compose[name]["environment"]
            return not subprocess.run(
                [program, *(ports.get(w, w) for w in words)], env=env, capture_output=True
            ).returncode

        assert healthy("postgres") and healthy("redis")
        site.run(*compose["migrate"]["command"])
        assert not healthy("worker")
        assert not healthy("scheduler")
        site.run(*compose["prune"]["command"])
        started = [site.start(*compose[name]["command"]) for name in ("worker", "worker", "scheduler")]
        assert len(site.rows("run", ROOT / "examples/networks")) == 39
        until(
            lambda: "live workers: 2" in site.run("status").stdout and "scheduler ready" in started[2].log.read_text()
        )
        assert healthy("worker") and healthy("scheduler")
        for process in started:
            process.terminate()
        assert [process.wait(60) for process in started] == [0, 0, 0]
        assert not any("secret" in process.log.read_text() for process in started)
