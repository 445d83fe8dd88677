"""The Celery app, and the sending end of the queue."""

import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from celery import Celery
from kombu.exceptions import KombuError
from redis import RedisError

from structctl_schema.errors import UnavailableError
from structctl_schema.passwords import masked, one_line
from structctl_worker.jobs.broker_url import broker_settings

TASK = "structctl.run_chunk"


def make_app(url: str, queue: str) -> Any:
    app = Celery("structctl", set_as_current=False)
    app.conf.update(
        **broker_settings(url),
        task_default_queue=queue,
        task_serializer="json",
        accept_content=["json"],
        task_ignore_result=True,
        task_acks_late=True,  # with a prefetch of one: a worker holds only the messages that it runs
        worker_prefetch_multiplier=1,
        worker_enable_remote_control=False,
        worker_cancel_long_running_tasks_on_connection_loss=False,
        worker_enable_prefetch_count_reduction=False,
        broker_connection_retry_on_startup=True,
        broker_connection_max_retries=None,
    )
    return app


class Broker:
    def __init__(self, url: str, queue: str) -> None:
        self.url, self.queue = url, queue
        self._app = make_app(url, queue)
        self._connection: Any = None
        self._lock = threading.RLock()

    @contextmanager
    def _channel(self) -> Iterator[Any]:
        with self._lock:
            try:
                if self._connection is None:
                    self._connection = self._app.connection_for_write()
                    self._connection.ensure_connection(max_retries=0)
                yield self._connection.default_channel
            except (KombuError, RedisError, OSError, ValueError) as error:
                self.close()
                cause = one_line(error, self.url)
                if "certificate verify failed" in cause:
                    cause += " For a private CA, add ?ssl_ca_certs=FILE to the URL; ?ssl_cert_reqs=none checks nothing."
                raise UnavailableError(f"cannot reach the broker {masked(self.url, self.url)}: {cause}") from None

    def backlog(self) -> int:
        """The messages that wait."""
        with self._channel() as channel:
            return int(channel.queue_declare(self.queue).message_count)

    def publish(self, chunks: Iterable[tuple[int, int]]) -> None:
        """Send chunk ids, each with its batch's priority. Redis serves the lowest number first."""
        with self._channel() as channel:
            producer = self._app.amqp.Producer(channel, auto_declare=False)
            for chunk_id, priority in chunks:
                self._app.send_task(TASK, (chunk_id,), priority=9 - priority, producer=producer, retry=False)

    def close(self) -> None:
        with self._lock:
            connection, self._connection = self._connection, None
            if connection is not None:
                connection.collect()
