"""Refuses an option that takes one value and is given twice. The parser would keep the last, in silence."""

from collections import Counter
from typing import Any

from typer.core import TyperCommand, TyperOption

from piperig.errors import UserError


class StrictCommand(TyperCommand):
    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        *_, given = self.make_parser(ctx).parse_args(list(args))
        for option, count in Counter(given).items():
            if count > 1 and isinstance(option, TyperOption) and not (option.multiple or option.is_flag):
                raise UserError(
                    f"{option.opts[0]} is given {count} times, but takes one value. Give it once."
                )
        return super().parse_args(ctx, args)
