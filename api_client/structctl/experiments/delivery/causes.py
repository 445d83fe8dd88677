"""Why a delivery failed, in words of our own. A library's words can quote any part of a secret URL."""

import re
from http.client import responses

_STATUS = re.compile(r"error=([1-5]\d\d)\b")
"""How Apprise's services report an HTTP status."""
_CAUSES = {
    "certificate": "its certificate was not accepted",
    r"\bssl|\btls": "TLS failed",
    "connection refused": "the connection was refused",
    "resolve|name or service|name resolution|nodename": "its host name was not found",
    "timed out": "it did not answer in time",
    "authentication|password": "it refused the login",
    "connection|unreachable": "the connection failed",
}
"""By a pattern in the library's words. The first that fits counts."""


def cause_of_status(status: int) -> str:
    """Word an HTTP status that is no success."""
    cause = f"it answered {status} {responses.get(status, '')}".strip()
    return f"{cause}, a redirect that is not followed" if 300 <= status < 400 else cause


def cause_in(report: str) -> str:
    """Word what a library has reported, without repeating any of it."""
    if status := _STATUS.search(report):
        return cause_of_status(int(status[1]))
    fitting = (cause for pattern, cause in _CAUSES.items() if re.search(pattern, report, re.IGNORECASE))
    return next(fitting, "it did not take the message; try its URL with `apprise -vv`")
