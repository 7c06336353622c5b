"""Wires a node together: sensors, to recorder, to outbox, to uplink."""

import asyncio
import os
import struct

from piperig_node import boots, frames, sensors
from piperig_node.boards.board import Led
from piperig_node.boards.buses import Buses
from piperig_node.outbox import open_outbox
from piperig_node.sampling import Recorder, next_slot
from piperig_node.supervisor import Supervisor
from piperig_node.uplink import WORKING, Uplink
from piperig_node.uptime import Uptime

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from piperig_node.sensors.driver import Driver

UNWATCHED_S = 600  # after Ctrl-C, so that a second one leaves the board to whoever wants to program it
SENSOR_FAILS = 5  # flashes of the LED, after those of `uplink`
_SAMPLE_DEADLINE_MS = 30_000


class Node:
    def __init__(self, settings: "dict[str, Any]") -> None:
        restart = boots.take_reason()
        boot_id = struct.unpack("<I", os.urandom(4))[0]
        channels = sensors.channels(settings["sensors"])
        boot = frames.Boot(boot_id, boots.count_boot(), settings["period_ms"], channels)
        # An ESP32's heap doubles when it is full, at the cost of the memory that Wi-Fi and TLS need.
        self._outbox = open_outbox(boot, (8 if settings["board"] == "esp32" else 16) * 1024)
        self._uptime = Uptime()
        self._uplink = Uplink(settings, self._uptime, self._outbox, restart)
        self._recorder = Recorder(boot, self._outbox.add)
        self._drivers = sensors.drivers(settings["sensors"], Buses(settings["board"]), self._uptime)
        self._recorder.drivers, self._recorder.excuse = self._drivers, self._uplink.excuse
        self._led = Led(settings["board"], self._uplink.radio)
        self._supervisor = Supervisor(settings["board"], UNWATCHED_S if restart == boots.INTERRUPTED else 0)
        self._sensor_failed = False

    async def run(self) -> None:
        """Sample and deliver. Whatever this raises, call `stop` and reset the board."""
        watch = self._supervisor.watch
        jobs = [self._close_periods(watch("recorder")), self._uplink.run(watch("uplink"))]
        jobs += [self._sample(driver) for driver in self._drivers]
        tasks = [asyncio.create_task(job) for job in jobs + [self._supervisor.run(), self._show_state()]]
        try:
            await asyncio.gather(*tasks)
        finally:
            for task in tasks:
                task.cancel()

    def stop(self, reason: str) -> None:
        """Keep the records that are only in memory, and tell the next boot why this one ended."""
        try:
            self._outbox.save()
        except Exception as error:  # the reset must follow all the same
            print("Cannot save the last records:", repr(error))
        boots.leave_reason(reason)

    async def _close_periods(self, alive: "Callable[[], None]") -> None:
        closed_ms = 0
        while True:
            # Counted from here and not from the recorder, which a sample may have moved on already.
            await self._uptime.sleep_until(next_slot(closed_ms, self._recorder.period_ms, 1000))
            closed_ms = self._uptime.now()
            self._recorder.advance(closed_ms)
            self._uplink.wake.set()
            await self._outbox.tend(closed_ms)
            alive()

    async def _sample(self, driver: "Driver") -> None:
        uptime, recorder = self._uptime, self._recorder

        def note(key: str, value: float | None, status: int) -> None:
            if value is None and status:
                self._sensor_failed = True
            recorder.note(uptime.now(), key, value, status)

        while True:
            started_ms = uptime.now()
            try:
                await asyncio.wait_for_ms(driver.sample(note), _SAMPLE_DEADLINE_MS)
            except Exception as error:  # one driver's trouble must not reach the others
                print("Cannot read", driver.keys, repr(error))
                for key in driver.keys:
                    note(key, None, frames.FAULT)
            self._uplink.serials.update(driver.serials)
            await uptime.sleep_until(next_slot(started_ms, recorder.period_ms, driver.interval_ms))

    async def _show_state(self) -> None:
        while True:
            state = self._uplink.state()
            failed, self._sensor_failed = self._sensor_failed, False
            await self._led.flash(SENSOR_FAILS if failed and state == WORKING else state)
            await asyncio.sleep_ms(2600)
