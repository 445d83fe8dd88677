"""Certificates are checked, and a URL's options are obeyed or refused."""

import shutil
import socket
import ssl
import time
from contextlib import closing
from pathlib import Path

import pytest
import trustme

import structctl
from tests.support.cluster import ROOT, Site
from tests.support.proxy import Proxy
from tests.support.servers import Postgres, Redis, postgres_programs, until

pytestmark = pytest.mark.slow

PLANT = ROOT / "examples/networks/plant.json"


@pytest.fixture
def authority(tmp_path):
    authority = trustme.CA()
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    return authority


def behind_tls(broker, certificate):
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    certificate.configure_cert(context)
    return Proxy(broker.port, context)


@pytest.mark.parametrize(("name", "options"), [("127.0.0.1", ""), ("other.example", "?ssl_ca_certs=ca.pem")])
def test_no_command_sends_its_password_to_an_unproven_broker(local, authority, name, options):
    with Redis(password="open-sesame") as broker, behind_tls(broker, authority.issue_cert(name)) as proxy:
        url = proxy.instead_of(broker.url).replace("redis:", "rediss:")
        local.use_broker(url + options)
        for words in (("submit", PLANT), ("worker",), ("scheduler",)):
            said = local.run(*words, code=1, timeout=60).stderr
            assert "certificate verify failed" in said and "sesame" not in said
        assert not proxy.received
        local.use_broker(url + "?ssl_cert_reqs=none")
        local.run("submit", PLANT)
        assert b"open-sesame" in proxy.received


def test_a_private_authority_and_other_options(local, authority):
    with Redis(password="open-sesame") as broker, behind_tls(broker, authority.issue_cert("127.0.0.1")) as proxy:
        url = proxy.instead_of(broker.url).replace("redis:", "rediss:")
        local.use_broker(f"{url}?ssl_ca_certs={local.folder}/ca.pem&ssl_cert_reqs=REQUIRED&socket_timeout=10")
        worker = local.worker()
        assert len(local.rows("run", PLANT, timeout=100)) == 5
        assert "insecure" not in worker.log.read_text()


@pytest.mark.parametrize("query", ["socket_timeout=soon", "sockt_timeout=1", "ssl_cert_reqs=required"])
def test_a_wrong_option_is_a_usage_error(local, broker, query):
    local.use_broker(f"{broker.url}?{query}")
    assert "broker URL" in local.run("submit", PLANT, code=2).stderr


def test_the_databases_connect_timeout_is_the_urls(local):
    with socket.create_server(("127.0.0.1", 0)) as mute:
        local.env["STRUCTCTL_DB"] = f"postgresql://127.0.0.1:{mute.getsockname()[1]}/x?connect_timeout=60"
        waiting = local.start("status")
        with mute.accept()[0]:
            time.sleep(5.5)  # past the default
            assert waiting.poll() is None
    until(lambda: waiting.poll() == 1)


@pytest.mark.skipif(not postgres_programs(), reason="PostgreSQL's programs are not installed")
def test_sslmode_as_the_docs_give_it(tmp_path, authority, monkeypatch):
    server = Postgres()
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(
        pem := Path(server.folder, "own.pem")
    )
    pem.chmod(0o600)
    shutil.chown(pem, Path(server.folder).stat().st_uid)
    server.settings = ["-l", "-c", f"ssl_cert_file={pem}", "-c", f"ssl_key_file={pem}"]
    trustme.CA().cert_pem.write_to_path(tmp_path / "other.pem")
    with server:
        for root, code in (("other.pem", 1), ("ca.pem", 0)):
            with closing(Site(tmp_path, f"{server.url}?sslmode=verify-full&sslrootcert={tmp_path / root}")) as site:
                assert ("certificate verify failed" in site.run("status", code=code).stderr) == bool(code)
        for variable in ("SSL_CERT_FILE", "SSL_CERT_DIR"):
            monkeypatch.delenv(variable, raising=False)
        paths = ssl.get_default_verify_paths()._replace(cafile=str(tmp_path / "ca.pem"))
        monkeypatch.setattr(ssl, "get_default_verify_paths", lambda: paths)
        with structctl.Client(f"{server.url}?sslmode=verify-full&sslrootcert=system") as client:
            assert client.batches() == []


def test_options_of_the_broker_that_kombu_reads(local, broker):
    local.use_broker(broker.url.removesuffix("/0") + "?virtual_host=3")
    local.run("submit", PLANT)
    assert "db3" in broker.client.info("keyspace")
    for query in ("virtual_host=3", "virtual_host=x", "credential_provider=x.y"):
        local.use_broker(f"{broker.url}?{query}")
        local.run("submit", PLANT, code=2)
