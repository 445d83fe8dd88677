"""Numbers as people write them. Mostly it matters only whether one is zero, and then 1,234 needs no decision."""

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


def value_of(text: str) -> float | None:
    """None where the text is no number, or could be two: 1,234 is 1234 in some places and 1.234 in others."""
    plain = re.sub(r"[$€£'’_ ]", "", normalize("NFKC", text)).replace("−", "-").replace("–", "-")
    if not is_number(text) or re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", plain):
        return None
    if plain.rfind(",") > plain.rfind(".") and plain.count(",") == 1:
        plain = plain.replace(".", "").replace(",", ".")
    try:
        return float(re.sub("[dD]", "e", plain.replace(",", "")))
    except ValueError:
        return None


def whole(text: str, what: str, line: int) -> int:
    if not (text.isascii() and text.isdigit() and len(text) < 100):
        raise InputError(f"{what} must be a whole number, not {brief(text)}", line=line)
    return int(text)
