"""The exports of interaction databases, known by their headers, each with its own direction."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from structctl.readers.tables.headers import plain


class Database(NamedTuple):
    """Names are as ``headers.plain`` spells them, in patterns."""

    title: str
    sign: str
    """A column that only it has, beside the two ends."""
    tail: str
    head: str
    undirected: bool
    weight: str = "(?!)"
    remark: str = ""

    def column(self, pattern: str, cells: Sequence[str]) -> int | None:
        return next((at for at, cell in enumerate(cells) if re.fullmatch(pattern, _plain(cell))), None)


def _plain(cell: str) -> str:
    return plain(cell.replace("(s)", ""))


MITAB = Database(
    "PSI-MITAB",
    ".*",
    "(unique)?id(entifier)?(for)?interactora|uida",
    "(unique)?id(entifier)?(for)?interactorb|uidb",
    True,
)
REGULON_DB = Database("RegulonDB", "regulatorid|function", "regulatorname", "regulatedname", False)
_DATABASES = (
    Database(
        "STRING", "combinedscore|node1string(internal)?id", "node1|protein1", "node2|protein2", True, "combinedscore"
    ),
    Database("STRING", "stringida", "preferrednamea", "preferrednameb", True, "score"),
    Database("BioGRID", ".*", "officialsymbol(for|interactor)?a", "officialsymbol(for|interactor)?b", True, "score"),
    MITAB,
    Database(
        "OmniPath",
        "sourcegenesymbol",
        "source",
        "target",
        False,
        remark="states go by their accessions; for gene symbols, use --columns source_genesymbol,target_genesymbol",
    ),
    Database("OmniPath", "isstimulation", "source(genesymbol)?", "target(genesymbol)?", False),
    REGULON_DB,
)
_IDENTIFIER = re.compile(r"[\w /-]+:\S.*")


def database_of(cells: Sequence[str]) -> Database | None:
    names = [_plain(cell) for cell in cells[:100]]
    for known in _DATABASES:
        if all(any(re.fullmatch(pattern, name) for name in names) for pattern in (known.tail, known.head, known.sign)):
            return known
    return None


def is_bare_mitab(cells: Sequence[str]) -> bool:
    """PSICQUIC sends it without a header."""
    return (
        len(cells) >= 15 and all(map(_IDENTIFIER.fullmatch, cells[:2])) and any("MI:" in cell for cell in cells[6:13])
    )
