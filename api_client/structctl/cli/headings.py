"""Help in headed groups. Typer has these only in its Rich output, so they go by its ``rich_help_panel``."""

from typing import Any

from typer.core import TyperGroup

from structctl.cli.repeats import Command

Sections = dict[str, list[tuple[str, str]]]
"""Under each heading, the names with their help."""


def _write(formatter: Any, sections: Sections) -> None:
    for heading, rows in sections.items():
        with formatter.section(heading):
            formatter.write_dl(rows)


class HeadedCommand(Command):
    """Lists the arguments, then the options under their headings, then those that have none."""

    def format_options(self, ctx: Any, formatter: Any) -> None:
        sections: Sections = {}
        others = []
        for parameter in self.get_params(ctx):
            if (row := parameter.get_help_record(ctx)) is None:
                continue
            if parameter.param_type_name == "argument":
                sections.setdefault("Arguments", []).append(row)
            elif heading := getattr(parameter, "rich_help_panel", None):  # Click's own --help lacks the attribute
                sections.setdefault(heading, []).append(row)
            else:
                others.append(row)
        _write(formatter, sections | {"Options": others})


class HeadedGroup(TyperGroup):
    """Lists the commands under their headings."""

    def format_commands(self, ctx: Any, formatter: Any) -> None:
        sections: Sections = {}
        width = max(map(len, self.commands))
        commands: dict[str, Any] = dict(self.commands)
        for name, command in commands.items():
            first_sentence = command.get_short_help_str(limit=2 * formatter.width)
            sections.setdefault(command.rich_help_panel, []).append((name.ljust(width), first_sentence))
        _write(formatter, sections)
