"""SIF and adjacency lists: a node, for SIF a relation, and then the nodes that it drives."""

from collections.abc import Iterator

from structctl.readers.draft import Draft, note_lookalikes
from structctl.readers.source import Source
from structctl_schema.errors import InputError, brief
from structctl_schema.system import System


def _read(source: Source, first_head: int) -> Iterator[System]:
    """As in Cytoscape, one tab between two names makes tabs the only separator."""
    lines, draft = source.text().split("\n"), Draft()
    separator = "\t" if any("\t" in line.strip() for line in lines) else None
    known = {word.strip() for line in lines if not line.startswith("#") for word in line.split(separator)}
    for number, line in enumerate(lines, 1):
        words = [word.strip() for word in line.split(separator) if word.strip()]
        if words and line.startswith("#") and source.options.comments and words[0] not in known:
            if first_head == 2 and not line.startswith("# "):
                source.note("taken as a comment; if this is a node, use --no-comments", number)
        elif len(words) == first_head == 2:
            raise InputError(f"the relation {brief(words[1])} has no target", line=number)
        elif words:
            draft.mention(words[0], *words[first_head:])
            for head in words[first_head:]:
                draft.connect(words[0], head, number)
    note_lookalikes(source, list(draft.nodes))
    yield draft.system(source)


def read_sif(source: Source) -> Iterator[System]:
    return _read(source, 2)


def read_adjacency_list(source: Source) -> Iterator[System]:
    return _read(source, 1)
