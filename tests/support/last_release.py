"""A release, from git's history, on this environment's dependencies."""

import compileall
import io
import os
import subprocess
import tarfile
import tempfile
from functools import cache
from pathlib import Path

RELEASES = {"0001": "f01bbe8", "0002": "3617a03", "0003": "d05db7a", "0004": "509ca94"}
"""The commit that released each revision of the database."""
LAST = RELEASES["0004"]
_PACKAGES = ("schema", "worker", "api_client")


@cache
def python_path(commit=LAST):
    """None where the history is missing. One folder serves all runs, so that its kernels are compiled once."""
    folder = Path(__file__).parents[2] / ".releases" / commit
    if not folder.exists():
        archive = subprocess.run(["git", "archive", commit, *_PACKAGES], cwd=folder.parents[1], capture_output=True)
        if archive.returncode:
            return None
        folder.parent.mkdir(exist_ok=True)
        with (
            tempfile.TemporaryDirectory(dir=folder.parent) as draft,
            tarfile.open(fileobj=io.BytesIO(archive.stdout)) as tar,
        ):
            tar.extraction_filter = getattr(tarfile, "data_filter", None)  # Python has it from 3.11.4 on
            tar.extractall(Path(draft, commit))
            if not folder.exists():
                Path(draft, commit).rename(folder)
    compileall.compile_dir(
        folder, quiet=2
    )  # or it would start slower than the checkout where Python writes no bytecode
    return os.pathsep.join(str(folder / package) for package in _PACKAGES)
