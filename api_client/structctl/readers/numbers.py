"""Numbers as people write them. Their spelling is decided for a whole table, and never cell by cell."""

import re
from collections.abc import Collection, Iterable
from unicodedata import normalize

from structctl_schema.errors import InputError, brief

_NUMBER = re.compile(r"[(]?[-+−–]?[$€£]? ?(?=[.,]?\d)([\d.,'’_ ]+?)(?:[eEdD][-+−]?\d+)?\s?[%$€£)-]?")
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
"""Its sign may be a decimal mark, or may group thousands."""
_WHOLE_PART = re.compile(r"\d+(?:[.,'’_ ]\d+)*")
_GROUPED = re.compile(r"\d+|\d{1,3}(\D\d{2,3})*\D\d{3}")
"""Digits are grouped in threes, and in India also in twos. Anything else is a list, a date or a code."""
_WORDS = {"true": True, "false": False}


def nonzero(text: str) -> bool | None:
    """None where the text is no finite number."""
    if found := _NUMBER.fullmatch(text if text.isascii() else normalize("NFKC", text)):
        return any(sign.isdigit() and int(sign) for sign in found[1])
    return _WORDS.get(text.lower())


def is_number(text: str) -> bool:
    return nonzero(text) is not None


def _bare(text: str) -> str:
    return re.sub(r"[$€£'’_ ]", "", normalize("NFKC", text)).replace("−", "-").replace("–", "-")


def _shown_mark(text: str) -> str | None:
    """Return the decimal mark that this number proves: 12,5 and 1.250.000 prove a comma, and 1.250 proves nothing."""
    last = max(text.rfind(","), text.rfind("."))
    if last < 0 or _EITHER.fullmatch(plain := _bare(text)) or not is_number(text):
        return None
    if plain.count(text[last]) == 1:
        return text[last]
    return ",."[text[last] == ","] if re.search(r"[.,]\d{3}$", plain) else None


def decimal_marks(cells: Iterable[str]) -> str:
    """Return the decimal marks that a table's numbers prove: none, a point, a comma, or both if they disagree."""
    cells = set(cells)
    return "".join(sorted(set(filter(None, map(_shown_mark, cells))))) if _may_differ(cells) else ""


def _may_differ(cells: set[str]) -> bool:
    text = "\n".join(cells)
    return "," in text or bool(re.search(r"\.\d{3}\.", text))


def _is_misgrouped(text: str, mark: str) -> bool:
    digits = _WHOLE_PART.search(normalize("NFKC", text).partition(mark)[0])
    return bool(digits and not _GROUPED.fullmatch(digits[0]))


def doubt_about(costs: Collection[str]) -> str | None:
    """Word the guess that a point is a decimal mark, where it may as well group the thousands of a price."""
    doubtful = [cost for cost in costs if "." in cost and _EITHER.fullmatch(_bare(cost))]
    if not doubtful or any(map(_shown_mark, costs)):
        return None
    return f"in a cost such as {doubtful[0]}, the point is taken as a decimal mark; write thousands without one"


def value_of(text: str, marks: str = "") -> float | None:
    """Return a number's value, given the decimal marks of its table. Return None if it is none, or could be two.

    1,234 is 1234 in some places and 1.234 in others. So is 1.234, but only where other numbers have a decimal comma.
    """
    if not is_number(text):
        return None
    mark, plain = _shown_mark(text) or marks or ".", _bare(text)
    if _EITHER.fullmatch(plain) and (len(marks) > 1 or ("," in plain and not marks)):
        return None
    if _is_misgrouped(text, mark):
        return None
    plain = plain.replace(".", "").replace(",", ".") if mark == "," else plain.replace(",", "")
    try:
        return float(re.sub("[dD]", "e", plain))
    except ValueError:
        return None


def whole(text: str, what: str, line: int) -> int:
    if not (text.isascii() and text.isdigit() and len(text) < 100):
        raise InputError(f"{what} must be a whole number, not {brief(text)}", line=line)
    return int(text)
