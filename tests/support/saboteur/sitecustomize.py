"""On the PYTHONPATH of a worker under test, makes systems of certain sizes misbehave in `sensors`."""

import os
import signal
import sys
import time

SEGFAULT, HANG, GLUTTON, RAISE, GATED, KILL_POOL, LIAR = range(41, 48)
GATED_LARGE = 1_300_000


def misbehave(states):
    gate = os.environ["SABOTEUR_GATE"]
    if states == SEGFAULT:
        os.kill(os.getpid(), signal.SIGSEGV)
    elif states == HANG:
        sum(range(10**15))  # never lets go of the GIL
    elif states == GLUTTON:
        bytes(bytearray(600 * 2**20))
    elif states == RAISE:
        raise ZeroDivisionError("planted")
    elif states == KILL_POOL:
        os.kill(os.getppid(), signal.SIGKILL)
        os.kill(os.getpid(), signal.SIGKILL)
    elif states == GATED or states >= GATED_LARGE:
        open(held := f"{gate}.{os.getpid()}", "w").close()
        while os.path.exists(held) and not os.path.exists(gate):
            time.sleep(0.02)
    time.sleep(float(os.environ.get("SABOTEUR_DELAY", "0")))


if "structctl_worker.jobs.pool" in sys.orig_argv:
    from structctl_worker.analyses import SOLVERS

    def sabotaged(network, options, honest=SOLVERS["sensors"]):
        misbehave(network.n)
        answer = honest(network, options)
        answer.verdict.placed -= network.n == LIAR
        return answer

    SOLVERS["sensors"] = sabotaged
