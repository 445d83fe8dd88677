"""Labels, tags and lists as people keep them: each command of ``expected.json``, and what it must store or say."""

import json
import re
from contextlib import chdir

import pytest
import typer

import structctl
from structctl.cli import options
from tests.support.systems import FILES

FOLDER = FILES.with_name("side-files")
CASES = json.loads((FOLDER / "expected.json").read_text())


def parsed(words):
    """Return the paths, the analyses and the reading options of a command line."""
    app, found = typer.Typer(), []

    @app.command()
    @options.with_options(*options.SUBMITTING)
    def run(paths: options.Paths, **given):
        found.extend([paths, options.split(given["analysis"]), options.read_options(given)])

    app(words, standalone_mode=False)
    return found


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    """One worker serves all cases, which is far quicker than a command for each."""
    with structctl.Client(f"sqlite:///{tmp_path_factory.mktemp('side')}/test.db", workers=1) as client:
        yield client


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["name"])
def test_expected(client, case):
    paths, analyses, read_options = parsed(case["args"])
    said = []
    with chdir(FOLDER):
        batch = client.submit(structctl.read(paths, on_note=said.append, **read_options), analyses=analyses)
    try:
        batch.wait(100)
        said += map(str, batch.rejected())
        rows = [list(row.values()) for row in client.query(case["check"])] if case["check"] else None
        statuses = {result.status for result in batch}
    finally:
        batch.delete()
    assert rows == case["rows"]
    assert statuses <= {"done"}
    assert bool(batch.receipt.rejected) == bool(case["exit"])
    assert re.search(case["says"] or "", "\n".join(said))
