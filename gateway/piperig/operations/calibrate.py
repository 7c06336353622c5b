"""A calibration, step by step: gather piezometer readings, and propose the line through them."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

from piperig.analysis.calibration import (
    Comparison,
    Pairing,
    cell_names,
    cell_of,
    doubt_about,
    duration_ms,
    fit,
)
from piperig.errors import UserError
from piperig.journal import Event, Journal
from piperig.language import _
from piperig.operations.proposal import Proposal, blank
from piperig.operations.when import Since, past_time
from piperig.rig.corrections import CALIBRATION, Calibration
from piperig.rig.units import parse_quantity
from piperig.times import parse_time, shown_time

_USUAL_S = 20.0


class Calibrating:
    """Of the cell of ``tap``; without one, of all the cells in a sheet."""

    def __init__(
        self,
        journal: Journal,
        tap: str | None,
        *,
        seconds: float | None = None,
        since: str | None = None,
        test: str | None = None,
    ) -> None:
        self._journal, self._draft, self._tap = journal, blank(journal), tap
        self._holds = Since.read(journal, since, test)
        self._rig = self._holds.rig(journal)
        self._pairing = Pairing(journal, self._rig, duration_ms(self._rig, seconds, _USUAL_S))
        if tap is not None:
            self.cell_name()

    def cell_name(self) -> str:
        """Raises `UserError` unless one cell was named."""
        if self._tap not in (names := cell_names(self._rig)):
            raise UserError(
                _("Name the cell to calibrate. This rig's are: {cells}.", cells=", ".join(names) or "-")
            )
        return cell_of(self._journal, self._rig, self._tap).name

    def point(self, text: str) -> Comparison:
        """A reading as it was typed, with the cell's."""
        name = self.cell_name()
        readings, *when = re.split(r"\s+at\s+|@", text, maxsplit=1)
        try:
            piezometer, *cell = (parse_quantity(one, "length", "pressure") for one in readings.split("=", 1))
        except ValueError as error:
            raise UserError(
                _(
                    'Cannot read the point: {error}. Write "812 mm" for now, "812 mm at 2027-01-15 08:30", '
                    'or "812 mm = 79.9 mbar" with the cell\'s reading.',
                    error=error,
                )
            ) from None
        time_ms = parse_time(when[0], self._journal.now_ms()) if when else None
        if time_ms is not None and time_ms > self._journal.now_ms():
            past_time(self._journal, "--point", when[0])
        if cell:
            return self._pairing.with_given(name, piezometer, cell[0], time_ms)
        return self._pairing.with_logged(name, piezometer, time_ms)

    def sheet(
        self, sheet: str, columns: Sequence[str] = ()
    ) -> tuple[dict[str, list[Comparison]], tuple[str, ...]]:
        """The points by cell, and notes on what was skipped or assumed."""
        return self._pairing.from_sheet(sheet, self._tap, columns)

    def propose(
        self, points: Mapping[str, Sequence[Comparison]], *, offset_only: bool = False, force: bool = False
    ) -> Proposal:
        """Without points, the cell's calibration is withdrawn. Only ``force`` lets a likely slip through."""
        journal, rig, holds, now_ms = self._journal, self._rig, self._holds, self._journal.now_ms()
        fits = [
            fit(rig, cell_of(journal, rig, name), own, offset_only, now_ms) for name, own in points.items()
        ]
        doubt = next(filter(None, (doubt_about(one, rig) for one in fits)), "")
        if doubt and not force:
            raise UserError(
                _("{doubt} Nothing is stored; --dry-run shows the fit, and --force stores it.", doubt=doubt)
            )
        fits = fits or [Calibration(cell=cell_of(journal, rig, self.cell_name()))]
        setup = journal.settings.last_of(holds.test) if holds.test else journal.settings.current()
        zeroed = any(one.zeroed_at is not None for one in setup.corrections.values())
        proposal = replace(
            self._draft,
            made_ms=now_ms,
            about_ms=now_ms,
            settings=tuple(
                holds.setting(CALIBRATION, one.cell.wiring, one.model_dump(mode="json"), now_ms)
                for one in fits
            ),
            events=tuple(
                Event(
                    now_ms,
                    CALIBRATION,
                    _("{setting} This holds {when}.", setting=one.describe(), when=str(holds)),
                    one.cell.name,
                )
                for one in fits
            ),
            lines=("\n\n".join(map(_table, fits)),),
            remarks=(doubt,) * bool(doubt),
            done=(_("The zero still sets the offsets between the cells. If it is old, repeat it."),) * zeroed,
        )
        return holds.stamped(journal, proposal)


def _table(calibration: Calibration) -> str:
    """In millimetres of the liquid, with the cell on the piezometer's scale."""
    lines = [calibration.describe()]
    times = [shown_time(parse_time(point.time)) if point.time else "-" for point in calibration.points]
    width = max(20, *map(len, times), 0)
    if calibration.points:
        lines.append(f"point  {'time':<{width}}  piezometer [mm]  cell [mm]  residual [mm]")
    for number, (point, time) in enumerate(zip(calibration.points, times, strict=True), 1):
        mm = 1000 / (calibration.specific_weight_nm3 if calibration.cell.unit == "Pa" else 1.0)
        piezometer = 1000 * point.piezometer_m
        cell = piezometer + mm * (point.reading - point.reference)
        numbers = f"{piezometer:>15.1f}  {cell:>9.1f}  {mm * point.residual:>+13.2f}"
        lines.append(f"{number:>5}  {time:<{width}}  {numbers}")
    return "\n".join(lines)
