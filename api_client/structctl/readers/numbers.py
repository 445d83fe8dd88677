"""Numbers as people write them. Only whether one is zero matters, so 1,234 needs no decision."""

import re
from unicodedata import normalize

from structctl_schema.errors import InputError, brief

_NUMBER = re.compile(r"[(]?[-+−–]?[$€£]? ?(?=[.,]?\d)([\d.,'’_ ]+?)(?:[eEdD][-+−]?\d+)?\s?[%$€£)-]?")
_WORDS = {"true": True, "false": False}


def nonzero(text: str) -> bool | None:
    """None where the text is no finite number."""
    if found := _NUMBER.fullmatch(text if text.isascii() else normalize("NFKC", text)):
        return any(sign.isdigit() and int(sign) for sign in found[1])
    return _WORDS.get(text.lower())


def is_number(text: str) -> bool:
    return nonzero(text) is not None


def is_edge(weight: object, line: int | None) -> bool:
    """An edge without a weight is there, and one of weight zero is not."""
    text = "" if weight is None else str(weight).strip()
    found = nonzero(text) if text else True
    if found is None:
        raise InputError(f"the weight {brief(text)} is not a finite number", line=line, near=(text,))
    return found


def whole(text: str, what: str, line: int) -> int:
    if not (text.isascii() and text.isdigit() and len(text) < 100):
        raise InputError(f"{what} must be a whole number, not {brief(text)}", line=line)
    return int(text)
