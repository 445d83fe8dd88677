"""The private stack: an embedded broker and a worker that live as long as their client."""

import threading

from structctl_schema.database.connection import Database
from structctl_schema.errors import StructctlError
from structctl_worker.jobs.broker import Broker
from structctl_worker.jobs.processes import Processes
from structctl_worker.jobs.supervisor import Supervisor


class Stack:
    """The same supervisor as a cluster's worker has, on a thread."""

    def __init__(self, database: Database, queue: str, processes: Processes, concurrency: int) -> None:
        self._broker = Broker(processes.broker_url, queue)
        self._supervisor = Supervisor(database, self._broker, processes, concurrency)
        self._failure: Exception | None = None
        self._thread = threading.Thread(target=self._run, name="structctl-supervisor", daemon=True)
        self._thread.start()

    def _run(self) -> None:
        try:
            self._supervisor.run()
        except Exception as error:
            self._failure = error

    def serve(self, batch_id: int) -> None:
        self._supervisor.serve(batch_id)

    def require_running(self) -> None:
        if self._failure:
            raise StructctlError(f"the private worker stopped: {self._failure}") from self._failure

    def stop(self) -> None:
        self._supervisor.stopping.set()
        self._thread.join()
        self._broker.close()
