"""A benchmark suite: a fixed list of cases, complete in itself once it is loaded."""

from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import msgspec

from structctl.experiments.study import load_study, study_in, systems_named_in
from structctl.experiments.toml_file import TomlFile
from structctl_schema.analyses.request import Request, checked_analyses
from structctl_schema.database.intake import Item
from structctl_schema.errors import UsageError

_MOST_CASES = 10_000


class _Form(msgspec.Struct):
    name: str | None = None
    repeats: Annotated[int, msgspec.Meta(ge=3, le=1000)] = 5
    options: dict[str, Any] = {}
    files: list[dict[str, Any]] = []
    sweeps: list[dict[str, Any]] = []


class Suite(msgspec.Struct):
    """Schedules store this as MessagePack, so ``Item`` may only gain fields at its end, with defaults."""

    name: str
    repeats: int
    options: dict[str, str]
    cases: list[Item]
    bases: list[Item]


def load_suite(path: Path | None, on_note: Callable[[str], None] | None = None) -> Suite:
    file = TomlFile(path or Path(__file__).with_name("builtin.toml"), on_note)
    form = file.convert(file.table, _Form)
    cases: list[Item] = []
    bases: list[Item] = []
    try:
        request = Request.of(None, form.options)
        options = request.options
        for table in form.files:
            request_of_case = (
                replace(request, named=tuple(checked_analyses(table.pop("analyses"))))
                if "analyses" in table
                else request
            )
            cases += [Item.of_system(system, request_of_case) for system in systems_named_in(file, table, "paths")]
    except (UsageError, TypeError) as error:
        raise file.error(str(error), "options" if "option" in str(error) else "analyses") from None
    for table in form.sweeps:
        if "study" in table:
            file.require_known(table, ["study"])
        study = (
            load_study(file.path.parent / str(table["study"]), on_note) if "study" in table else study_in(file, table)
        )
        if any(text not in ("{}", options[name]) for name, text in study.request.options.items()):
            raise file.error("a suite has one [options] table: repeat the study's options there", "sweeps")
        if len(cases) + study.replicates * len(study.points) > _MOST_CASES:
            raise file.error(f"a suite can have at most {_MOST_CASES:,} cases", "sweeps")
        cases += replace(study, request=replace(study.request, given=study.request.given | request.given)).items()
        bases += filter(None, [study.base, study.stored_base])
    if not cases:
        raise file.error("the suite has no case: add [[files]] or [[sweeps]]")
    seen = Counter[str]()
    for at, case in enumerate(cases):
        seen[case.name] += 1
        cases[at] = case._replace(name=f"{case.name}#{seen[case.name]}") if seen[case.name] > 1 else case
    return Suite(form.name or file.path.stem, form.repeats, options, cases, bases)
