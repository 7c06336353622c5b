"""Reads options as people type them: with decimal commas, and never twice, as the parser would allow."""

import re
import typing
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
        return super().parse_args(ctx, self._with_decimal_points(args))

    def _with_decimal_points(self, args: list[str]) -> list[str]:
        hints = typing.get_type_hints(self.callback) if any("," in arg for arg in args) else {}
        numeric = {o for p in self.params if hints.get(p.name or "") in (float, float | None) for o in p.opts}
        mended = []
        for before, arg in zip(["", *args], args, strict=False):
            name, equals, value = arg.rpartition("=")
            if (option := name or before) in numeric and re.fullmatch(
                r"[-+]?\d*,\d+(?:[eE][-+]?\d+)?", value
            ):
                from piperig.rig.units import split_quantity

                try:
                    arg = f"{name}{equals}{split_quantity(value)[0]}"
                except ValueError as error:
                    raise UserError(f"{option}: {error}.") from None
            mended.append(arg)
        return mended
