"""Listed names that a network lacks: refused, or dropped with a note."""

from structctl.readers.lists.side_table import SideFileError
from structctl.readers.opening.source import Source
from structctl.readers.tables.rows import UNUSABLE
from structctl_schema.errors import InputError, brief, some
from structctl_schema.questions.checking import flag
from structctl_schema.system.labels import Lookup
from structctl_schema.system.system import System

_FEWEST_FOR_A_SHARE = 5
"""In a shorter list, a typing error or two is the likelier cause."""


def drop_unknown(
    source: Source,
    system: System,
    known: Lookup,
    unknown: dict[str, int | None],
    *,
    total: int,
    part: str,
    file: str | None,
) -> None:
    """Note the ``unknown`` names, each with its line, under ``--skip-unknown``. Otherwise refuse the system.

    They are among the ``total`` names that are listed for this ``part`` of it, in a ``file`` or else in an option.
    """
    origin = file or flag(part)
    names = [text.lstrip(UNUSABLE) for text in unknown]
    emptied = len(unknown) == total and part not in ("preferred", "excluded")
    other = f"; {len(names) / total:.0%} of the list is unknown, so it may use other identifiers than the network"
    other *= total >= _FEWEST_FOR_A_SHARE and 2 * len(names) > total
    if emptied or not source.options.skip_unknown:
        lines = some(sorted(set(filter(None, unknown.values()))))
        where = f"{file}:{lines}" if lines else origin
        hint = "no name of the list is known" if emptied else "to drop them, use --skip-unknown"
        fault = known.unknown(names, part)
        cause = f"{fault} of {system.name}, given in {where}{other}; {hint}"
        raise SideFileError.of(cause, fault) if file else InputError(cause)
    dropped = some(list(map(brief, names)))
    source.left_out(
        f"unknown {part.replace('_', ' ')} are dropped, {len(names):,} of {total:,} "
        f"({origin}): {dropped}{known.near_matches(names)}{other}"
    )
