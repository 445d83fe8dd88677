"""One open input, and the one place where bytes become text."""

import codecs
import io
import re
import unicodedata
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import PurePath
from typing import IO

from structctl.readers.options import ReadOptions
from structctl.readers.record import Note, Record
from structctl.readers.weights import EdgeWeights
from structctl_schema import limits
from structctl_schema.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_DECLARED = re.compile(rb"\s*<\?xml[^>]*encoding\s*=\s*[\"']([\w.-]+)")
# In Western text an accented letter stands among plain ones. Other code pages, read as Western, give runs.
_NOT_WESTERN = re.compile(
    rb"[\x81\x8d\x8f\x90\x9d]|[\x80-\x9f\xa1-\xff]{3}|(?<![A-Za-z])[\x80-\x9f\xa1-\xff]{2}(?![A-Za-z])"
)
_FENCED = re.compile(r"(?s)(\s*```\w*[ \t]*\n)(.*\n)```\s*")  # as copied from Markdown
_TOO_LONG = f"the line is longer than the limit of {limits.LINE_BYTES // 2**20} MB"


@dataclass
class Source:
    """``file`` is seekable. ``name`` is how messages call it, ``inner_name`` has no ``.gz``."""

    name: str
    inner_name: str
    file: IO[bytes]
    options: ReadOptions
    on_note: Callable[[str, Note], None] = lambda _file, _note: None
    alone: bool = False
    """Whether it is the only input, so that every option must be meant for it."""
    node_table: "Source | None" = None
    names_its_numbers: bool = False
    """Whether the states' names come from a workspace, whose states lists may still give by number."""
    atlas_numbers: dict[int, str] = field(default_factory=dict)
    """The states by their index in ``--labels-file``, which other side files may use too."""
    stacked: int = 0
    """How many subjects it holds, if it is a stack."""
    subject_ids: list[str] = field(default_factory=list)
    """What the stack itself calls them, if anything."""
    record: Record = field(init=False)
    weights: EdgeWeights = field(init=False)
    types: set[str] = field(init=False, default_factory=set)
    """Of the edges, where the file gives any."""
    _noted_code_page: bool = False

    def __post_init__(self) -> None:
        self.record, self.weights = Record(self.name), EdgeWeights(self.options)

    @property
    def stem(self) -> str:
        return PurePath(self.inner_name).stem.encode(errors="replace").decode()

    @property
    def ending(self) -> str:
        return PurePath(self.inner_name).suffix.lower()

    def note(self, text: str, line: int | None = None) -> None:
        """Say how something doubtful was read, and which option overrides that."""
        self.add(Note(text, line))

    def left_out(self, text: str, line: int | None = None) -> None:
        self.add(Note(text, line, left_out=True))

    def add(self, note: Note) -> None:
        if self.record.add(note):
            self.on_note(self.name, note)

    def cannot_obey(self, option: str, why: str) -> None:
        """Among several inputs, the option may be meant for the others."""
        if self.alone:
            raise InputError(f"{option} cannot be obeyed: {why}")
        self.note(f"{option} is not applied: {why}")

    def head(self, size: int = 65536) -> bytes:
        self.file.seek(0)
        data = self.file.read(size)
        self.file.seek(0)
        return data

    def data(self) -> bytes:
        limits.require_within(self.file.seek(0, io.SEEK_END), limits.UNPACKED_BYTES, "bytes")
        self.file.seek(0)
        return self.file.read()

    def encoding(self) -> str | None:
        """What the file or the user says, or what its zero bytes show."""
        head = self.head(256)
        marked = next((name for mark, name in _MARKS if head.startswith(mark)), None)
        if marked or self.options.encoding:
            return marked or self.options.encoding
        for zeros, others, name in ((head[1::2], head[::2], "utf-16-le"), (head[::2], head[1::2], "utf-16-be")):
            if zeros.count(0) * 2 > len(zeros) > 0 == others.count(0):
                return name
        declared = _DECLARED.match(head)
        return declared[1].decode() if declared and not declared[1].lower().startswith(b"utf") else None

    def _decoded(self, data: bytes, encoding: str | None, first_line: int = 1) -> str:
        self.record.encoding = self.record.encoding or encoding or "utf-8"
        try:
            return data.decode(encoding or "utf-8")
        except LookupError:
            raise InputError(f"unknown encoding {encoding!r}; name the right one with --encoding", line=1) from None
        except UnicodeDecodeError as error:
            line = first_line + data.count(b"\n", 0, error.start)
            mixed = data.decode(errors="ignore")
            if encoding or _NOT_WESTERN.search(data) or not mixed.isascii():
                cause = f"the text is not {encoding or 'UTF-8'}; name its encoding, as in --encoding cp1251"
                raise InputError(cause, line=line) from None
        if not self._noted_code_page:
            self._noted_code_page, self.record.encoding = True, "cp1252"
            self.note("not UTF-8, so read as Windows-1252; if names look wrong, use --encoding", line)
        return data.decode("cp1252")

    def text(self, tidy: bool = True) -> str:
        """All of it, with ``\\n`` for every line end. ``tidy`` also gives each letter one spelling.

        That is for formats of lines. In the others, one line may well be the whole file.
        """
        text = self._decoded(self.data(), self.encoding()).removeprefix("\ufeff").rstrip("\x1a\0")
        if "\r" in text:
            text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
        if tidy and not text.isascii():
            text = tidied(text)
        if fenced := _FENCED.fullmatch(text):
            text = "\n" * fenced[1].count("\n") + fenced[2]
        if "\0" in text:
            raise InputError("this is not text, nor a known binary format", line=line_at(text, text.index("\0")))
        for start in range(0, len(text) - limits.LINE_BYTES, limits.LINE_BYTES // 2) if tidy else ():
            if text.find("\n", start, start + limits.LINE_BYTES) < 0:
                raise InputError(_TOO_LONG, line=line_at(text, start))
        if not text or text.isspace():
            raise InputError("the file is empty", line=1)
        return text

    def lines(self) -> Iterator[tuple[int, str | InputError]]:
        """Line by line, for files of any size. A line that cannot be decoded spoils no other."""
        encoding = self.encoding()
        wide = encoding is not None and encoding.replace("_", "-").lower().startswith(("utf-16", "utf-32"))
        reader = io.TextIOWrapper(self.file, encoding if wide else "latin-1")
        number, self.record.encoding = 0, encoding or "utf-8"
        try:
            while line := reader.readline(limits.LINE_BYTES + 1):
                number += 1
                try:
                    if len(line) > limits.LINE_BYTES:
                        while line and not line.endswith("\n"):
                            line = reader.readline(2**20)
                        raise InputError(_TOO_LONG, line=number)
                    if not (wide or line.isascii()):
                        line = self._decoded(line.encode("latin-1"), encoding, number)
                    yield number, line.removeprefix("\ufeff").strip("\x1a\0 \t\n")
                except InputError as error:
                    yield number, error
        except UnicodeError:
            yield number + 1, InputError(f"the rest of the file is not {encoding}", line=number + 1)


def tidied(text: str) -> str:
    """One spelling for each letter, ordinary spaces, and no invisible marks."""
    return unicodedata.normalize("NFC", text.replace("\ufeff", "").replace("\u200b", "").replace("\xa0", " "))


def line_at(text: str, offset: int) -> int:
    return text.count("\n", 0, offset) + 1
