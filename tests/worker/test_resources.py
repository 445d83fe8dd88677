"""A container's quotas, as files laid out like the kernel's."""

import os

import psutil
import pytest

from structctl_worker import resources

GB = 2**30


@pytest.mark.parametrize(
    ("membership", "files", "cores", "memory"),
    [
        ("0::/\n", {"cpu.max": "150000 100000", "memory.max": GB}, 2, GB),
        ("0::/\n", {"cpu.max": "max 100000", "memory.max": "max"}, 64, None),
        (
            "0::/pod/box\n",
            {"pod/cpu.max": "300000 100000", "pod/box/cpu.max": "max 100000", "pod/box/memory.max": GB},
            3,
            GB,
        ),
        (
            "4:cpu,cpuacct:/docker/1f\n3:memory:/docker/1f\n",
            {"cpu/cpu.cfs_quota_us": 50000, "cpu/cpu.cfs_period_us": 100000, "memory/memory.limit_in_bytes": GB},
            1,
            GB,
        ),
        (
            "4:cpu:/\n3:memory:/\n",
            {"cpu/cpu.cfs_quota_us": -1, "cpu/cpu.cfs_period_us": 100000, "memory/memory.limit_in_bytes": 2**63 - 4096},
            64,
            None,
        ),
    ],
)
def test_quotas(tmp_path, monkeypatch, membership, files, cores, memory):
    for name, content in (files | {"membership": membership}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(str(content))
    monkeypatch.setattr(resources, "_ROOT", tmp_path)
    monkeypatch.setattr(resources, "_MEMBERSHIP", tmp_path / "membership")
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    assert (resources.usable_cores(), resources.usable_memory()) == (cores, memory or psutil.virtual_memory().total)
