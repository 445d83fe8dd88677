"""Logs as one JSON object a line, on stderr."""

import json
import logging
import time

from structctl_schema.passwords import masked


class JsonFormatter(logging.Formatter):
    def __init__(self, *urls: str) -> None:
        super().__init__()
        self._urls = urls

    def format(self, record: logging.LogRecord) -> str:
        line = {
            "time": time.strftime("%Y-%m-%dT%H:%M:%S", time.gmtime(record.created)) + f".{int(record.msecs):03}Z",
            "level": record.levelname.lower(),
            "pid": record.process,
            "event": record.getMessage().strip(),
            **getattr(record, "fields", {}),
        }
        if record.exc_info:
            line["traceback"] = self.formatException(record.exc_info)
        return json.dumps({key: masked(v, *self._urls) if isinstance(v, str) else v for key, v in line.items()})


def log_as_json(level: int, *urls: str) -> None:
    """The level is structctl's own. Libraries log only warnings and worse."""
    handler = logging.StreamHandler()
    handler.setFormatter(JsonFormatter(*urls))
    logging.basicConfig(level=max(level, logging.WARNING), handlers=[handler], force=True)
    logging.captureWarnings(True)
    pool = logging.getLogger("multiprocessing")  # reports dead children, and never passes anything to the root
    pool.handlers, pool.propagate = [handler], False
    for package in ("structctl", "structctl_worker"):
        logging.getLogger(package).setLevel(min(level, logging.WARNING))
