"""Watches a pool's processes from outside: finds the dead ones, and kills those past their limits."""

import time
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import psutil

from structctl_worker.jobs.slots import Activity, read_slot, slot_files

CRASHED = "its process died: it crashed, or was killed (as happens when the machine runs out of memory)"
TAKEN_AWAY = "its lease was taken away"


class Casualty(NamedTuple):
    chunk: int
    job: int
    cause: str
    final: bool


def _offence(process: psutil.Process, activity: Activity, lost: set[int]) -> str | None:
    if not activity.job:
        return None
    if activity.chunk in lost:
        return TAKEN_AWAY
    if time.monotonic() - activity.since > activity.time_limit:
        return activity.out_of_time()
    if process.memory_info().rss > activity.memory_before + activity.memory_limit:
        return activity.out_of_memory()
    return None


def _kill_if_guilty(process: psutil.Process, path: Path, lost: set[int]) -> Casualty | None:
    """Look again with the process stopped, so that it cannot be killed in the job after."""
    process.suspend()
    try:
        for _ in range(100):
            if process.status() == psutil.STATUS_STOPPED:
                break
            time.sleep(0.001)
        activity = read_slot(path)
        if cause := _offence(process, activity, lost):
            process.kill()
            return Casualty(activity.chunk, activity.job, cause, final=True)
        return None
    finally:
        with suppress(psutil.Error):
            process.resume()


def patrol(folder: Path, lost: set[int]) -> tuple[dict[int, Activity], list[Casualty]]:
    """What the living processes are doing, by chunk, and the chunks whose process has ended."""
    active, casualties = {}, []
    for pid, path in slot_files(folder).items():
        activity, casualty = read_slot(path), None
        try:
            process = psutil.Process(pid)
            if process.status() == psutil.STATUS_ZOMBIE:
                raise psutil.NoSuchProcess(pid)
            if _offence(process, activity, lost):
                casualty = _kill_if_guilty(process, path, lost)
        except psutil.Error:
            casualty = Casualty(*read_slot(path)[:2], CRASHED, final=False)
        if casualty:
            path.unlink(missing_ok=True)
            casualties += [casualty] if casualty.chunk else []
        elif activity.chunk:
            active[activity.chunk] = activity
    return active, casualties
