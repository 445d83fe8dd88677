"""Choosing the one key, of one column or several, by which all systems find their rows of tags."""

import re
from collections.abc import Sequence
from functools import cache, cached_property
from itertools import product

from structctl.readers.lists.tag_matches import OCCASION, Closeness, Match, Rows, Subject, matches_of
from structctl.readers.numbers import is_number
from structctl.readers.tables.headers import plain
from structctl.readers.tables.side_layout import SideTable
from structctl_schema.errors import brief, suggestion

ID_COLUMNS = re.compile(
    r"(src)?(sub|subj|subject|participant|patient|proband|sample|system|network|model|case|animal|scan|file)s?"
    r"(id|name|label|code|key|no|nr|num|number|path)?|([eprs]|pt|pat|record)?id|patno|name|path"
)
"""The headers that say that a column identifies a system."""
_ROW_NUMBERS = re.compile(r"|unnamed0|x|index|row|no|nr")
_AGE = re.compile(r"(interview)?age(at.*|in.*|years|yrs)?")
_SETTLE = "name the columns that identify a system with --tags-key"


class Key:
    """Columns that must all fit a system."""

    def __init__(self, table: SideTable, matches: Sequence[Match]) -> None:
        self._table = table
        self.matches = sorted(matches, key=lambda match: match.column)
        self.rows = matches[0].rows
        """For each system, the rows that fit it."""
        common = cache(Rows.intersection)  # many systems share the rows of one group
        for match in matches[1:]:
            self.rows = list(map(common, self.rows, match.rows))

    @cached_property
    def fit(self) -> tuple[int, int, Closeness, bool]:
        """Higher is better: rows that are found, systems that find one, how closely, and whether no cell repeats."""
        found = [rows for rows in self.rows if len(rows) == 1]
        cells = {tuple(row.cells[match.column] for match in self.matches) for row in self._table.rows}
        closeness = max(match.closeness for match in self.matches)
        return len(set(found)), len(found), closeness, len(cells) == len(self._table.rows)

    def has_room_for(self, match: Match) -> bool:
        """A column counts once, and a whole name or a number in it stands for one thing."""
        shared = match.closeness is not Closeness.PART and any(own.part == match.part for own in self.matches)
        return not shared and all(own.column != match.column for own in self.matches)

    def titles(self) -> str:
        return " and ".join(self._table.title(match.column) for match in self.matches)

    def __str__(self) -> str:
        return " and ".join(f"column {self._table.title(match.column)} as {match.part}" for match in self.matches)


def _completed(table: SideTable, first: Match, matches: list[Match]) -> Key:
    """Add the binding columns, and then others while they tell apart rows that one system would share."""
    key = Key(table, [first])
    for match in matches:
        if match.binding and key.has_room_for(match):
            key = Key(table, [*key.matches, match])
    while any(len(rows) > 1 for rows in key.rows):
        wider = [Key(table, [*key.matches, match]) for match in matches if key.has_room_for(match)]
        best = max(wider, key=lambda other: other.fit, default=key)
        if best.fit[:2] <= key.fit[:2]:
            break
        key = best
    return key


def _numbers_the_rows(title: str, cells: list[str]) -> bool:
    """Say whether this is the column that pandas or R adds, which keeps its numbers when rows are sorted."""
    counting = ({str(at) for at in range(first, first + len(cells))} for first in (0, 1))
    return bool(_ROW_NUMBERS.fullmatch(plain(title))) and set(cells) in counting


def position_of(table: SideTable, name: str) -> int:
    """Return the column that ``--tags-key`` names."""
    header = table.header or []
    alike = [at for at, title in enumerate(header) if title == name]
    alike = alike or [at for at, title in enumerate(header) if plain(title) == plain(name) != ""]
    if not alike and name.isdecimal() and 0 < int(name[:9]) <= len(header):
        return int(name) - 1
    if len(alike) != 1:
        cause = f"there is no column {brief(name)} for --tags-key{suggestion(name, header)}"
        raise table.error(cause, table.header_line)
    return alike[0]


def id_columns(table: SideTable) -> list[int]:
    return [at for at, title in enumerate(table.header or []) if ID_COLUMNS.fullmatch(plain(title))]


def _guessed_keys(table: SideTable, subjects: Sequence[Subject]) -> list[Key]:
    columns = {at: (title, table.column(at)) for at, title in enumerate(table.header or [])}
    matches = matches_of(columns, subjects, chosen=False)
    others = [match for match in matches if not _numbers_the_rows(*columns[match.column])]
    matches = others if others or id_columns(table) else matches
    return [_completed(table, match, matches) for match in matches]


def _chosen_keys(table: SideTable, subjects: Sequence[Subject], chosen: list[int]) -> list[Key]:
    header = table.header or []
    matches = matches_of({at: (header[at], table.column(at)) for at in chosen}, subjects, chosen=True)
    ways = [[match for match in matches if match.column == at] for at in dict.fromkeys(chosen)]
    keys = [Key(table, combination) for combination in product(*ways)]
    return [key for key in keys if len({match.part for match in key.matches}) == len(key.matches)] or keys


def _may_be_ids(table: SideTable, at: int) -> bool:
    """Where no header says which column has the ids, numbers may be ids if they come first or their header ends so."""
    if not all(map(is_number, filter(None, table.column(at)))):
        return True
    header = table.header or []
    title = plain(header[at])
    is_first = all(_numbers_the_rows(header[before], table.column(before)) for before in range(at))
    return title.endswith(("id", "no", "nr", "number", "code")) or (is_first and not _AGE.fullmatch(title))


def _is_plausible(table: SideTable, key: Key) -> bool:
    """Beside a column of ids, an age or a group fits only by chance. Whole names in words do not."""
    ids = id_columns(table)
    for match in key.matches:
        title = plain((table.header or [])[match.column])
        worded = not any(map(is_number, table.column(match.column)))
        distinct = len(set(table.column(match.column))) == len(table.rows)
        called_id = title.endswith("id") and not OCCASION.fullmatch(title)
        if match.column in ids or (worded and distinct and (match.is_whole_name or called_id)):
            return True
    return not ids and any(_may_be_ids(table, match.column) for match in key.matches)


def _is_contradicted(table: SideTable, key: Key, keys: list[Key]) -> bool:
    """Say whether a key without the ids gives a system another row than they do, as a column of twins would."""
    ids = set(id_columns(table))
    if any(match.column in ids for match in key.matches):
        return False
    closeness = max(match.closeness for match in key.matches)
    rivals = [match for other in keys for match in other.matches if match.column in ids]
    return any(
        len(own) == len(theirs) == 1 and own != theirs
        for match in rivals
        if match.closeness >= closeness
        for own, theirs in zip(key.rows, match.rows, strict=True)
    )


def best_key(table: SideTable, subjects: Sequence[Subject], chosen: list[int]) -> Key | None:
    """Return the key that fits the systems best, among the ``chosen`` columns if any. It is None if none fits at all.

    Raise an ``InputError`` where two keys fit equally and disagree, or where the best is likely to fit by chance.
    """
    keys = _chosen_keys(table, subjects, chosen) if chosen else _guessed_keys(table, subjects)
    keys = [key for key in keys if any(key.rows)]
    if not keys:
        return None
    best = max(keys, key=lambda key: (key.fit, _is_plausible(table, key)))
    found_rows = best.fit[0]
    if not found_rows:
        return next((key for key in keys if chosen or _is_plausible(table, key)), None)
    for rival in keys:
        if rival.fit == best.fit and rival.rows != best.rows:
            cause = f"{best} fits the systems as well as {rival}, and they give different rows: {_SETTLE}"
            raise table.error(cause, table.header_line)
    if not chosen and (not _is_plausible(table, best) or _is_contradicted(table, best, keys)):
        ids = id_columns(table)
        doubt = f"better than the ids in {table.title(ids[0])} do" if ids else "perhaps only by chance"
        example = next(subject for subject, rows in zip(subjects, best.rows, strict=True) if len(rows) == 1)
        cause = f"{best} fits systems such as {brief(example.name)} {doubt}: {_SETTLE}"
        raise table.error(cause, table.header_line)
    return best
