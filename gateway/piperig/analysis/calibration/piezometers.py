"""Piezometer readings as people give them, in a sheet or typed, each paired with its cell's reading."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from piperig.analysis.calibration.calibrate import Comparison, in_metres, logged
from piperig.analysis.calibration.cell_readings import cell_names, specific_weight, uncorrected
from piperig.analysis.results import Channel, Readings
from piperig.analysis.sheets import PointSheets, read_sheets
from piperig.errors import UserError
from piperig.journal import Journal
from piperig.rig import Rig

MAX_POINTS = 500
_PIEZOMETER_WORDS = ("piezometer", "piezómetro", "reference", "referencia")
_CELL_WORDS = ("cell", "celda", "sensor", "transducer", "transductor")

Quantity = tuple[float, str]  # in SI units, with its kind


@dataclass(frozen=True)
class Pairing:
    """Pairs readings with those of a journal's cells, which it averages over ``length_ms``."""

    journal: Journal
    rig: Rig
    length_ms: int

    def with_logged(self, name: str, piezometer: Quantity, time_ms: int | None) -> Comparison:
        """Without a time, the readings that have just come in."""
        if time_ms is None:
            time_ms = self.journal.now_ms() - self.length_ms // 2 - self.rig.period_ms
        cell, weight = logged(self.journal, self.rig, name, time_ms, self.length_ms)
        return Comparison(in_metres(*piezometer, weight), cell, weight, time_ms)

    def with_given(
        self, name: str, piezometer: Quantity, cell: Quantity, time_ms: int | None = None, weight: float = 0.0
    ) -> Comparison:
        rig, kind = self.rig, self.rig.instruments[name].kind
        if not weight:
            end_ms = (self.journal.streams.extent() or (0, 0))[1] if time_ms is None else time_ms
            weight = specific_weight(
                uncorrected(self.journal, rig, end_ms - self.length_ms, self.length_ms), rig
            )
        reading = in_metres(*cell, weight) - in_metres(rig.datum(name, kind), kind, weight)
        return Comparison(in_metres(*piezometer, weight), reading, weight, time_ms)

    def from_sheet(
        self, sheet: str, only: str | None, columns: Sequence[str]
    ) -> tuple[dict[str, list[Comparison]], tuple[str, ...]]:
        """The points of one cell or of all, and notes on what was skipped or assumed."""
        names = [only] if only else cell_names(self.rig)
        try:
            found = read_sheets([sheet], self._vocabulary(names, only), columns)
        except UserError as error:  # every spelling of every header would be too much to read
            cause, listed, _ = str(error).partition("The names are")
            usual = f"The names are time, {', '.join(f'{name}, {name} cell' for name in names)}."
            raise UserError(cause + usual * bool(listed)) from None
        places: list[str] = []
        if isinstance(found, PointSheets):
            parts, places = [found.readings], [f"line {line}" for _, line in found.places]
        else:  # points that were taken under a minute apart
            parts = []
            while sum(map(len, parts)) <= MAX_POINTS and (part := next(found.chunks, None)):
                parts.append(part)
        if sum(map(len, parts)) > MAX_POINTS:
            raise UserError(f"{sheet} has over {MAX_POINTS} rows. Give one row for each level.")
        dated = isinstance(found, PointSheets) or found.dated
        points: dict[str, list[Comparison]] = {}
        for number, row in enumerate(part[at : at + 1] for part in parts for at in range(len(part))):
            try:
                for name, comparison in self._of_row(row, names, only, dated):
                    points.setdefault(name, []).append(comparison)
            except UserError as error:
                raise UserError(
                    f"{sheet}, {places[number] if places else f'point {number + 1}'}: {error}"
                ) from None
        if not points:
            raise UserError(
                f"{sheet} has no piezometer readings of {' or '.join(names)}. Head a column "
                f'"{names[0]} [mm]", and add a time column or a column "{names[0]} cell [mbar]".'
            )
        return points, found.notes

    def _vocabulary(self, names: Sequence[str], only: str | None) -> Rig:
        """A rig with a tap for each header that such a sheet may have: sheets know taps by name."""
        headers = [
            header
            for name in names
            for words in (_PIEZOMETER_WORDS, _CELL_WORDS)
            for header in _headers(name, words, only)
        ]
        extra = (self.rig.taps[0].model_copy(update={"name": header}) for header in headers)
        return self.rig.model_copy(update={"taps": (*self.rig.taps, *extra)})

    def _of_row(
        self, row: Readings, names: Sequence[str], only: str | None, dated: bool
    ) -> Iterator[tuple[str, Comparison]]:
        time_ms = round(row.time[0] * 1000) if dated and math.isfinite(row.time[0]) else None
        for name in names:
            piezometer, cell = (
                _column(row, _headers(name, w, only)) for w in (_PIEZOMETER_WORDS, _CELL_WORDS)
            )
            bare = row.channels.get(name)  # whichever of the two has no column of its own
            piezometer, cell = (piezometer, cell or bare) if piezometer else (bare, cell)
            if piezometer is None or any(np.isnan(one.value[0]) for one in (piezometer, cell) if one):
                continue
            level = float(piezometer.value[0]), piezometer.kind
            if cell:
                weight = specific_weight(row, self.rig) if "temperature" in row.channels else 0.0
                yield name, self.with_given(name, level, (float(cell.value[0]), cell.kind), time_ms, weight)
            elif time_ms is None:
                raise UserError(
                    f"The piezometer reading of {name} needs its date and time, or the cell's reading "
                    f'beside it in a column such as "{name} cell [mbar]".'
                )
            else:
                yield name, self.with_logged(name, level, time_ms)


def _headers(name: str, words: Sequence[str], only: str | None) -> list[str]:
    return [text for word in words for text in (f"{name} {word}", f"{word} {name}", *[word] * (name == only))]


def _column(row: Readings, headers: Sequence[str]) -> Channel | None:
    present = [header for header in headers if header in row.channels]
    if len(present) > 1:
        raise UserError(
            f'"{present[0]}" and "{present[1]}" mean the same. Rename or remove one of the columns.'
        )
    return row.channels[present[0]] if present else None
