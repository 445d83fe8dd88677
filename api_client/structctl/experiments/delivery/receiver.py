"""What all receivers have in common."""

import hashlib
import hmac
from abc import ABC, abstractmethod
from collections.abc import Set
from typing import NamedTuple

from structctl.experiments.notices import Kind, Message

_HASH_ROUNDS = 100_000
"""Readers of the database see a receiver's key, so guessing a URL's password from it must be slow."""


class Attempt(NamedTuple):
    """How one try to send a message went."""

    failure: str | None
    """Its cause, or None if every target now has the message."""
    reached: frozenset[str] = frozenset()
    """The keys of the targets that have it, where a service tells its targets apart."""

    def recipients(self, receiver_key: str) -> frozenset[str]:
        """Return the keys to record: that of the whole receiver, or else those of the targets that were reached."""
        return self.reached if self.failure else frozenset([receiver_key])


class Receiver(ABC):
    """One URL. It can have several *targets*, such as the addresses of a mail.

    ``name`` is for people. ``key`` stands for the URL in the database, wherever it is in the list.
    """

    kinds: tuple[Kind, ...]
    """Of the messages that it gets."""
    former_key: str
    """What revision 0004 knew it by, as migration 0005 has stored that."""

    def __init__(self, name: str, url: str) -> None:
        self.name = name
        text = url.encode(errors="surrogateescape")
        digest = hashlib.pbkdf2_hmac("sha256", text, self.kinds[0].encode(), _HASH_ROUNDS)
        self.key = digest[:16].hex()
        self._secret = digest[16:]

    def key_of(self, target: object) -> str:
        """Return what stands for a target in the database."""
        digest = hmac.digest(self._secret, ascii(target).encode(), "sha256")
        return f"{self.key}/{digest[:16].hex()}"

    def targets_among(self, keys: Set[str]) -> frozenset[str]:
        """Return those keys that stand for this receiver's targets."""
        return frozenset(key for key in keys if key.startswith(f"{self.key}/"))

    @abstractmethod
    def send(self, message: Message, reached: Set[str] = frozenset(), only: Set[str] | None = None) -> Attempt:
        """Try once, and never raise. The targets in ``reached`` are passed over, and so are any outside ``only``."""
