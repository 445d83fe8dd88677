"""A Celery app with structctl's settings and a task that does nothing. ``throughput`` runs it as a peer."""

import os

from structctl_worker.jobs.broker import make_app

app = make_app(os.environ["EMPTY_TASKS_BROKER"], "empty")
# Early acknowledgement and deep prefetch are Celery's quickest way with tiny tasks.
app.conf.update(task_acks_late=False, worker_prefetch_multiplier=64)


@app.task(name="nothing")
def nothing():
    pass


@app.task(name="touch")
def touch(path):
    open(path, "w").close()
