"""The Wi-Fi radio. What it says of itself is only a hint: `recovery` goes by whether traffic passes.

A Pico's radio is a chip of its own, and can stall. Each call to it then stops the program for a second or
ten, and raises nothing. So every call is timed, and a slow one cuts the radio's power.
"""

import asyncio
import time

import network

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

_JOIN_S = 20
_SETTLE_MS = 3000  # asked again too soon, a radio fails or reports a wrong password
_STALLED_MS = 900
_STALLED_START_MS = 5000  # a start takes a while anyway


class Radio:
    """Without ``wifi``, the network is left to boot.py."""

    def __init__(self, wifi: "dict[str, Any] | None") -> None:
        self.joined = self.on = not wifi
        self.stalled = False  # since it was last started
        self._wifi = wifi

    def start(self) -> None:
        if self._wifi and not self.on:
            radio = network.WLAN(network.STA_IF)
            self.on, self.stalled = True, False
            try:
                if country := self._wifi.get("country"):
                    network.country(country)
                self.timed(lambda: radio.active(True), _STALLED_START_MS)
                self.timed(lambda: radio.config(pm=radio.PM_NONE))  # a dozing radio drops off networks
            except Exception:
                self.on = False
                raise

    async def join(self) -> None:
        if not self._wifi:
            return
        self.joined = False
        if self.stalled:
            await asyncio.sleep_ms(_SETTLE_MS)
        self.start()
        radio, ssid, password = network.WLAN(network.STA_IF), self._wifi["ssid"], self._wifi["password"]
        try:
            if not radio.isconnected():
                self.timed(lambda: radio.connect(ssid, password))
            for _ in range(_JOIN_S):
                if self.on and radio.isconnected():
                    self.joined = True
                    return
                await asyncio.sleep_ms(1000)
            raise OSError(
                "cannot join the Wi-Fi network; check its name and password, and that it is 2.4 GHz"
            )
        except OSError:
            await self.leave()  # an ESP32 refuses a second attempt while the first goes on
            raise

    async def leave(self) -> None:
        if self._wifi and self.on:
            self.joined = False
            self.timed(network.WLAN(network.STA_IF).disconnect)
            await asyncio.sleep_ms(_SETTLE_MS)

    async def switch_off(self) -> None:
        """The next `join` starts it afresh."""
        if self._wifi and self.on:
            self._cut_power()
            await asyncio.sleep_ms(_SETTLE_MS)

    def signal_dbm(self) -> int | None:
        if not (self._wifi and self.on):
            return None
        try:
            return int(self.timed(lambda: network.WLAN(network.STA_IF).status("rssi")))
        except OSError:
            return None

    def timed(self, call: "Callable[[], Any]", stalled_ms: int = _STALLED_MS) -> "Any":
        """Make a call that reaches the radio. If it is slow, switch the radio off and raise `OSError`."""
        started = time.ticks_ms()
        try:
            return call()
        finally:
            if self._wifi and time.ticks_diff(time.ticks_ms(), started) > stalled_ms:
                self.stalled = True
                self._cut_power()
                raise OSError("the radio has stalled")

    def _cut_power(self) -> None:
        self.joined = self.on = False
        radio = network.WLAN(network.STA_IF)
        try:
            radio.active(False)
        finally:
            if deinit := getattr(radio, "deinit", None):  # only a Pico's has power of its own
                deinit()
