"""What faults at the taps and in the instruments make of the truth."""

import math
import random
from collections.abc import Sequence
from dataclasses import replace

from piperig.emulator import water
from piperig.emulator.faults import Fault
from piperig.emulator.pipe import Truth
from piperig.rig import Rig

_DEVELOPS_IN = 10.0  # bores; the extra loss of an inlet dies away over this
_WANDERS_S = 20.0  # the time constant of noisy cells


class FalseReadings:
    """Call it with times that never fall."""

    def __init__(self, rig: Rig, faults: Sequence[Fault], seed: int) -> None:
        self._rig, self._faults, self._random = rig, faults, random.Random(f"{seed} wander")
        self._last_time = 0.0
        self._damped: float | None = None
        self._wander = dict.fromkeys((tap.name for tap in rig.taps), 0.0)
        self._latest: dict[str, float] = {}

    def at_the_sensors(self, truth: Truth, time: float) -> Truth:
        """The pressures that reach the cells, and the flow that the meter takes it to be."""
        rig, passed, self._last_time = self._rig, max(time - self._last_time, 0.0), time
        if not self._faults:
            return truth
        weight = water.density(rig, truth.temperature) * rig.general.gravity
        levels = {tap.name: rig.sensor_level(tap) for tap in rig.taps if tap.name in truth.pressures}
        heads = {name: truth.pressures[name] / weight + level for name, level in levels.items()}
        flow, lag = truth.flow, 0.0
        for fault in (each for each in self._faults if each.holds(time)):
            heads = self._heads(fault, heads, truth, passed)
            flow *= 1 + fault.size * (fault.kind == "meter-gain")
            lag += fault.size * (fault.kind == "meter-lag")
        if lag and self._damped is not None:
            flow += (self._damped - flow) * math.exp(-passed / lag)
        self._damped = flow
        pressures = {name: (heads[name] - level) * weight for name, level in levels.items()}
        return replace(truth, flow=flow, pressures=pressures)

    def shown(self, name: str, value: float, time: float) -> float:
        """What an instrument gives for a value that it senses."""
        for fault in (each for each in self._faults if each.tap == name and each.holds(time)):
            if fault.kind == "frozen":
                value = self._latest.get(name, value)
            elif fault.kind == "saturated" and (span := self._rig.instruments[name].range):
                value = min(value, span.high) if fault.size else span.high
        self._latest[name] = value
        return value

    def _heads(self, fault: Fault, heads: dict[str, float], truth: Truth, passed: float) -> dict[str, float]:
        taps = [tap for tap in self._rig.taps if tap.name in heads]
        first, last, size = taps[0].position, taps[-1].position, fault.size
        added: dict[str | None, float] = {}
        match fault.kind:
            case "tap-error" | "cell-changed":
                added = {fault.tap: size}
            case "zero-drift":
                added = {fault.tap: size * (self._last_time - fault.start) / 3600}
            case "burred-tap":
                added = {fault.tap: size * truth.velocity_head}
            case "head-offset":  # as from a pipe whose slope is not what the cells were levelled to
                added = {tap.name: size * (last - tap.position) / (last - first) for tap in taps}
            case "entrance-length":
                length = _DEVELOPS_IN * self._rig.pipe.diameter
                added = {
                    t.name: size * truth.velocity_head * math.exp((first - t.position) / length) for t in taps
                }
            case "saturated":
                added = dict.fromkeys(heads, size)
            case "noisy-cells":
                kept = math.exp(-passed / _WANDERS_S)
                for name, so_far in self._wander.items():
                    self._wander[name] = kept * so_far + math.sqrt(1 - kept**2) * self._random.gauss()
                    added[name] = size * self._wander[name]
            case "equalising-valve":
                return dict.fromkeys(heads, sum(heads.values()) / len(heads))
            case "taps-swapped" if fault.tap in heads and fault.other in heads:
                return heads | {fault.tap: heads[fault.other], fault.other: heads[fault.tap]}
        return {name: head + added.get(name, 0.0) for name, head in heads.items()}
