"""One quantity from several columns: repeats are averaged, and the same reading in two units must agree."""

import re
from collections.abc import Sequence

import numpy as np

from piperig.analysis.results import LOSSES, Channel, Floats, mean_head
from piperig.analysis.sheets import words
from piperig.analysis.sheets.cells import Lines, Notes
from piperig.analysis.sheets.combine import as_kind
from piperig.analysis.sheets.layout import Column
from piperig.analysis.sheets.names import Match, key, words_of
from piperig.errors import UserError
from piperig.language import _
from piperig.rig import Rig

_AGREEMENT = 0.01  # between two columns of one quantity; rounding explains no more
_USUAL_SPREAD, _USUAL_KELVIN = 0.1, 2.0  # of repeats, from the lowest to the highest


def mean_of(kind: str, lines: Sequence[Floats], by_roots: bool = False) -> Channel:
    """Row by row, of those that are there, with the standard uncertainty of that mean."""
    if len(lines) == 1:
        return Channel.of(kind, lines[0])
    table = np.ma.masked_invalid(lines)
    count = table.count(axis=0)
    mean = table.mean(axis=0).filled(np.nan)
    error = np.sqrt(table.var(axis=0).filled(0.0) / np.maximum(count - 1, 1))
    if by_roots:
        mean = np.array([mean_head(row.compressed()) if row.count() else np.nan for row in table.T])
    return Channel(kind, mean, error, table.min(axis=0).filled(np.nan), table.max(axis=0).filled(np.nan))


def are_repeats(columns: Sequence[Column]) -> bool:
    first = columns[0]
    kinds = {column.unit and column.unit.kind for column in columns}
    alike = all(key(column.header) == key(first.header) for column in columns)
    return len(kinds) == 1 and (
        first.chosen or alike or first.match is Match.NUMBERED or first.name == "temperature"
    )


def check_repeats(columns: Sequence[Column], mean: Channel, sheet: str, rig: Rig, notes: Notes) -> None:
    """Numbered columns may as well be of other reaches or other pipes, so they must look like repeats."""
    name, titles = columns[0].name, ", ".join(column.title for column in columns)
    rows = np.isfinite(mean.value)
    spread = (mean.high - mean.low)[rows]
    most = _USUAL_KELVIN if mean.kind == "temperature" else _USUAL_SPREAD * np.abs(mean.value[rows])
    of_pipes = any(words.PIPES & set(words_of(column.header)) for column in columns)
    of_reaches = any(re.search("(?i)tramo|reach|secti|secci", column.header) for column in columns)
    of_reaches |= len(rig.taps) > 2 and columns[0].match is Match.NUMBERED
    doubt = (spread > most).sum() * 2 > len(spread) or (name in LOSSES and (of_pipes or of_reaches))
    if doubt and not columns[0].chosen:
        every = " ".join(f'--column "{column.index + 1}={name}"' for column in columns)
        raise UserError(
            f"{sheet}: the columns {titles} may be repeats of one reading, or readings of different things. "
            f'To average them, add {every}. To read one alone, add --column "{columns[0].index + 1}={name}".'
        )
    notes.add(
        _(
            "{sheet}: {columns} are averaged, with their scatter in the uncertainty",
            sheet=sheet,
            columns=titles,
        )
    )


def one_channel(
    values: dict[Column, Floats],
    lines: Lines,
    temperature: Channel | None,
    sheet: str,
    rig: Rig,
    notes: Notes,
) -> Channel:
    """``values`` are those of one quantity, in SI."""
    (source, first), *others = ((c, Channel.of(c.unit.kind if c.unit else "", v)) for c, v in values.items())
    if others and are_repeats(list(values)):
        mean = mean_of(first.kind, list(values.values()), by_roots=source.name == "meter_head")
        check_repeats(list(values), mean, sheet, rig, notes)
        return mean
    for column, channel in others:
        if channel.kind != first.kind and (np.isfinite(first.value).all() or source.name == "flow"):
            notes.add(
                _(
                    "{sheet}: column {column} is not used; column {other} serves",
                    sheet=sheet,
                    column=column.title,
                    other=source.title,
                )
            )
            continue
        second = as_kind(channel, first.kind, rig, temperature).value
        differ = np.abs(second - first.value) > _AGREEMENT * np.abs(first.value)
        if differ.any():
            raise UserError(
                f"{sheet}, line {lines[np.argmax(differ)]}: {source} and {column} both give {column.name}, "
                f'and they differ. Correct one, or leave one out, as in --column "{column.index + 1}=ignore".'
            )
        first = Channel.of(first.kind, np.where(np.isnan(first.value), second, first.value))
    return first
