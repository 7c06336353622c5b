"""From a table's numbers to the channels that results are computed from."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from piperig.analysis.results import Channel, Floats, Readings, read_liquid
from piperig.analysis.results.dropouts import false_temperatures
from piperig.analysis.sheets.cells import Lines, Mask, Notes, Stated
from piperig.analysis.sheets.layout import Column
from piperig.analysis.sheets.names import AMOUNTS, FLOW_WAYS
from piperig.analysis.sheets.repeats import check_repeats, mean_of, one_channel
from piperig.errors import UserError
from piperig.language import _
from piperig.rig import Rig

HELD = ("temperature", "bore", "length", "volume", "mass", "tare", "fill_time")  # may be written once
_HOLD_S = 600.0  # a log's temperature, between its readings
_WAYS_DIFFER = 0.05
_ONE_PULSE = 6**-0.5  # the standard uncertainty of a count, which may miss a part of one at either end
_COLLECTED = (*AMOUNTS, "tare", "fill_time")


def _filled_down(values: Floats) -> tuple[Floats, Lines]:
    """Also the row that each value is from, or −1."""
    rows = np.maximum.accumulate(np.where(np.isfinite(values), np.arange(len(values)), -1))
    return np.where(rows < 0, np.nan, values[rows]), rows


class Derivation:
    """One pass over a table. It remembers, between blocks, what holds for the rows below."""

    def __init__(self, sheet: str, rig: Rig, stated: Sequence[Stated], notes: Notes, log: bool) -> None:
        self._sheet, self._rig, self._stated, self._notes, self._log = sheet, rig, stated, notes, log
        self._above: dict[Column, tuple[float, float]] = {}  # a value and its time
        self._written: dict[Column, int] = {}
        self._total = (np.nan, np.nan)  # the last amount and time of a running total
        self._running: bool | None = None

    def in_si(self, column: Column, values: Floats, lines: Lines) -> Floats:
        """Without the numbers that stand for no reading."""
        si = column.scale.si(values) if column.scale else values
        if column.name == "temperature":
            impossible = ((si < -1) | (si > 100)) & self._log & (self._rig.water.density is None)
            si = np.where(false_temperatures(si, self._rig) | impossible, np.nan, si)
        lost = np.isnan(si) & np.isfinite(values)
        self._notes.add_lines(
            _(
                "{sheet}: in column {column}, a dropout or a fault is taken as no reading",
                sheet=self._sheet,
                column=column.title,
            ),
            lines[lost],
        )
        return si

    def held(
        self, values: dict[Column, Floats], time: Floats, lines: Lines, rows: Mask
    ) -> dict[Column, Floats]:
        """A value that is written once holds for the rows below it. ``rows`` are those with a reading."""
        names = [column.name for column in values]
        filled = dict(values)
        for column, own in values.items():
            gaps = np.isnan(own) & rows
            if names.count(column.name) > 1 or column.name not in (*HELD, "flow") or not len(own):
                continue
            last, then = self._above.get(column, (np.nan, np.nan))
            down, source = _filled_down(np.append(last, own))
            down, since = down[1:], np.append(then, time)[source][1:]
            self._above[column] = down[-1], since[-1]
            self._written[column] = self._written.get(column, 0) + int(np.isfinite(own).sum())
            if not gaps.any() or not self._written[column]:
                continue
            up = _filled_down(own[::-1])[0][::-1]
            if column.name == "temperature" and self._log:
                down = np.where((time - since <= _HOLD_S) | (self._written[column] == 1), down, np.nan)
            elif column.name == "temperature":
                down = np.where(np.isnan(down), up, down)
            elif column.name in ("bore", "length"):
                flows = [each > 0 for other, each in values.items() if other.name in FLOW_WAYS]
                flowing = np.any(flows, axis=0) if flows else True  # any pipe will do for a row at rest
                down = self._of_geometry(column, own, down, up, gaps & flowing, lines)
                down = np.where(np.isnan(down), up, down)
            elif self._log or not _is_written_once(column.name, own, gaps):
                continue
            filled[column] = down
            self._notes.add_lines(
                _(
                    "{sheet}: a value in column {column} holds for the empty cells below it",
                    sheet=self._sheet,
                    column=column.title,
                ),
                lines[gaps & np.isfinite(down)],
            )
        return filled

    def _of_geometry(
        self, column: Column, own: Floats, down: Floats, up: Floats, gaps: Mask, lines: Lines
    ) -> Floats:
        written = own[np.isfinite(own)]
        down = np.where(np.isnan(down) & (len(set(written)) == 1), up, down)
        # Where the other rows have their own, an empty cell between two different ones was forgotten.
        forgotten = gaps & (np.isnan(down) | ((down != up) & (len(set(written)) < len(written) > gaps.sum())))
        forgotten |= gaps & (down != up) & (len(written) > 2 * gaps.sum())
        if forgotten.any() and len(set(written)) > 1:
            raise UserError(
                f"{self._sheet}, line {lines[np.argmax(forgotten)]}: {column} is empty, and the rows around "
                f"it do not show its {column.name}. Write it in."
            )
        return down

    def channels(self, values: dict[Column, Floats], time: Floats, lines: Lines) -> dict[str, Channel]:
        by_name: dict[str, dict[Column, Floats]] = {}
        for column in sorted(values, key=lambda column: column.name != "temperature"):
            by_name.setdefault(column.name, {})[column] = values[column]
        found = {one.name: Channel.of(one.kind, np.full(len(lines), one.value)) for one in self._stated}
        collected = {name: by_name.pop(name) for name in _COLLECTED if name in by_name}
        for name, own in by_name.items():
            found[name] = one_channel(
                own, lines, found.get("temperature"), self._sheet, self._rig, self._notes
            )
        once = {name: found.pop(name) for name in _COLLECTED if name in found}
        if (flow := found.get("flow")) and flow.kind == "mass flow":
            found["flow"] = _times(flow, 1 / self._density(found, time), "flow")
        if velocity := found.pop("velocity", None):
            bore = found["bore"].value if "bore" in found else self._rig.pipe.diameter
            found["flow"] = _times(velocity, np.pi / 4 * bore**2, "flow")
        if {*collected, *once} & set(AMOUNTS):
            name, rate = self._collected(collected, once, found, time)
            found[name] = self._agreed(found[name], rate, by_name[name], lines) if name in by_name else rate
        return found

    def _density(self, found: Mapping[str, Channel], time: Floats) -> Floats:
        flags = np.zeros(len(time), np.uint32)
        liquid = read_liquid(Readings(time, time, found, flags), self._rig, flags)
        return liquid.weight / self._rig.general.gravity

    def _collected(
        self,
        columns: dict[str, dict[Column, Floats]],
        once: dict[str, Channel],
        found: Mapping[str, Channel],
        time: Floats,
    ) -> tuple[str, Channel]:
        """The flow, or the pulse rate, from amounts and the times that they took."""

        def lines_of(name: str) -> list[Floats]:
            return (
                list(columns[name].values())
                if name in columns
                else [once[name].value]
                if name in once
                else []
            )

        name = next(n for n in (*(a for a in AMOUNTS if a in columns), *AMOUNTS) if lines_of(n))
        source = next(iter(columns.get(name, ())), None)
        kind = source.unit.kind if source and source.unit else name
        amounts, tares, times = lines_of(name), lines_of("tare"), lines_of("fill_time")
        tares = [] if source and source.chosen and name != "gross" else tares
        if source and bool(tares) != (name == "gross"):
            cure = (
                f"If it does, add {source.option(name='gross')}; if not, add {source.option()}."
                if tares
                else f"If it does, name a column tare; if not, add {source.option(name=kind)}."
            )
            raise UserError(
                f"{self._sheet}: {source} may include the vessel, or what was in it before. {cure}"
            )
        if not times:
            amounts, times = self._between_rows(amounts[0], time, source)
        counts = {len(each) for each in (amounts, tares, times)} - {0, 1}
        if len(counts) > 1:
            raise UserError(
                f"{self._sheet} has {len(amounts)} columns of {name} and {len(times)} of times, which cannot "
                'be paired. Leave the spare ones out, as in --column "HEADER=ignore".'
            )
        net = np.array(amounts) - (np.array(tares) if tares else 0.0)
        seconds = np.where(np.array(times) > 0, times, np.nan)
        rates = np.where(net == 0, 0.0, net / seconds)
        if kind == "mass":
            rates = rates / self._density(found, time)
        rate = mean_of("frequency" if name == "pulses" else "flow", list(rates))
        if len(rates) > 1:
            repeated = max(columns.values(), key=len)
            check_repeats(list(repeated), rate, self._sheet, self._rig, self._notes)
        if name != "pulses":
            return "flow", rate
        whole = np.nan_to_num(_ONE_PULSE / seconds[0] / np.sqrt(len(rates)))
        return "pulse_rate", replace(rate, error=np.hypot(rate.error, whole))

    def _between_rows(
        self, amount: Floats, time: Floats, source: Column | None
    ) -> tuple[list[Floats], list[Floats]]:
        """A log's amount is a running total, as a balance writes, or the pulses since the row before."""
        assert source is not None
        steps = np.diff(amount[np.isfinite(amount)])
        if self._running is None and len(steps):
            falls = (steps < 0).mean()
            if falls < 0.02 and steps.sum() > 0:
                self._running = True
            elif source.name == "pulses" and (falls > 0.1 or not steps.any()):
                self._running = False
        if not self._log or self._running is None:
            raise UserError(
                f"{self._sheet}: {source} gives a flow only with the time that it took. Name that column, as "
                'in --column "HEADER=fill_time [s]", or [mm:ss].'
            )
        before, then = self._total
        self._total = (amount[-1], time[-1]) if len(time) else self._total
        return [np.diff(amount, prepend=before) if self._running else amount], [np.diff(time, prepend=then)]

    def _agreed(self, given: Channel, timed: Channel, columns: dict[Column, Floats], lines: Lines) -> Channel:
        """A flow beside its volume and time is usually worked out from them, and rounded."""
        column = next(iter(columns))
        digit = (column.unit.scale if column.unit else 1.0) * _last_digit(
            given.value / (column.unit.scale if column.unit else 1.0)
        )
        gap = np.abs(given.value - timed.value)
        if not (gap > 0.51 * digit + 0.003 * np.abs(timed.value)).any():
            self._notes.add(
                _(
                    "{sheet}: column {column} only rounds the timed flow, which is used in its place",
                    sheet=self._sheet,
                    column=column.title,
                )
            )
            return replace(timed, value=np.where(np.isnan(timed.value), given.value, timed.value))
        if (differ := gap > digit + _WAYS_DIFFER * np.abs(timed.value)).any():
            raise UserError(
                f"{self._sheet}, line {lines[np.argmax(differ)]}: {column} and the timed collection give "
                f"different flows. Add {column.option()} to use the first, or {column.option(name='ignore')} "
                "to use the second."
            )
        self._notes.add(
            _(
                "{sheet}: column {column} is used, and agrees with the timed flow",
                sheet=self._sheet,
                column=column.title,
            )
        )
        return replace(given, value=np.where(np.isnan(given.value), timed.value, given.value))


def _is_written_once(name: str, own: Floats, gaps: Mask) -> bool:
    """Whether the empty cells are a way of writing, and no missing readings."""
    written = np.flatnonzero(np.isfinite(own)[np.isfinite(own) | gaps])
    sizes = np.diff(written, append=(np.isfinite(own) | gaps).sum())
    if name == "flow":  # as in cells merged over a flow's repeats
        return len(written) > 1 and written[0] == 0 and sizes.min() == sizes.max() > 1
    return len(written) == 1 or (name != "fill_time" and gaps.sum() >= len(written))


def _last_digit(values: Floats) -> float:
    """The place value of the last digit to which a column is written."""
    known = values[np.isfinite(values)]
    return next((10.0**-n for n in range(12) if np.allclose(known, known.round(n), rtol=1e-9, atol=0)), 0.0)


def _times(channel: Channel, factor: Floats | float, kind: str) -> Channel:
    return Channel(
        kind, *(part * factor for part in (channel.value, channel.error, channel.low, channel.high))
    )
