"""Which columns of a table hold setpoints: its values, or its groups, but not what an atlas lists beside them."""

import re
from typing import NamedTuple

from structctl.readers.lists.row_states import holds_text, is_background
from structctl.readers.numbers import value_of
from structctl.readers.tables.headers import plain
from structctl.readers.tables.label_table import COLOUR, LABEL_COLUMNS, WHOLE, counts_rows, whole_number
from structctl.readers.tables.side_layout import MISSING, SideTable
from structctl_schema.errors import some

_GROUP = r"(setpoint|group|network|system|community|module|cluster|partition|class|assignment|lobe|yeo|rsn)"
GROUPS = (f"{_GROUP}s?", rf".*{_GROUP}s?\d*(name|label)s?", rf".*{_GROUP}s?\d*(id|index|number)?")
"""Headers of a column of groups, the surest first."""
_PLACE = r"(?:mni|center|centre|centroid|coord|pos)?{}(?:mni|coord|mm)?"
_TOGETHER = (
    [_PLACE.format(axis) for axis in "xyz"],
    ["r", "a", "s"],
    ["r", "g", "b", "a"],
    ["r", "g", "b"],
    ["red", "green", "blue", "alpha|opacity"],
    ["red", "green", "blue"],
)
"""Headers of coordinates and colours. One of them alone, such as ``A``, may well be a setpoint's."""
_BESIDE_GROUPS = (
    r"colou?r|vol(ume)?(mm3?)?|size|(n|num)?(voxels|vertices)|hemi(sphere)?|side|index.+|.+index|order|mni.|.mni"
)
"""Headers of what else an atlas lists beside each region's group."""
_CODE = re.compile(r"(.*[\W_])?([iI][dD]|[cC]ode)|.*[a-z]I[Dd]|(?i:entrez.*|hemi(sphere)?|n(um)?_?(voxels|vertices))")
"""Headers, as they are written, of whole numbers that describe a state and are not its value."""
_PARCEL = re.compile(r"(?:\d+Networks_)?[LR]H_([A-Za-z]+)_(?:\w+_)?\d+")
"""A name in Schaefer's atlases, such as ``7Networks_LH_Default_PFC_1``. It holds that of a network."""
_BRIGHTEST = 255
_DIM = 99
"""Some colour of an atlas is brighter than this. Smaller whole numbers are rather values."""


class Columns(NamedTuple):
    """Either a column of groups, or columns of values."""

    group: int | None
    values: list[int]
    unused: list[int]
    in_names: bool = False
    """Whether the groups are the networks in the names of parcels."""


def network_of(parcel: str) -> str:
    """Return the network that a parcel's name holds, or nothing."""
    found = _PARCEL.fullmatch(parcel)
    return found[1] if found else ""


def _is_called(table: SideTable, at: int, pattern: str) -> bool:
    return bool(table.header and re.fullmatch(pattern, plain(table.header[at])))


def _are_within(cells: list[str], most: float) -> bool:
    return all((number := value_of(cell)) is not None and 0 <= number <= most for cell in cells)


def _colours_without_header(table: SideTable) -> list[int]:
    """FreeSurfer's lookup tables hold an index, a name and bytes. FSL's hold an index, three shares and a name."""
    if table.width not in (5, 6) or not all(map(WHOLE.fullmatch, table.column(0))):
        return []
    last = [cell for row in table.rows for cell in row.cells[2:]]
    are_bytes = all(map(WHOLE.fullmatch, last)) and _are_within(last, _BRIGHTEST) and not _are_within(last, _DIM)
    if are_bytes and holds_text(table.column(1)):
        return list(range(2, table.width))
    middle = [cell for row in table.rows for cell in row.cells[1:4]]
    return [1, 2, 3] if holds_text(table.column(4)) and _are_within(middle, 1) else []


def _coordinates_and_colours(table: SideTable) -> set[int]:
    columns = range(table.width)
    found = {at for at in columns if any(map(COLOUR.fullmatch, table.column(at)))}
    if table.header is None:
        return found.union(_colours_without_header(table))
    for patterns in _TOGETHER:
        called = [[at for at in columns if _is_called(table, at, pattern)] for pattern in patterns]
        if all(called):
            found.update(*called)
    return found


def _could_be_groups(table: SideTable, at: int, is_alone: bool) -> bool:
    """Words are, and so are whole numbers under a fitting header, or alone and without any."""
    cells = [cell for cell in table.column(at) if cell.lower() not in MISSING]
    if holds_text(cells):
        return True
    if not all(map(WHOLE.fullmatch, cells)) or len(set(cells)) == len(cells):
        return False
    if max(map(whole_number, cells)) <= 1:  # it may mark one network's members, as under `visual_network`
        return is_alone and (table.header is None or _is_called(table, at, GROUPS[0]))
    is_unnamed = table.header is None or table.header[at] == "0"  # as pandas calls a Series
    return _is_called(table, at, GROUPS[-1]) or (is_alone and is_unnamed)


def _holds_codes(table: SideTable, at: int) -> bool:
    cells = filter(None, table.column(at))
    return bool(table.header and _CODE.fullmatch(table.header[at])) and all(map(WHOLE.fullmatch, cells))


def _has_values(table: SideTable, at: int) -> bool:
    """An empty column under a setpoint's name is one of zeros."""
    is_named = bool(table.header and table.header[at]) and not _is_called(table, at, LABEL_COLUMNS.pattern)
    return any(table.column(at)) or is_named


def _column_of_groups(table: SideTable, candidates: list[int]) -> int:
    for pattern in GROUPS:
        if called := [at for at in candidates if _is_called(table, at, pattern)]:
            candidates = called
            break
    candidates = [at for at in candidates if not _is_called(table, at, _BESIDE_GROUPS)] or candidates
    if len(candidates) > 1:
        rivals = some([table.title(at) for at in candidates])
        cause = f"the columns {rivals} could each give the groups: call one of them 'setpoint'"
        raise table.error(cause, table.header_line or table.rows[0].line)
    return candidates[0]


def _column_of_parcels(table: SideTable) -> int | None:
    """Return the first column whose names hold networks. Subcortical regions, whose names do not, may be among them."""
    rows = [row for row in table.rows if not is_background(row)]
    for at in range(table.width):
        if 2 * sum(bool(network_of(row.cells[at])) for row in rows) > len(rows):
            return at
    return None


def numbers_the_rows(table: SideTable, at: int) -> bool:
    """Say whether a column counts three rows or more, as an index does."""
    cells = table.column(at)
    return len(cells) > 2 and all(map(WHOLE.fullmatch, cells)) and counts_rows(cells)


def setpoint_columns(table: SideTable, keys: set[int]) -> Columns:
    """Choose among the columns that are not ``keys``, which identify the states. Values go before groups."""
    others = [at for at in range(table.width) if at not in keys]
    filled = [at for at in others if any(table.column(at))]
    of_an_atlas = _coordinates_and_colours(table)
    usable = [at for at in filled if at not in of_an_atlas]
    groups = [at for at in usable if _could_be_groups(table, at, len(usable) == 1)]
    values = [at for at in others if at not in groups and at not in of_an_atlas and _has_values(table, at)]
    values = [at for at in values if not _holds_codes(table, at)]
    parcels = _column_of_parcels(table)
    if groups or parcels is not None:
        values = [at for at in values if not _is_called(table, at, _BESIDE_GROUPS)]
    if any(at in filled for at in values) or (values and not groups):
        return Columns(None, values, [at for at in filled if at not in values])
    if parcels is not None and all(at == parcels or _is_called(table, at, _BESIDE_GROUPS) for at in groups):
        return Columns(parcels, [], [at for at in filled if at != parcels], in_names=True)
    if groups:
        group = _column_of_groups(table, groups)
        return Columns(group, [], [at for at in filled if at != group])
    cause = "no column holds values or groups of states"
    if filled:
        listed = some([table.title(at) for at in filled])
        cause += f", as {listed} look like an atlas's coordinates, colours or codes: add a column 'network', "
        cause += "or give setpoints other names in a header"
    raise table.error(cause, table.header_line or table.rows[0].line)
