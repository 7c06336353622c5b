"""Carries the outbox's frames to the broker and the acks back, connecting again for as long as it takes."""

import asyncio
import errno
import gc
import json

from piperig_node import boots, frames, mqtt, recovery
from piperig_node.boards.radio import Radio
from piperig_node.broker import Broker
from piperig_node.outbox import Outbox
from piperig_node.uptime import Uptime

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

HEALTH_INTERVAL_MS = 30_000
WORKING, NO_WIFI, NO_BROKER, NO_GATEWAY = 1, 2, 3, 4  # also how often the LED flashes
_FRAME_GAP_MS = 30  # after at most two frames; well under the gateway's limit of 100 frames a second
_SHORTEST_PAUSE_MS = 500
_LONGEST_PAUSE_MS = 4000
_ACK_OVERDUE_MS = 10_000


class Uplink:
    """Set ``wake`` when there is a new record, and every second or two for the sake of deadlines.

    ``serials`` is for what the drivers learn. ``restart`` says why the last boot ended.
    """

    def __init__(self, settings: "dict[str, Any]", uptime: Uptime, outbox: Outbox, restart: str) -> None:
        rig, node = settings["rig"], settings["node"]
        self.wake = asyncio.Event()
        self.serials: dict[str, int | None] = {}
        self._uptime = uptime
        self._outbox = outbox
        self._restart = restart
        self._board = settings.get("board", "")
        self.radio = Radio(settings.get("wifi"))
        self._broker = Broker(settings["mqtt"], uptime)
        self._recovery = recovery.Recovery(restart == boots.NO_NETWORK)
        self._client = ("piperig/" + rig + "/node/" + node).encode()
        self._frames_topic = frames.frames_topic(rig, node).encode()
        self._health_topic = frames.health_topic(rig, node).encode()
        self._ack_topic = frames.ack_topic(rig, node).encode()
        self._connections = 0
        self._connected_ms: int | None = None  # since when
        self._unanswered_ms: int | None = None

    def state(self) -> int:
        if self._connected_ms is None:
            return NO_BROKER if self.radio.joined else NO_WIFI
        since_ms = self._unanswered_ms
        return WORKING if since_ms is None or self._uptime.now() - since_ms < _ACK_OVERDUE_MS else NO_GATEWAY

    def excuse(self) -> int:
        """What has just stopped sampling, as a record's status. Zero if it was not the link."""
        if self.radio.stalled:
            return frames.RADIO_STALLED
        return frames.CONNECTING if self._connected_ms is None else 0

    async def run(self, alive: "Callable[[], None]") -> None:
        uptime, thrift, pause_ms = self._uptime, recovery.Thrift(), _SHORTEST_PAUSE_MS
        while True:
            alive()
            connection = mqtt.Connection(uptime, self._receive)
            stalled_ms = uptime.stalled_ms()
            try:
                await self.radio.join()
                stalled_ms -= uptime.stalled_ms()  # look-ups are spaced out already, so theirs do not count
                self._broker.find()
                stalled_ms += uptime.stalled_ms()
                await connection.open(self._broker, self._client, self._ack_topic)
                self._broker.accepted()
                self._connections += 1
                self._connected_ms, pause_ms = uptime.now(), _SHORTEST_PAUSE_MS
                await self._deliver(connection, alive)
            except Exception as error:
                print("No link to the broker:", repr(error))
                if self._network_works(connection, error):
                    self._recovery.reached()
            finally:
                since_ms, self._connected_ms = self._connected_ms, None
                await connection.close()
            lasted_ms = 0 if since_ms is None else uptime.now() - since_ms
            rest_ms = max(pause_ms, thrift.pause_ms(uptime.stalled_ms() - stalled_ms, lasted_ms))
            gc.collect()  # also closes a socket that never finished connecting
            await self._recover()
            for done_ms in range(0, rest_ms, _LONGEST_PAUSE_MS):
                alive()
                await asyncio.sleep_ms(min(rest_ms - done_ms, _LONGEST_PAUSE_MS))
            pause_ms = min(2 * pause_ms, _LONGEST_PAUSE_MS)

    def _network_works(self, connection: mqtt.Connection, error: Exception) -> bool:
        """A refusal is traffic too, and no reset on this side would cure it."""
        if isinstance(error, MemoryError):  # but a reboot does cure a heap that is cut to pieces
            return False
        if isinstance(error, OSError) and error.errno in (errno.ECONNREFUSED, errno.ECONNRESET):
            return True
        return connection.answered or self._broker.rejected_certificate(error)

    async def _recover(self) -> None:
        step = self._recovery.failed(self._uptime.now())
        if step == recovery.REBOOT:
            raise recovery.Restart(boots.NO_NETWORK)
        try:
            if step == recovery.REJOIN:
                await self.radio.leave()
            elif step == recovery.RESET_RADIO:
                await self.radio.switch_off()
        except Exception as error:  # an ESP32's radio raises RuntimeError as well as OSError
            print("Cannot", step, repr(error))

    async def _deliver(self, connection: mqtt.Connection, alive: "Callable[[], None]") -> None:
        self._outbox.start_again()
        health_ms = self._uptime.now() + 2000  # by then the sensors have been heard
        while self.radio.joined:
            alive()
            self.wake.clear()
            if sent := await self._send_frame(connection):
                await self._send_frame(connection)  # or live records could take every turn from a backlog
                await asyncio.sleep_ms(_FRAME_GAP_MS)
            if self._uptime.now() >= health_ms:
                health_ms = self._uptime.now() + HEALTH_INTERVAL_MS
                await connection.publish(self._health_topic, self._health())
                self._recovery.reached()
            if not sent:
                await self.wake.wait()

    async def _send_frame(self, connection: mqtt.Connection) -> bool:
        await connection.keep_alive()
        frame = self._outbox.next_frame(self._uptime.now())
        if frame:
            if self._unanswered_ms is None:
                self._unanswered_ms = self._uptime.now()
            await connection.publish(self._frames_topic, frame)
        return frame is not None

    def _receive(self, ack: bytes) -> None:
        self._unanswered_ms = None
        self._outbox.acknowledge(ack)
        self.wake.set()

    def _health(self) -> bytes:
        gc.collect()
        # Whole numbers only: MicroPython would write a bad float as nan, which is not JSON.
        health: dict[str, object] = {
            "uptime_ms": self._uptime.now(),
            "restart": self._restart,
            "connections": self._connections,
            "signal_dbm": self.radio.signal_dbm(),
            "free_memory": gc.mem_free(),
            "stalled_ms": self._uptime.stalled_ms(),
            "serials": self.serials,
        }
        if self._board == "esp32":
            from piperig_node.boards.esp32_memory import system_memory

            health["system_memory"] = system_memory()
        health.update(self._outbox.report())
        return json.dumps(health).encode()
