"""From paths to open inputs: folders, globs, standard input, gzip and zip."""

import glob
import gzip
import io
import lzma
import os
import re
import shutil
import sys
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, suppress
from dataclasses import replace
from pathlib import Path, PurePath
from typing import IO

from structctl.readers.opening.source import Source
from structctl.readers.options import LISTS, ReadOptions
from structctl.readers.record import Note
from structctl_schema import limits
from structctl_schema.errors import InputError

Found = Iterator[Source | InputError]
OnNote = Callable[[str, Note], None]

_EDGE_TABLE = re.compile(r"(?i)(?<![a-z])(edge|link)(s|_?list)?(?![a-z])")
_NODE_TABLE = re.compile(r"(?i)(?<![a-z])(node(s|_?list)?|vertices|vertex)(?![a-z])")
UNREADABLE = (OSError, EOFError, zipfile.BadZipFile, zlib.error, lzma.LZMAError, NotImplementedError)
_NO_NETWORK = {
    *(".md", ".rst", ".pdf", ".doc", ".docx", ".html", ".png", ".jpg", ".svg", ".toml", ".ini", ".log", ".py"),
    *(".ipynb", ".m", ".r", ".sh", ".db", ".db-wal", ".db-shm"),
}


def unreadable(error: Exception, name: str) -> InputError:
    return InputError(f"cannot be read: {getattr(error, 'strerror', None) or error}", file=name)


def _hidden(path: PurePath) -> bool:
    return any(part.startswith((".", "~$", "__MACOSX")) for part in path.parts)


def _something_else(path: PurePath) -> bool:
    about = path.name.upper().startswith(("README", "LICENSE", "LICENCE")) or path.name == "Thumbs.db"
    return about or path.suffix.lower() in _NO_NETWORK


def _is_case_file(path: str) -> bool:
    """MATPOWER's cases are MATLAB scripts."""
    with suppress(OSError), open(path, "rb") as file:
        return path.endswith(".m") and bool(re.search(rb"\.bus\s*=\s*\[", file.read(65536)))
    return False


def sources(path: str, options: ReadOptions, on_note: OnNote) -> Found:
    if path == "-":
        yield from _opened("stdin", lambda: os.fdopen(os.dup(sys.stdin.fileno()), "rb"), options, on_note)
        return
    beside = (*LISTS.values(), "devices_file", "labels_file", "tags_file", "setpoints_file")
    skipped = {os.path.realpath(file) for option in beside if (file := getattr(options, option)) is not None}
    named = [path] if os.path.lexists(path) else sorted(glob.glob(os.path.expanduser(path), recursive=True))
    seen = set()
    for name in named:
        for file in _walk(name) if os.path.isdir(name) else [name]:
            if isinstance(file, InputError):
                yield file
            elif file != path and (
                (_something_else(PurePath(file)) and not _is_case_file(file))
                or (skipped and os.path.realpath(file) in skipped)
            ):
                on_note(file, Note("skipped, as it is no network", left_out=True))
            elif file not in seen:
                seen.add(file)
                yield from _opened(file, lambda: open(file, "rb"), options, on_note)  # noqa: B023, SIM115
    if not seen:
        yield InputError("holds no network file" if named else "no such file or folder", file=path)


def _walk(folder: str) -> Iterator[str | InputError]:
    errors: list[OSError] = []
    entered = set()
    for parent, folders, files in os.walk(folder, onerror=errors.append, followlinks=True):
        entered.add(Path(parent).resolve())
        folders[:] = sorted(f for f in folders if not _hidden(Path(f)) and Path(parent, f).resolve() not in entered)
        yield from (os.path.join(parent, file) for file in sorted(files) if not _hidden(Path(file)))
    yield from (unreadable(error, error.filename) for error in errors)


def _opened(name: str, opener: Callable[[], IO[bytes]], options: ReadOptions, on_note: OnNote) -> Found:
    try:
        with ExitStack() as stack:
            file = stack.enter_context(opener())
            if not file.seekable():
                pipe, file = file, stack.enter_context(tempfile.TemporaryFile())
                shutil.copyfileobj(pipe, file)
            yield from _unpacked(Source(name, name, file, options, on_note), 0)
    except UNREADABLE as error:
        yield unreadable(error, name)


def _require_modest(file: IO[bytes]) -> None:
    """Gzip does not declare its size, so count it first, keeping nothing."""
    size = 0
    while block := file.read(2**22):
        size += len(block)
        limits.require_within(size, limits.UNPACKED_BYTES, "or more bytes unpacked")


def _unpacked(source: Source, depth: int) -> Found:
    try:
        magic = source.head(4)
        if depth > limits.ARCHIVE_NESTING:
            raise InputError(f"archives are nested deeper than the limit of {limits.ARCHIVE_NESTING}")
        if magic[:2] == b"\x1f\x8b":
            with gzip.open(source.file) as file:
                inner = replace(source, file=file, inner_name=source.inner_name.removesuffix(".gz"))  # type: ignore[arg-type]
                _require_modest(inner.file)
                yield from _unpacked(inner, depth + 1)
        elif magic in (b"PK\3\4", b"PK\5\6"):
            yield from _members(source, depth)
        else:
            yield source
    except InputError as error:
        yield InputError(error.cause, file=source.name)
    except (*UNREADABLE, UnicodeError) as error:
        yield unreadable(error, source.name)


def _members(source: Source, depth: int) -> Found:
    with zipfile.ZipFile(source.file) as archive:
        limits.require_within(sum(m.file_size for m in archive.infolist()), limits.UNPACKED_BYTES, "bytes unpacked")
        names = archive.namelist()
        if "[Content_Types].xml" in names or (
            names and source.ending != ".zip" and all(n.endswith(".npy") for n in names)
        ):
            yield source  # a workbook, or NumPy's arrays
            return
        paths = [(member, PurePath(member.filename)) for member in archive.infolist() if not member.is_dir()]
        members = {
            path: member
            for member, path in paths
            if not _hidden(path)
            and (not _something_else(path) or (path.suffix == ".m" and b".bus" in archive.read(member)[:65536]))
        }
        if any(path.suffix == ".version" or path.name == "cysession.xml" for path in members):  # a Cytoscape session
            members = {
                path: member
                for path, member in members.items()
                if path.suffix == ".xgmml" and path.parent.name != "views"
            }
        if not members:
            raise InputError("holds no network file")
        partners = _node_tables(list(members))
        for path, member in members.items():
            name = f"{source.name}/{member.filename}"
            if path in partners.values() or (path.stem == "gprops" and partners):
                continue
            try:
                with archive.open(member) as file:
                    inner = Source(name, member.filename, file, source.options, source.on_note)
                    if nodes := partners.get(path):
                        data = io.BytesIO(archive.read(members[nodes]))
                        inner.node_table = Source(
                            f"{source.name}/{nodes}",
                            nodes.name,
                            data,
                            ReadOptions(encoding=source.options.encoding),
                            source.on_note,
                        )
                        if _EDGE_TABLE.fullmatch(path.stem):
                            inner.inner_name = (path.parent.name or source.stem.removesuffix(path.suffix)) + path.suffix
                    yield from _unpacked(inner, depth + 1)
            except (*UNREADABLE, RuntimeError, ValueError) as error:  # RuntimeError: it is encrypted
                yield unreadable(error, name)


def _node_tables(paths: list[PurePath]) -> dict[PurePath, PurePath]:
    """For each table of edges, the table of nodes that is named like it."""
    nodes = {
        str(path.with_name(_NODE_TABLE.sub("*", path.name))): path for path in paths if _NODE_TABLE.search(path.stem)
    }
    edges = {
        str(path.with_name(_EDGE_TABLE.sub("*", path.name))): path for path in paths if _EDGE_TABLE.search(path.stem)
    }
    return {path: nodes[key] for key, path in edges.items() if key in nodes and path.suffix in (".csv", ".tsv", ".txt")}
