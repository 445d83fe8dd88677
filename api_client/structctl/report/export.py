"""A batch as files: its results, its witnesses, and its inputs in a form that reads back the same."""

from pathlib import Path
from typing import Any

from structctl import stored
from structctl.report.tables import write_csv, write_objects
from structctl.result import COLUMNS
from structctl_schema.database.connection import Database
from structctl_schema.errors import UsageError

FILES = ("systems.jsonl", "results.jsonl", "results.csv", "witnesses.jsonl")


def export(database: Database, batch: Any, name: str | None, folder: Path, overwrite: bool) -> None:
    for file in FILES:
        if (folder / file).exists() and not overwrite:
            raise UsageError(f"{folder / file} exists; choose another --output, or use --force")
    folder.mkdir(parents=True, exist_ok=True)

    def rows() -> Any:
        return (
            result.to_dict() for _, results in stored.results_by_system(database, batch, name) for result in results
        )

    for file, objects in (
        ("systems.jsonl", (system.to_dict() for system in stored.systems(database, batch, name))),
        ("results.jsonl", rows()),
        ("witnesses.jsonl", stored.witnesses(database, batch, name)),
    ):
        with (folder / file).open("w", encoding="utf-8") as out:
            write_objects(objects, out)
    with (folder / "results.csv").open("w", encoding="utf-8", newline="") as out:
        write_csv([*COLUMNS, "placement"], ([*row.values()] for row in rows()), out)
