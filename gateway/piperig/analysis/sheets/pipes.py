"""Sorts points by pipe, and gives each the rig with its own bore and length."""

import itertools
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from piperig.analysis.results import LOSSES, Floats, Readings
from piperig.analysis.sheets import words
from piperig.analysis.sheets.cells import quoted
from piperig.analysis.sheets.names import key, words_of
from piperig.analysis.sheets.opening import ALL, is_picked
from piperig.analysis.sheets.sheet import OF_THE_PIPE, Sheet
from piperig.analysis.steady import Stretch
from piperig.errors import UserError
from piperig.language import _
from piperig.rig import Rig, Setup

MOST_PIPES = 24
_ONE_BORE = 0.005  # bores that differ by less are measurements of one pipe
_CORRECTION = 0.05  # a rig file that differs by more from an export is of another pipe
_SIZE = re.compile(
    r"(?i)\d[\d.,/ ]*(?:mm|cm|in\b|inch|pulg|[\"”″])|\bDN ?\d+|(?<![\d/])\d/(?:2|4|8|16)(?![\d/])"
)


@dataclass(frozen=True)
class Pipe:
    name: str
    rows: NDArray[np.intp]  # its places among all the points
    stretches: tuple[Stretch, ...]  # one for each run of rows with the same bore and length

    @property
    def option(self) -> str:
        return _option(self.name)


def reach_of(rig: Rig, names: Sequence[str]) -> tuple[float, float]:
    """The positions of the taps between which these quantities give the loss."""
    taps = [tap for tap in rig.taps if tap.name in names]
    taps = list(rig.taps) if len(taps) < 2 or set(names) & set(LOSSES) else taps
    return taps[0].position, taps[-1].position


def rounds_to(exact: float, written: float) -> bool:
    """Whether a sheet's value is the rig file's, to the digits that it has, which are two or more."""
    digits = next(n for n in range(2, 18) if math.isclose(float(f"{written:.{n}g}"), written))
    return math.isclose(float(f"{exact:.{digits}g}"), written) or math.isclose(exact, written, rel_tol=1e-5)


def check_stated(sheets: Sequence[Sheet], rig: Rig) -> None:
    """One bore or length above the tables may be a nominal one, and the rig file's the measured one."""
    start, end = reach_of(rig, [name for sheet in sheets for name in sheet.quantities])
    for name, own in (("bore", rig.pipe.diameter), ("length", end - start)):
        stated = [next((one for one in sheet.stated if one.name == name), None) for sheet in sheets]
        one = stated[0]
        alike = one and all(other and math.isclose(other.value, one.value) for other in stated)
        if one and alike and not one.chosen and not rounds_to(own, one.value):
            raise UserError(
                f"{sheets[0].name}, line {one.line} gives the {name} as {one.written}, and the rig file as "
                f'{own:g} m. Add --column "{one.label}={name}" to use the sheet\'s, or --column '
                f'"{one.label}=ignore" to use the rig file\'s.'
            )


class PipeSorter:
    """``picks`` are the names of the pipes to keep, or "all"; ``names`` those of the numbers in "pipe"."""

    def __init__(self, rig: Rig, sheets: Sequence[Sheet], picks: Sequence[str]) -> None:
        self._rig, self._picks = rig, picks
        titled = len(sheets) == 1 or any(sheet.pipe_names for sheet in sheets[1:])  # else it is the file's
        self._names = {
            number: name
            for sheet in sheets
            for number, name in sheet.pipe_names.items()
            if sheet.layout.pipe or (titled and (words.PIPES & set(words_of(name)) or _SIZE.search(name)))
        }
        # An export has the bore of its time, which the rig file may since have corrected.
        self._firm = not all(s.exported and quoted("bore_m") not in s.layout.headers for s in sheets)
        self.warnings: list[str] = []
        self.own_geometry = False  # whether any point has another bore or length than the rig file's

    def pipes(self, points: Readings) -> list[Pipe]:
        rig, channels = self._rig, points.channels
        measured = [name for name, channel in channels.items() if np.isfinite(channel.value).any()]
        start, end = reach_of(rig, measured)
        bores = self._geometry(points, "bore", rig.pipe.diameter, (1e-4, 10))
        lengths = self._geometry(points, "length", end - start, (1e-3, 1e5))
        numbers = channels["pipe"].value.tolist() if "pipe" in channels else [0.0] * len(points)
        groups: dict[tuple[str, float], list[int]] = {}
        for row, (number, bore) in enumerate(zip(numbers, bores.tolist(), strict=True)):
            label = self._names.get(number, "")
            same = (group for group in groups if group[0] == label and abs(group[1] / bore - 1) < _ONE_BORE)
            groups.setdefault(next(same, (label, bore)), []).append(row)
            if len(groups) > MOST_PIPES:
                raise UserError(
                    f"The sheet has over {MOST_PIPES} different pipes or bores. If that column means "
                    'something else, leave it out with --column "HEADER=ignore".'
                )
        labels = [label for label, _bore in groups]
        names = [
            label if label and labels.count(label) == 1 else f"{label} {1000 * bore:g} mm".strip()
            for label, bore in groups
        ]
        self._check_picks(names, [] if "bore" in channels else labels)
        points = replace(points, channels={n: c for n, c in channels.items() if n not in OF_THE_PIPE})
        found = []
        own = [group for group in groups if abs(group[1] / rig.pipe.diameter - 1) < _ONE_BORE]
        unknown_wall = rig.model_copy(update={"pipe": rig.pipe.model_copy(update={"roughness": None})})
        for name, (group, rows) in zip(names, groups.items(), strict=True):
            # The rig file expects the roughness of one pipe, and says nothing of the others.
            base = rig if len(groups) == 1 or own == [group] else unknown_wall
            if is_picked(self._picks or [ALL], None, name):
                stretches = tuple(
                    Stretch(
                        Setup(_resized(base, bore, start, length / (end - start))),
                        points[np.array(list(run))],
                    )
                    for (bore, length), run in itertools.groupby(
                        rows, lambda row: (bores[row].item(), lengths[row].item())
                    )
                )
                found.append(Pipe(name, np.array(rows), stretches))
        return found

    def _geometry(self, points: Readings, name: str, own: float, limits: tuple[float, float]) -> Floats:
        if name not in points.channels:
            return np.full(len(points), own)
        values = np.array([float(f"{value:.5g}") for value in points.channels[name].value])
        if ((values < limits[0]) | (values > limits[1])).any():
            raise UserError(
                f"A {name} in the sheet is not between {limits[0]:g} and {limits[1]:g} m. Check its unit."
            )
        values = np.where(np.isnan(values) | np.isclose(values, own, rtol=1e-4, atol=0), own, values)
        if len(set(values)) == 1 and values[0] != own:
            blanks = {"name": _("bore") if name == "bore" else _("length"), "sheet": values[0], "rig": own}
            if rounds_to(own, values[0]):
                return np.full(len(points), own)
            if not self._firm and abs(values[0] / own - 1) < _CORRECTION:
                self.warnings.append(
                    _(
                        "The export was made with a {name} of {sheet:g} m. The rig file's {rig:g} m is used.",
                        **blanks,
                    )
                )
                return np.full(len(points), own)
            self.warnings.append(
                _("The sheet's {name} of {sheet:g} m is used, not the rig file's {rig:g} m.", **blanks)
            )
        self.own_geometry |= bool((values != own).any())
        return values

    def _check_picks(self, names: Sequence[str], without_bores: Sequence[str]) -> None:
        listed = ", ".join(map(quoted, names[:12]))
        for pick in self._picks:
            if not any(is_picked([pick], None, name) for name in names):
                raise UserError(
                    f"--table {quoted(pick)}: there is no such table or pipe. Give a table's number, counted "
                    f"from 1, or one of {listed}."
                )
        if not self._picks and len({key(" ".join(_SIZE.findall(label))) for label in without_bores}) > 1:
            raise UserError(
                f"The sheet has the pipes {listed}, but no bore for each. Add a column of bores; or take one "
                f"pipe with its own rig file, as in {_option(names[0])}; or, if all have the rig "
                f"file's bore, add --table {ALL}."
            )


def _option(name: str) -> str:
    """Names are matched without their punctuation, so an inch mark can go."""
    return '--table "' + " ".join(re.sub(r"[^\w./ -]", " ", name).split()) + '"'


def _resized(rig: Rig, bore: float, start: float, stretch: float) -> Rig:
    """With another bore, and all that lies along the pipe drawn out from ``start``."""
    if bore == rig.pipe.diameter and stretch == 1:
        return rig

    def moved(position: float) -> dict[str, float]:
        return {"position": start + (position - start) * stretch}

    length = rig.pipe.length and rig.pipe.length + (rig.taps[-1].position - start) * (stretch - 1)
    # A Venturi keeps the inlet that it was described with.
    meter = rig.flowmeter
    if meter and meter.differential and meter.differential.inlet is None:
        inlet = meter.differential.model_copy(update={"inlet": rig.pipe.diameter})
        meter = meter.model_copy(update={"differential": inlet})
    return rig.model_copy(
        update={
            "pipe": rig.pipe.model_copy(update={"diameter": bore, "length": length}),
            "taps": tuple(tap.model_copy(update=moved(tap.position)) for tap in rig.taps),
            "fittings": tuple(one.model_copy(update=moved(one.position)) for one in rig.fittings),
            "flowmeter": meter,
        }
    )
