"""Whatever is accepted can be read back, and a job that cannot be ends with its cause."""

import numpy as np
import pytest

from structctl import System
from structctl_schema import limits
from structctl_schema.system.structure import Structure
from structctl_schema.system.system import assemble


@pytest.mark.parametrize(
    "damage",
    ["alter table structures rename column body to gone", "alter table answers rename column version to gone"],
    ids=["loading", "claiming"],
)
@pytest.mark.slow
def test_an_error_that_repeats_fails_the_job(site, damage):
    (site.folder / "net.csv").write_text("a,b\n")
    site.run("submit", "net.csv", "--analysis", "sensors")
    with site.client()._service.database.writing() as tx:
        tx.run(damage)
    said = site.run("wait", "--workers", 1, "--timeout", 60, code=1).stderr
    assert "gave up after 3 attempts" in said and ("body" in said or "version" in said)


def test_what_could_not_be_stored_is_refused_at_submit(local, monkeypatch):
    monkeypatch.setattr(limits, "STORED_BYTES", 50_000, raising=False)
    dense = System(200, [(u, v) for u in range(200) for v in range(20)], name="dense")
    wired = System(300, outputs=[range(300)] * 100, name="wired")
    batch = local.client().submit([dense, wired], analyses=["sfo", "roles"])
    first, second = (error.cause for error in batch.rejected())
    assert "to store for roles: the limit is 50,000" in first and "to store for the system" in second


@pytest.mark.long
def test_a_system_and_a_witness_of_over_half_a_gigabyte(on_postgres):
    n, degree = 1_000_000, 140
    edges = np.arange(n + 1, dtype=np.int32) * degree, np.tile(np.arange(degree, dtype=np.int32), n)
    client = on_postgres.client()
    batch = client.submit(assemble(Structure(edges), range(n), "wide"), analyses=["diagonalizability"])
    assert batch.wait(200).done == 1 and batch.results()[0].generic_rank == degree
    batch.delete()
    batch = client.submit(System(1), analyses=["sensors"])
    batch.wait(60)
    with client._service.database.writing() as tx:
        tx.run(
            "update answers set witness = witness || decode(repeat('00', 270000000), 'hex') || "
            "decode(repeat('00', 270000000), 'hex')"
        )
    assert "trailing" in batch.verify().failures[0].reason
