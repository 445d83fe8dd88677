"""Commands as forks of a process that has imported the libraries, which are most of a short command's time.

A command still has a process, an environment and an exit of its own, and imports structctl itself. The guides and
the install tests start theirs in the usual way.
"""

import atexit
import gc
import json
import os
import runpy
import signal
import subprocess
import sys
import tempfile
from importlib import import_module
from pathlib import Path

_LIBRARIES = """alembic.command alembic.op celery.app.base jinja2 kombu.transport.redis matplotlib.figure msgspec numba
numba.np.arraymath psutil psycopg rich.progress scipy.sparse.csgraph sqlalchemy.dialects.postgresql
sqlalchemy.dialects.sqlite typer"""
_idle = []


def _server():
    try:
        return _idle.pop()
    except IndexError:
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True, "bufsize": 1}
        return subprocess.Popen(
            [sys.executable, "-P", __file__], env=os.environ | {"OPENBLAS_NUM_THREADS": "1"}, **pipes
        )


@atexit.register
def _end_servers():
    for server in _idle:
        server.communicate()


def run(words, env, cwd):
    """Like ``subprocess.run`` of a Python script, with its output captured as text."""
    server = _server()
    with tempfile.TemporaryDirectory() as folder:
        outputs = [f"{folder}/out", f"{folder}/err"]
        print(json.dumps([words, env, str(cwd), outputs]), file=server.stdin)
        pid = int(server.stdout.readline())
        try:
            code = int(server.stdout.readline())
        except BaseException:  # such as the test's timeout
            os.kill(pid, signal.SIGKILL)
            server.kill()
            raise
        _idle.append(server)
        return subprocess.CompletedProcess(words, code, *(Path(path).read_text() for path in outputs))


def _serve():
    """Returns in a fork, with its request. The server ends with its input."""
    gc.disable()
    for library in _LIBRARIES.split():
        import_module(library)
    gc.freeze()
    gc.enable()
    for line in sys.stdin:
        if not (pid := os.fork()):
            return json.loads(line)
        print(pid, flush=True)
        print(os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1]), flush=True)
    os._exit(0)


if __name__ == "__main__":
    sys.argv, env, cwd, outputs = _serve()
    for number, path in enumerate([os.devnull, *outputs]):
        os.dup2(opened := os.open(path, os.O_RDWR | os.O_CREAT), number)
        os.close(opened)
    os.environ.clear()
    os.environ.update(env)
    os.chdir(cwd)
    tempfile.tempdir = None
    runpy.run_path(sys.argv[0], run_name="__main__")
