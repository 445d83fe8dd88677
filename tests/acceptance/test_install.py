"""Installed away from the checkout. Dependencies come from this environment, so nothing is downloaded."""

import os
import subprocess
import sys
import sysconfig
import venv

import pytest

from tests.support.cluster import ROOT

PIP = [sys.executable, "-m", "pip", "--quiet"]
ALONE = ["--no-deps", "--no-build-isolation", "--no-index"]


@pytest.mark.parametrize("origin", ["wheel", "git"])
@pytest.mark.slow
def test_run_works_when_installed(tmp_path, origin):
    if origin == "git" and not (ROOT / ".git").exists():
        pytest.skip("this is no git checkout")
    source = f"git+{ROOT.as_uri()}" if origin == "git" else ROOT
    subprocess.run([*PIP, "wheel", *ALONE, "--wheel-dir", tmp_path, source], check=True)
    venv.create(tmp_path / "env")
    programs, [packages] = tmp_path / "env/bin", (tmp_path / "env/lib").glob("*/site-packages")
    subprocess.run([*PIP, "--python", programs / "python", "install", *ALONE, *tmp_path.glob("*.whl")], check=True)
    (packages / "dependencies.pth").write_text(sysconfig.get_path("purelib"))
    (tmp_path / "net.csv").write_text("a,b\na,c\n")

    env = os.environ | {"STRUCTCTL_CACHE": str(tmp_path / "cache")}
    if origin == "git":
        env["NUMBA_DISABLE_JIT"] = "1"  # the wheel shows that the kernels compile

    def run(*words):
        return subprocess.run(
            [programs / words[0], *words[1:]], cwd=tmp_path, env=env, check=True, capture_output=True, text=True
        )

    assert run("python", "-c", "import structctl; print(structctl.__file__)").stdout.startswith(str(packages))
    assert (packages / "structctl/py.typed").exists() and (packages / "structctl/experiments/builtin.toml").exists()
    first = run("structctl", "run", "net.csv")
    assert first.stdout.split()[-6:] == ["net", "3", "2", "no", "2", "2"]
    if origin == "wheel":
        assert "Compiling" in first.stderr
        cached = {path: path.stat().st_mtime_ns for path in (tmp_path / "cache").rglob("*.nb?")}
        again = run("structctl", "run", "net.csv", "--recompute").stderr
        assert "Compiling" not in again and "Cannot cache" not in first.stderr + again
        assert cached and all(path.stat().st_mtime_ns == written for path, written in cached.items())
        assert "Wrote" in run("structctl", "report").stderr
