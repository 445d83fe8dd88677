"""The Celery prefork worker that a supervisor starts: ``python -m structctl_worker.jobs.pool FOLDER``.

Its settings arrive as one line on stdin. When stdin closes, the supervisor is gone and the pool goes too.
"""

import gc
import os
import queue
import shutil
import signal
import sys
import threading
import warnings
from contextlib import suppress
from pathlib import Path

_RECYCLE_KILOBYTES = 1_000_000


def _follow_supervisor(folder: str, lines: "queue.Queue[bytes]") -> None:
    received = b""
    while data := os.read(0, 65536):  # unbuffered, so that a fork inherits no held lock
        received += data
        if received.endswith(b"\n"):
            lines.put(received)
    try:
        import psutil

        for child in psutil.Process().children():
            with suppress(psutil.Error, OSError):
                child.kill()
                os.waitpid(child.pid, 0)
        shutil.rmtree(folder, ignore_errors=True)
    finally:
        if os.getpgrp() == os.getpid():  # a private stack: the broker is in this group
            os.killpg(0, signal.SIGKILL)
        os._exit(0)


def main(folder: str) -> None:
    lines: queue.Queue[bytes] = queue.Queue()
    threading.Thread(target=_follow_supervisor, args=(folder, lines), daemon=True).start()
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    gc.disable()  # start-up makes little garbage, and frozen objects stay shared after the fork

    import msgspec
    from celery import signals

    from structctl_worker.jobs import task
    from structctl_worker.jobs.broker import make_app
    from structctl_worker.jobs.logs import log_as_json
    from structctl_worker.jobs.settings import READY, PoolSettings
    from structctl_worker.resources import keep_freed_memory
    from structctl_worker.warmup import load_kernels

    load_kernels(everything=False)  # before the fork: a child has only 4 s to start
    settings = msgspec.json.decode(lines.get(), type=PoolSettings)
    settings.bequeath()
    log_as_json(settings.log_level, settings.database, settings.broker)
    signals.setup_logging.connect(lambda **_: None, weak=False)  # Celery leaves logging alone if anyone listens
    signals.worker_ready.connect(lambda **_: Path(folder, READY).touch(), weak=False)
    warnings.filterwarnings("ignore", message="(?s).*superuser privileges")
    app = make_app(settings.broker, settings.queue)
    app.conf.update(include=[task.__name__], worker_max_memory_per_child=_RECYCLE_KILOBYTES)
    app.set_current()
    worker = app.Worker(
        concurrency=settings.concurrency + 1,  # large jobs never take the last process
        pool="prefork",
        quiet=True,
        redirect_stdouts=False,
        without_mingle=True,
        without_gossip=True,
        without_heartbeat=True,
    )
    keep_freed_memory()
    gc.freeze()
    gc.set_threshold(50_000, 20, 20)  # a chunk's answers are many objects and no cycles
    gc.enable()
    worker.start()
    os._exit(worker.exitcode or 0)


if __name__ == "__main__":
    main(sys.argv[1])
