"""The receiver of ``STRUCTCTL_HEARTBEAT``: a monitor whose URL is fetched after each run that passed."""

import os
from collections.abc import Set
from urllib.parse import unquote_to_bytes, urljoin, urlsplit

import requests

from structctl.experiments.delivery.causes import cause_in, cause_of_status
from structctl.experiments.delivery.receiver import Attempt, Receiver
from structctl.experiments.notices import Message
from structctl_schema import __version__
from structctl_schema.errors import UsageError

_FETCH_SECONDS = 10
"""A monitor answers at once, and other receivers wait meanwhile."""
_MOST_REDIRECTS = 2
"""One to HTTPS, and one that adds a slash."""
_REFUSAL = "STRUCTCTL_HEARTBEAT must be a valid http:// or https:// URL"


def _page(url: str) -> tuple[str | None, str, str]:
    """Return what a redirect must keep. Anything else may be a login page, which says yes to all."""
    parts = urlsplit(url)
    return parts.hostname, parts.path.rstrip("/"), parts.query


class HeartbeatReceiver(Receiver):
    kinds = ("heartbeat",)
    former_key = "place 0"

    def __init__(self, url: str) -> None:
        super().__init__("STRUCTCTL_HEARTBEAT", url)
        try:
            parts = urlsplit(url)
            bare = parts._replace(netloc=parts.netloc.rpartition("@")[2]).geturl()
            self._url = str(requests.Request("GET", bare).prepare().url)  # which escapes what needs it
        except ValueError:
            raise UsageError(_REFUSAL) from None
        if parts.scheme not in ("http", "https"):
            raise UsageError(_REFUSAL)
        self._login = None
        if parts.username is not None:  # as bytes, since requests would encode text as Latin-1
            self._login = (unquote_to_bytes(parts.username), unquote_to_bytes(parts.password or ""))

    def _fetch(self, url: str) -> requests.Response:
        with requests.get(
            url,
            auth=self._login,  # type: ignore[arg-type]  # it takes bytes too
            headers={"User-Agent": f"structctl/{__version__}"},
            timeout=_FETCH_SECONDS,
            allow_redirects=False,
            stream=True,  # the body is not read
        ) as response:
            return response

    def _status(self) -> int:
        response = self._fetch(self._url)
        for _ in range(_MOST_REDIRECTS):
            if not response.is_redirect:
                break
            url = urljoin(response.url, response.headers["Location"])
            drops_tls = response.url.startswith("https:") and not url.startswith("https:")
            if drops_tls or _page(url) != _page(self._url):
                break
            response = self._fetch(url)
        return response.status_code

    def send(self, message: Message, reached: Set[str] = frozenset(), only: Set[str] | None = None) -> Attempt:
        try:
            status = self._status()
        except Exception as error:
            return Attempt(cause_in(str(error)))
        return Attempt(None if 200 <= status < 300 else cause_of_status(status))


def heartbeat_receivers() -> list[Receiver]:
    """Return the receiver of ``STRUCTCTL_HEARTBEAT``, if that is set."""
    url = os.environ.get("STRUCTCTL_HEARTBEAT", "").strip()
    return [HeartbeatReceiver(url)] if url else []
