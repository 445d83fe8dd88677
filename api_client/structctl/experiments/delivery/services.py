"""The receivers of ``STRUCTCTL_NOTIFY``: mail, chat and the other services that Apprise knows."""

import logging
import os
import re
from collections.abc import Callable, Set
from typing import Any

import apprise

from structctl.experiments.delivery.causes import cause_in
from structctl.experiments.delivery.receiver import Attempt, Receiver
from structctl.experiments.notices import Message
from structctl_schema.errors import UsageError

_BEFORE_A_URL = re.compile(r"(?i)[,;]+(?=[a-z0-9]{1,32}(?::/|//))")
"""Other commas separate the targets of one URL. A mistyped scheme counts too, so that its URL is refused."""


class _Targets:
    """Answers a service's ``is_delivered`` and ``mark_delivered``, which it calls around each target.

    Apprise remembers these only within one call. It asks with a bare object before each piece of a split message.
    """

    def __init__(self, key_of: Callable[[object], str], reached: Set[str], only: Set[str] | None) -> None:
        self._key_of = key_of
        self._before = frozenset(reached)
        self._only = only
        self._by_piece: list[set[str]] = []
        self.held_back = False

    def is_delivered(self, target: object, per_message: bool = False) -> bool:
        if type(target) is object:
            self._by_piece.append(set())
            return False
        if per_message:  # a step such as an upload, and no target
            return False
        key = self._key_of(target)
        if key in self._before:
            return True
        if self._only is not None and key not in self._only:
            self.held_back = True
            return True
        return False

    def mark_delivered(self, target: object, per_message: bool = False) -> None:
        if self._by_piece and type(target) is not object and not per_message:
            self._by_piece[-1].add(self._key_of(target))

    def reached(self) -> frozenset[str]:
        """Return the targets that have every piece."""
        return self._before.union(set.intersection(*self._by_piece)) if self._by_piece else self._before


def _report(result: apprise.AppriseResult) -> str:
    """Return what Apprise logged about a failure. Its other details quote the message, which would mislead."""
    lines = (entry for entry in result.logs() if entry.level not in ("DEBUG", "INFO") or _is_exception(entry.message))
    return "\n".join(entry.message for entry in lines)


def _is_exception(line: str) -> bool:
    return line.partition(":")[0].endswith("Exception")


class ServiceReceiver(Receiver):
    """``number`` counts the URLs from 1. ``place`` counts the list's words from 0, and commas can join several."""

    kinds = ("failure", "success")

    def __init__(self, url: str, number: int, place: int) -> None:
        super().__init__(f"URL {number} of STRUCTCTL_NOTIFY", url)
        self.former_key = f"place {place}"
        # A redirect to a login page would otherwise end in a success.
        self._apprise = apprise.Apprise(asset=apprise.AppriseAsset(http_redirects=False))
        if not self._apprise.add(url):
            raise UsageError(f"{self.name} is not one that Apprise knows")
        self._service: Any = self._apprise[0]
        self._service.retry = 0  # the courier tries again
        if self._service.overflow_mode == apprise.OverflowMode.UPSTREAM:  # which sends too long a text as it is
            self._service.overflow_mode = apprise.OverflowMode.TRUNCATE

    def send(self, message: Message, reached: Set[str] = frozenset(), only: Set[str] | None = None) -> Attempt:
        targets = _Targets(self.key_of, reached, only)
        self._service.is_delivered = targets.is_delivered
        self._service.mark_delivered = targets.mark_delivered
        try:
            with self._apprise.notify(
                message.body, message.title, message.kind, body_format="text", log_level=logging.DEBUG
            ) as result:
                failure = None if result else cause_in(_report(result))
        except Exception as error:
            failure = cause_in(str(error))
        if failure is None and targets.held_back:
            failure = "one of its targets still lacks an earlier message"
        return Attempt(failure, targets.reached())


def _urls_in(word: str) -> list[str]:
    """Split URLs that commas join. Apprise's own way would silently drop or merge a mistyped one."""
    return list(filter(None, _BEFORE_A_URL.split(word.strip(",;"))))


def service_receivers() -> list[Receiver]:
    """Return one receiver for each URL of ``STRUCTCTL_NOTIFY``."""
    for name in ("apprise", "urllib3"):  # their logs quote URLs
        logging.getLogger(name).addHandler(logging.NullHandler())
        logging.getLogger(name).propagate = False
    logging.getLogger("apprise").setLevel(logging.DEBUG)  # where it says why a connection failed
    found: dict[str, Receiver] = {}  # a URL that is listed twice is one receiver
    words = enumerate(os.environ.get("STRUCTCTL_NOTIFY", "").split())
    listed = [(place, url) for place, word in words for url in _urls_in(word)]
    for number, (place, url) in enumerate(listed, 1):
        if url not in found:
            found[url] = ServiceReceiver(url, number, place)
    return list(found.values())
