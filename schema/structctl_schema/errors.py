"""The errors that a user can act on. Each reads as one line."""

from collections.abc import Iterable, Sequence
from difflib import SequenceMatcher, get_close_matches


class StructctlError(Exception):
    """Base of every error that structctl raises on purpose."""


class UsageError(StructctlError, ValueError):
    """An argument, option or setting is wrong."""


class UnavailableError(StructctlError):
    """The database or the broker cannot be used right now."""

    may_pass = False
    """Whether the fault may go away without anybody's help."""
    disconnected = False
    """Whether there was no connection, or it broke."""


class InputError(StructctlError, ValueError):
    """A system or a file cannot be accepted.

    ``near`` holds pieces of text that lead to the fault, so that a reader can find its line.
    """

    def __init__(
        self, cause: str, *, file: str | None = None, line: int | None = None, near: tuple[str, ...] = ()
    ) -> None:
        super().__init__(cause)
        self.cause = cause
        self.file = file
        self.line = line
        self.near = near

    def __str__(self) -> str:
        if self.file is None:
            return self.cause
        return f"{self.file}:{self.line}: {self.cause}" if self.line else f"{self.file}: {self.cause}"


def brief(value: object) -> str:
    """A user's value, quoted and short enough for a message."""
    text = repr(value)
    return text if len(text) <= 60 else text[:57] + "..."


def some(items: Sequence[object], most: int | None = 10) -> str:
    """A list for a sentence, cut short if it is long."""
    shown = ", ".join(map(str, items[:most]))
    return shown if most is None or len(items) <= most else f"{shown} and {len(items) - most:,} more"


def counted(count: int | None, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def nearest(word: object, folded: dict[str, str], most: int, cutoff: float = 0.6) -> list[str]:
    """``folded`` has the choices under their case-folded forms."""
    typed = str(word).casefold()[:100]
    if len(folded) > 50_000:  # difflib needs seconds for a million labels
        folded = {key: choice for key, choice in folded.items() if key[:3] == typed[:3]}
    return [folded[key] for key in get_close_matches(typed, folded, most, cutoff)]


def likeness(word: str, other: str) -> float:
    """Highest where they have the same letters: a slip of the hand, and not the next gene of a family."""
    return SequenceMatcher(None, word.casefold(), other.casefold()).quick_ratio()


def suggestion(word: object, choices: Iterable[str]) -> str:
    """The end of a message that offers the choices nearest to a mistyped word, or nothing."""
    near = list(map(brief, nearest(word, {choice.casefold(): choice for choice in choices}, 3)))
    return f" (did you mean {' or '.join(near)}?)" if near else ""
