"""The flags that the criteria of a placement bring, such as ``--max-energy``."""

import inspect
from collections.abc import Callable
from typing import Any

import typer
from typer.main import get_command

from structctl.cli.headings import HeadedCommand
from structctl.cli.options import limits_of_criteria, with_parameters


class SubmittingCommand(HeadedCommand):
    """Takes each criterion's flag too.

    The registry takes a while to import, so it is asked only for the help, or for a flag that is not the command's own.
    """

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        own = {flag for option in self.params for flag in (*option.opts, *option.secondary_opts)}
        if any(word.startswith("--") and word.partition("=")[0] not in own for word in args):
            self.add_limits()
        return super().parse_args(ctx, args)

    def add_limits(self) -> None:
        """Have Typer build the options anew, with that of each criterion in the registry."""
        assert self.callback is not None
        function: Callable[..., None] = inspect.unwrap(self.callback)
        parameters = {**inspect.signature(function).parameters, **{p.name: p for p in limits_of_criteria()}}
        app = typer.Typer(add_completion=False)
        app.command(self.name)(with_parameters(lambda **given: function(**given), list(parameters.values())))
        extended = get_command(app)
        self.params = extended.params
        self.callback = extended.callback
