"""Commands and workers as real processes, against one database."""

import json
import os
import pty
import signal
import subprocess
import sys
import uuid
from contextlib import suppress
from pathlib import Path

import psutil

import structctl
from tests.support import forked
from tests.support.servers import until
from tests.support.systems import random_system

ROOT = Path(__file__).parents[2]
STRUCTCTL = str(Path(sys.executable).with_name("structctl"))
_END = b"<end of the output>"


class Site:
    def __init__(self, folder, database):
        self.folder, self.database, self.gate = folder, database, folder / "gate"
        self.marker = uuid.uuid4().hex
        self.env = os.environ | {"STRUCTCTL_DB": database, "SITE_MARKER": self.marker}
        self.started, self.clients = [], []

    def use_broker(self, url):
        self.env["STRUCTCTL_BROKER"] = url

    def shorten_leases(self):
        """Only for tests that wait for one to run out: on a busy machine, a healthy worker can lose it too."""
        self.env["STRUCTCTL_LEASE"] = "2"

    def sabotage(self):
        paths = filter(None, [str(ROOT / "tests/support/saboteur"), self.env.get("PYTHONPATH")])
        self.env |= {"PYTHONPATH": os.pathsep.join(paths), "SABOTEUR_GATE": str(self.gate)}

    def client(self):
        self.clients.append(structctl.Client(self.database, self.env.get("STRUCTCTL_BROKER"), workers=1))
        return self.clients[-1]

    def run(self, *words, code=0, **options):
        command = [STRUCTCTL, *map(str, words)]
        if options or self.env.get("PYTHONPATH") != os.environ.get("PYTHONPATH"):
            done = subprocess.run(command, env=self.env, cwd=self.folder, capture_output=True, text=True, **options)
        else:
            done = forked.run(command, self.env, self.folder)
        assert "Traceback" not in done.stderr, done.stderr
        assert done.returncode == code, done.stderr
        return done

    def on_a_terminal(self, *words, typed):
        """Run a command that may ask, and return what the terminal shows."""
        keyboard, terminal = pty.openpty()
        try:
            os.write(keyboard, f"{typed}\n".encode())
            streams = {"stdin": terminal, "stdout": terminal, "stderr": terminal}
            subprocess.run([STRUCTCTL, *words], env=self.env, cwd=self.folder, timeout=60, **streams)
            os.write(terminal, _END)
            shown = b""
            while _END not in shown:
                shown += os.read(keyboard, 4096)
            return shown.removesuffix(_END).decode()
        finally:
            os.close(keyboard)
            os.close(terminal)

    def rows(self, *words, **options):
        return list(map(json.loads, self.run(*words, "--format", "jsonl", **options).stdout.splitlines()))

    def start(self, *words, **variables):
        """In a process group of its own, with its output in ``process.log``.

        It hears SIGINT even where the tests were started in the background, and inherited that as ignored.
        """
        log = self.folder / f"process-{len(self.started)}.log"
        with log.open("w") as file:
            options = {
                "env": self.env | variables,
                "cwd": self.folder,
                "stdout": file,
                "stderr": file,
                "process_group": 0,
            }
            options["preexec_fn"] = lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)
            self.started.append(subprocess.Popen([STRUCTCTL, *map(str, words)], **options))
        self.started[-1].log = log
        return self.started[-1]

    def worker(self, concurrency=1, **variables):
        return self.start("worker", "--concurrency", concurrency, **variables)

    def held_at_gate(self, count=1):
        """Wait for so many pool processes to be inside a gated job, and return their ids."""
        until(lambda: len(list(self.folder.glob("gate.*"))) >= count)
        return [int(path.suffix[1:]) for path in self.folder.glob("gate.*")]

    def let_through(self, pid):
        """One process, while the gate stays shut for the others."""
        self.gate.with_suffix(f".{pid}").unlink()

    def all_published(self, broker):
        """Wait for a message for each queued chunk. A submit can return while a supervisor still sends them."""
        [queued] = self.client().query("select count(*) as chunks from chunks where state = 'queued'")
        until(lambda: sum(map(broker.client.llen, broker.client.keys("structctl.*"))) >= queued["chunks"])
        return queued["chunks"]

    def processes(self):
        """Those that this site's commands started, directly or not."""
        found = []
        for process in psutil.process_iter():
            with suppress(psutil.Error):
                if process.environ().get("SITE_MARKER") == self.marker:
                    found.append(process)
        return found

    def close(self):
        for process in self.started:
            if process.poll() is None:
                os.killpg(process.pid, signal.SIGKILL)
            process.wait()
        for client in self.clients:
            client.close()


def many_systems(count):
    return [random_system(seed, most=25) for seed in range(count)]


def write_systems(path, systems):
    path.write_text("".join(json.dumps(system.to_dict()) + "\n" for system in systems))
    return path


def assert_undisturbed(batch, systems):
    """Every job has exactly one result, and it is the one that a quiet run in this process gives."""
    by_name, results = {system.name: system for system in systems}, batch.results()
    assert len(results) == len({(result.name, result.analysis) for result in results})
    assert {result.name for result in results if result.analysis == "sensors"} == by_name.keys()
    for result in results:
        expected = structctl.analyze(by_name[result.name], result.analysis)
        expected.batch, expected.seconds = result.batch, result.seconds
        assert result == expected
    with batch._database.reading() as tx:
        assert tx.value("select count(*) from answers") == tx.value("select count(distinct answer_id) from jobs")
