import os
from contextlib import closing
from pathlib import Path

import pytest

from tests.support.cluster import Site
from tests.support.servers import POSTGRES, Redis, postgres_database

for variable in ("STRUCTCTL_DB", "STRUCTCTL_BROKER", "STRUCTCTL_LEASE"):
    os.environ.pop(variable, None)  # tests never touch the user's own database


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
