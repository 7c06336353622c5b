"""The instruments of a rig file, put on a scenario: its nodes run the firmware and its meter answers."""

import asyncio
import functools
import random
from collections.abc import Callable, Coroutine
from pathlib import Path
from typing import Any

from piperig.emulator.scenario import Flaws, Scenario
from piperig.emulator.transducers import sensed, signal
from piperig.rig import Rig
from piperig.rig.node_settings import node_settings

RunNode = Callable[..., Coroutine[Any, Any, None]]  # `run_node` of node_host or micropython_host
UNSTATED_RANGES = {"pressure": (0.0, 1e5), "length": (0.0, 1.0)}  # for a cell that the rig file gives none
_TICKS = 20  # the water is worked out this often in a second


class EmulatedRig:
    """Takes all time from the running event loop, so it runs as well in virtual time as in real time."""

    def __init__(self, rig: Rig, scenario: Scenario, flaws: Flaws = Flaws(), seed: int = 0) -> None:  # noqa: B008
        self.rig, self.flaws, self._seed = rig, flaws, seed
        self._truth = functools.lru_cache(2)(lambda tick: scenario.truth(tick / _TICKS))
        self._began: float | None = None
        # A stream for each instrument, so that the noise of one does not depend on when another is read.
        self._instruments = rig.instruments
        self._random = {name: random.Random(f"{seed} {name}") for name in self._instruments}
        self._ranges = {
            name: (cell.range.low, cell.range.high) if cell.range else UNSTATED_RANGES[cell.kind]
            for name, cell in self._instruments.items()
            if cell.kind in UNSTATED_RANGES
        }
        self.offsets = {
            name: self._random[name].uniform(-1, 1) * flaws.cell_offset * (high - low)
            for name, (low, high) in self._ranges.items()
        }

    def read(self, name: str, time: float) -> float | None:
        """What the instrument that measures ``name`` senses, in SI units. None is a failure."""
        truth, flaws = self._truth(round(time * _TICKS)), self.flaws
        noise = self._random[name].gauss()
        if flaws.failing("dead-cell", time, name):
            return None
        if name == "flow":
            return None if flaws.failing("poor-signal", time) else truth.flow * (1 + flaws.flow_noise * noise)
        if name == "temperature":
            return truth.temperature + flaws.temperature_noise * noise
        if (value := sensed(self.rig, name, self._instruments[name], truth)) is None:
            return None
        if self._instruments[name].kind == "frequency":
            return value * (1 + flaws.flow_noise * noise)
        low, high = self._ranges[name]
        return value + self.offsets[name] + flaws.cell_noise * (high - low) * noise

    async def run_nodes(self, run_node: RunNode, folder: Path) -> None:
        """Run every node that has a sensor, each with its flash in a folder of its own, until cancelled."""
        nodes = []
        for number, node in enumerate(self.rig.nodes):
            wired = {
                one.channel: name for name, one in self.rig.instruments.items() if one.source == node.name
            }
            if wired:
                flash = folder / f"node{number}"
                flash.mkdir(parents=True, exist_ok=True)
                ranges = {key: self._ranges[name] for key, name in wired.items() if name in self._ranges}
                sense = functools.partial(self._sense, wired)
                seed = self._seed * 1000 + number
                nodes.append(run_node(node_settings(self.rig, node.name), sense, ranges, flash, seed=seed))
        await together(*nodes)

    def _sense(self, wired: dict[str, str], key: str) -> float | None:
        value = self.read(wired[key], self.elapsed())
        return None if value is None else signal(self._instruments[wired[key]], value)

    def elapsed(self) -> float:
        """Seconds since an instrument was first read."""
        now = asyncio.get_running_loop().time()
        if self._began is None:
            self._began = now
        return now - self._began


async def together(*jobs: Coroutine[Any, Any, Any]) -> None:
    """Run jobs until one ends, then cancel the others. Its exception, if any, is raised as it is."""
    tasks = [asyncio.create_task(job) for job in jobs]
    if not tasks:
        await asyncio.Event().wait()
    try:
        done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
    finally:
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)
    for task in done:
        task.result()
