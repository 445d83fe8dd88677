"""Celery beat over the schedules in SQL. It keeps no file, and any number may run at once."""

import logging
from typing import Any

from celery import Celery, beat

from structctl.experiments import schedules
from structctl.queueing.service import Service
from structctl_schema.errors import UnavailableError

log = logging.getLogger(__name__)


def run_scheduler(service: Service) -> None:
    """Until interrupted."""

    class SqlScheduler(beat.Scheduler):  # type: ignore[misc]
        def setup_schedule(self) -> None:
            log.info("scheduler ready")

        def tick(self, *_: Any, **__: Any) -> float:
            try:
                schedules.tick(service)
            except UnavailableError as error:
                log.warning("%s; trying again", error)
                return 5
            return 0.5

    service.broker()
    beat.Service(Celery("structctl", set_as_current=False), scheduler_cls=SqlScheduler).start()
