"""``--together``: all the systems of a command as the members of one."""

from collections.abc import Iterator

from structctl.readers.lists.tags import Event
from structctl.readers.record import Record
from structctl_schema import limits
from structctl_schema.errors import InputError, counted, some
from structctl_schema.system.system import System


def _joined(members: list[System], name: str) -> System:
    """The whole gets the tags that all its members agree on."""
    first = members[0].tags if members else {}
    shared = {key: value for key, value in first.items() if all(one.tags.get(key) == value for one in members)}
    return System.together(members, name=name, tags=shared)


def _with_files(error: InputError, members: list[System], files: list[str]) -> str:
    """Add to the cause where the members that it is about were read."""
    about = [file for member, file in zip(members, files, strict=True) if member.name in error.near]
    return f"{error.cause} (from {some(list(dict.fromkeys(about)))})" if about else error.cause


def as_members(events: Iterator[Event], name: str) -> Iterator[Event]:
    """Hold back the systems, and yield them as one at the end.

    If any input is refused, so is the whole: a placement for the others would seem to serve them all.
    """
    members: list[System] = []
    files: list[str] = []
    file = ""
    refused = 0
    for event in events:
        file = event if isinstance(event, str) else file
        if not isinstance(event, System):
            refused += isinstance(event, InputError)
            yield event
        elif len(members) <= limits.MEMBERS:  # one too many is enough to be refused
            members.append(event)
            files.append(file)
    yield name
    try:
        if refused:
            raise InputError(f"the members are not joined, because of {counted(refused, 'refusal')} above")
        whole = _joined(members, name)
    except InputError as error:
        yield InputError(_with_files(error, members, files), file=name)
    else:
        yield whole
        yield Record(name, format="members", systems=1)
