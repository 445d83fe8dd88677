"""A cache that is damaged, read-only or for another CPU, and a pool that cannot start."""

import os
import shutil
import subprocess
import sys

import pytest

from structctl_worker.graph.cache import cache_folder
from structctl_worker.warmup import compile_if_needed
from tests.support.cluster import ROOT

PLANT = ROOT / "examples/networks/plant.json"


@pytest.fixture
def cache(local):
    """A copy of a whole one."""
    compile_if_needed()
    local.env |= {"STRUCTCTL_CACHE": str(local.folder / "cache")}
    return shutil.copytree(cache_folder(), local.folder / "cache" / cache_folder().name)


def counts_as_compiled(site, before="", **variables):
    code = f"{before}\nfrom structctl_worker.graph.cache import is_compiled; print(is_compiled())"
    env = site.env | {"TMPDIR": str(site.folder)} | variables
    return subprocess.run([sys.executable, "-c", code], env=env, check=True, capture_output=True).stdout == b"True\n"


@pytest.mark.slow
def test_damaged_files_are_compiled_again(local, cache):
    emptied, flipped = (next(cache.rglob(f"*{name}*.nbc")) for name in ("marked", "is_prime"))
    emptied.write_bytes(b"")
    flipped.write_bytes((data := flipped.read_bytes())[:2000] + bytes([data[2000] ^ 1]) + data[2001:])
    assert not counts_as_compiled(local)
    done = local.run("run", PLANT, timeout=100)
    assert "plant" in done.stdout and "Error" not in done.stderr
    assert emptied.stat().st_size and counts_as_compiled(local)


def test_a_cache_that_is_read_only_or_for_another_cpu_is_not_called_compiled(local, cache):
    assert counts_as_compiled(local)
    assert not counts_as_compiled(local, NUMBA_CPU_NAME="generic")
    for folder in (cache, *(path for path in cache.iterdir() if path.is_dir())):
        folder.chmod(0o555)
    # Root may write anywhere.
    refusing = "import tempfile\ndef refuse(**_): raise PermissionError\ntempfile.TemporaryFile = refuse"
    assert not counts_as_compiled(local, refusing if os.geteuid() == 0 else "")


def test_a_pool_that_dies_slowly_is_given_up(local):
    """Its clock runs fast, so that the deaths seem minutes apart."""
    (local.folder / "sitecustomize.py").write_text(
        "import os, sys, time\n"
        "if 'structctl_worker.jobs.pool' in sys.orig_argv: os._exit(1)\n"
        "time.monotonic = lambda usual=time.monotonic: usual() * 1000\n"
    )
    local.env["PYTHONPATH"] = os.pathsep.join(filter(None, [str(local.folder), local.env.get("PYTHONPATH")]))
    assert "keep dying as they start" in local.run("run", PLANT, code=1, timeout=60).stderr
