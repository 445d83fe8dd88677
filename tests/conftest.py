import os
from contextlib import closing
from pathlib import Path

import pytest

from tests.support.browser import CHROMIUM, DESKTOP, PHONE, watched_page
from tests.support.cluster import Site
from tests.support.inbox import Inbox
from tests.support.servers import POSTGRES, Redis, postgres_database

for variable in ("STRUCTCTL_DB", "STRUCTCTL_BROKER", "STRUCTCTL_LEASE", "STRUCTCTL_NOTIFY", "STRUCTCTL_HEARTBEAT"):
    os.environ.pop(variable, None)  # tests never touch the user's own database or receivers


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Mark the cases that ``long_on`` names as long, and whatever needs a browser as slow."""
    for item in items:
        arguments = item.callspec.params.values() if hasattr(item, "callspec") else ()
        named = {value for marker in item.iter_markers("long_on") for value in marker.args}
        if any(isinstance(argument, str) and argument in named for argument in arguments):
            item.add_marker(pytest.mark.long)
        if "chromium" in item.fixturenames:
            item.add_marker(pytest.mark.slow)


@pytest.fixture(params=["sqlite", pytest.param("postgresql", marks=pytest.mark.slow)])
def database_url(request, tmp_path):
    if request.param == "sqlite":
        yield f"sqlite:///{tmp_path}/test.db"
    elif POSTGRES:
        with postgres_database() as url:
            yield url
    else:
        pytest.skip("STRUCTCTL_TEST_POSTGRES is not set")


@pytest.fixture
def site(tmp_path, database_url):
    """On each database."""
    site = Site(tmp_path, database_url)
    yield site
    site.close()


@pytest.fixture
def local(tmp_path):
    """On SQLite, for what no database can affect."""
    site = Site(tmp_path, f"sqlite:///{tmp_path}/test.db")
    yield site
    site.close()


@pytest.fixture
def on_postgres(tmp_path):
    if not POSTGRES:
        pytest.skip("STRUCTCTL_TEST_POSTGRES is not set")
    with postgres_database() as url, closing(Site(tmp_path, url)) as site:
        yield site


@pytest.fixture
def broker():
    with Redis() as server:
        yield server


@pytest.fixture
def inbox(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with Inbox() as server:
        yield server


@pytest.fixture
def models():
    folder = os.environ.get("STRUCTCTL_MODELS")
    return Path(folder).resolve() if folder else pytest.skip("STRUCTCTL_MODELS is not set")


@pytest.fixture
def networks():
    folder = os.environ.get("STRUCTCTL_NETWORKS")
    return Path(folder).resolve() if folder else pytest.skip("STRUCTCTL_NETWORKS is not set")


@pytest.fixture
def plants():
    folder = os.environ.get("STRUCTCTL_PLANTS")
    return Path(folder).resolve() if folder else pytest.skip("STRUCTCTL_PLANTS is not set")


@pytest.fixture(scope="module")
def chromium():
    if not CHROMIUM:
        pytest.skip("Chromium is not installed")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM)


@pytest.fixture
def desktop(chromium):
    """A page for what no width can affect."""
    with watched_page(chromium, DESKTOP) as page:
        yield page


@pytest.fixture(params=[DESKTOP, PHONE], ids=["desktop", "phone"])
def page(request, chromium):
    with watched_page(chromium, request.param) as page:
        yield page
