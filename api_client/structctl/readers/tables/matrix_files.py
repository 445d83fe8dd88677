"""Files such as A.csv, B.csv and C.csv in one folder, which together are one model."""

import os
import re
from collections.abc import Iterator
from contextlib import suppress
from fnmatch import fnmatch
from pathlib import Path

from structctl.readers.opening.source import Source
from structctl.readers.options import ReadOptions
from structctl.readers.tables.rows import Row, guess_delimiter, is_comment, split_rows
from structctl.readers.tables.state_space import MATRIX_NAMES, from_tables, read_matrices
from structctl_schema.errors import InputError, some
from structctl_schema.system.system import System

_LETTERED = re.compile(r"(.*[_.-])?([A-F])([_.-].*)?(\.(?:csv|tsv|txt|dat))")


def _rows(path: str, options: ReadOptions) -> list[Row]:
    with open(path, "rb") as file:
        lines = enumerate(Source(path, path, file, options).text().split("\n"), 1)
    plain = [(number, line) for number, line in lines if line.strip() and not is_comment(line)]
    if not (
        rows := list(split_rows(plain, options.delimiter or guess_delimiter([line for _, line in plain[:200]] or [""])))
    ):
        raise InputError("the file is empty", line=1)
    return rows


class MatrixFiles:
    """Finds such models among the inputs. Files that are all square stay apart, as they may be subjects A, B and C."""

    def __init__(self, paths: list[str], options: ReadOptions) -> None:
        self._paths, self._options = [os.path.normpath(path) for path in paths], options
        self._models: dict[str, dict[str, str]] = {}

    def _is_input(self, file: str) -> bool:
        folders = set(map(str, Path(file).parents))
        return os.path.isfile(file) and any(
            path in folders or path == file or fnmatch(file, path) for path in self._paths
        )

    def _fit_together(self, files: dict[str, str]) -> bool:
        with suppress(InputError, OSError), open(files["A"], "rb") as file:
            quiet = Source(files["A"], files["A"], file, self._options)
            found = read_matrices(quiet, {letter: _rows(path, self._options) for letter, path in files.items()})
            n, shapes = found["A"][0].shape[0], {letter: matrix.shape for letter, (matrix, _) in found.items()}
            fitting = shapes["A"] == (n, n) and all(n in shape for letter, shape in shapes.items() if letter != "D")
            return fitting and len(set(shapes.values())) > 1
        return False

    def of(self, source: Source) -> dict[str, str]:
        """Return the files of the model that this source is part of, by their letters, or nothing."""
        folder, name = os.path.split(os.path.normpath(source.name))
        if not (parts := _LETTERED.fullmatch(name)) or self._options.matrix == "adjacency":
            return {}
        files = {key: os.path.join(folder, f"{parts[1] or ''}{key}{parts[3] or ''}{parts[4]}") for key in MATRIX_NAMES}
        if (first := files["A"]) not in self._models:
            files = {letter: path for letter, path in files.items() if self._is_input(path)}
            self._models[first] = files if "A" in files and len(files) > 1 and self._fit_together(files) else {}
        return self._models[first]

    def read(self, source: Source) -> Iterator[System]:
        """Yield the model for its file A, and nothing for the others."""
        files = self.of(source)
        if os.path.normpath(source.name) != files["A"]:
            return
        source.note(f"read as one model with {some(list(files.values())[1:])}; to read A alone, name only its file")
        system = from_tables(source, {letter: _rows(path, self._options) for letter, path in files.items()})
        name = re.sub(r"^A[_.-]?|[_.-]A(?![^_.-])", "", source.stem) or Path(source.name).resolve().parent.name
        yield system.replace(name=name or None)
