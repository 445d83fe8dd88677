"""Telling the user of an option whose earlier value a later one replaces."""

from collections import Counter
from typing import Any

from typer.core import TyperCommand

from structctl.cli.common import say


class Command(TyperCommand):
    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        given: list[Any] = self.make_parser(ctx).parse_args(list(args))[2]
        for option, times in Counter(given).items():
            if times > 1 and not (option.multiple or option.is_flag):
                advice = "; join several values with commas" * ("," in (option.metavar or ""))
                say(f"note: {option.opts[0]} is given {times} times, and only the last counts{advice}")
        return super().parse_args(ctx, args)
