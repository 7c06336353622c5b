"""Says how each table was read, and what to add where it gives no flow or no loss."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import PurePath

from piperig.analysis.results import LOSSES
from piperig.analysis.sheets.layout import Column
from piperig.analysis.sheets.names import Vocabulary, words_of
from piperig.analysis.sheets.scales import SIGNALS, kind_of
from piperig.analysis.sheets.sheet import Sheet
from piperig.errors import UserError
from piperig.language import _
from piperig.rig import Rig

_LOSS_WORDS = frozenset(["hf", "hl", "dp", "dh", "loss", "drop", "perdida", "perdidas", "caida"])


def account_of(sheet: Sheet) -> Iterator[str]:
    layout, table = sheet.layout, sheet.table
    columns = sorted([*layout.quantities, *layout.times, *filter(None, [layout.pipe])], key=lambda c: c.index)
    blanks = {
        "sheet": sheet.label,
        "line": layout.header_line or layout.first_line,
        "columns": ", ".join(map(_meaning, columns)),
    }
    if table.logger:
        yield _("{sheet} was written by {logger}.", logger=table.logger, **blanks)
    if sheet.exported:
        yield _(
            "{sheet}: the readings are taken back from the fields {fields}.",
            fields=", ".join(c.header for c in columns),
            **blanks,
        )
    elif table.turned:
        yield _(
            "{sheet} has a run in each column, so here a line is a column. "
            "Column {line} names the rows: {columns}.",
            **blanks,
        )
    elif layout.header_line:
        yield _("{sheet}: the header is on line {line}, and is read as {columns}.", **blanks)
    else:
        yield _("{sheet} has no header. From line {line} its columns are read as {columns}.", **blanks)
    for one in sheet.stated:
        yield _(
            "{sheet}: {name} is {value} in every row, as line {at} says.",
            name=one.label,
            value=one.written,
            at=one.line,
            **blanks,
        )
    if sheet.step:
        yield _(
            "{sheet} is read as a log, with a row every {step:g} s; --points takes each row as a point.",
            step=sheet.step,
            **blanks,
        )
    else:
        yield _("{sheet} is read as points, one in each row; --log averages steady rows.", **blanks)


def _meaning(column: Column) -> str:
    span = f", {column.scale.span}" if column.scale and column.scale.span else ""
    return f"{column.title} = {column.name}" + (f" [{column.unit_text}{span}]" if column.unit_text else "")


def about_taps(sheets: Sequence[Sheet], rig: Rig, reach: tuple[str, str] | None = None) -> Iterator[str]:
    """An end tap without a column shortens the reach."""
    names = {name for sheet in sheets for name in sheet.quantities}
    read = [tap for tap in rig.taps if tap.name in names]
    if len(read) > 1 and not reach and (rig.free_surface or not names & set(LOSSES)):
        outside = [t.name for t in rig.taps if not read[0].position <= t.position <= read[-1].position]
        if outside:
            yield _(
                "No column gives {taps}, so the reach is only the {length:g} m from {first} to {last}.",
                taps=", ".join(outside),
                length=read[-1].position - read[0].position,
                first=read[0].name,
                last=read[-1].name,
            )


def check_complete(sheets: Sequence[Sheet], rig: Rig) -> None:
    """Raises `UserError` unless the sheets give a flow and a loss between them."""
    vocabulary, names = Vocabulary(rig), {name for sheet in sheets for name in sheet.quantities}
    several = len({sheet.name for sheet in sheets}) > 1
    spare = [_Spare(c, f"{PurePath(s.name).name}:" * several) for s in sheets for c in s.layout.unused]
    if not vocabulary.gives_flow(names):
        raise UserError(f"No column gives the flow. {_cure_for_flow(spare, rig)}")
    if not vocabulary.gives_loss(names):
        others = "" if rig.free_surface else ", or head_loss, pressure_drop or manometer"
        raise UserError(
            f"No columns give the loss. It takes two of the taps {', '.join(vocabulary.taps)}{others}. "
            + _cure_for_loss(spare, [tap for tap in vocabulary.taps if tap not in names], rig)
        )


@dataclass(frozen=True)
class _Spare:
    """A column of numbers that was not read."""

    column: Column
    file: str  # as an option starts, where there are several

    @property
    def kind(self) -> str:
        return kind_of(self.column.unit_text)

    def option(self, name: str, unit: str = "") -> str:
        meaning = f"{name} [{unit}]" if unit else name
        return f'--column "{self.file}{self.column.index + 1}={meaning}"'


def _cure_for_flow(spare: Sequence[_Spare], rig: Rig) -> str:
    meter = rig.flowmeter
    for one in sorted(spare, key=lambda one: one.kind not in ("flow", "mass flow")):
        column = one.column
        if one.kind in ("flow", "mass flow"):
            return f"If {column} does, add {one.option('flow')}."
        if one.kind == "frequency" or column.name == "pulses":
            table = (
                "" if meter and meter.pulse else " give its k_factor in the rig file's [flowmeter.pulse], and"
            )
            return f"If {column} is a meter's pulses,{table} add {one.option(column.name or 'pulse_rate')}."
        if column.name == "meter_head":
            return f"For {column} to give it, describe the meter in the rig file's [flowmeter.differential]."
        if one.kind in ("volume", "mass") or (one.kind == "velocity" and not rig.free_surface):
            return f"If {column} is the water's {one.kind}, add {one.option(one.kind)}."
    return f'Name one, as in --column "HEADER=flow [L/s]".{_not_read(spare)}'


def _cure_for_loss(spare: Sequence[_Spare], lacking: Sequence[str], rig: Rig) -> str:
    heads = [one for one in spare if one.kind in ("length", "pressure", *SIGNALS)]
    losses = [
        one for one in heads if one.column.name in LOSSES or _LOSS_WORDS & set(words_of(one.column.header))
    ]
    if len(heads) == len(lacking) and not losses:
        titles = ", ".join(one.column.title for one in heads)
        options = " ".join(one.option(tap) for one, tap in zip(heads, lacking, strict=True))
        return f"If {titles} are those of {', '.join(lacking)}, add {options}."
    if not rig.free_surface and (losses or len(heads) == 1):
        one, reach = (losses or heads)[0], f"{rig.taps[0].name} to {rig.taps[-1].name}"
        return f"If {one.column} is the loss from {reach}, add {one.option('head_loss')}."
    return f'Name them, as in --column "HEADER={lacking[0]} [m]".{_not_read(spare)}'


def _not_read(spare: Sequence[_Spare]) -> str:
    titles = ", ".join(dict.fromkeys(one.column.title for one in spare[:16]))
    return f" The columns that are not read are {titles}." if spare else ""
