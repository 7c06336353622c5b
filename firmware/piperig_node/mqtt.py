"""One connection to the broker. Every wait has a deadline, but a TLS handshake stops sampling for seconds."""

import asyncio
import socket

from piperig_node import mqtt_packets as packets
from piperig_node.broker import Broker
from piperig_node.mqtt_packets import MqttError
from piperig_node.uptime import Uptime

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

DEADLINE_MS = 10_000  # to write, and for the answer to a ping
OPEN_DEADLINE_MS = 15_000  # and as much again for a TLS handshake
PING_AFTER_MS = 10_000
KEEP_ALIVE_S = 30
_PIECE_BYTES = 320  # a stream copies what the socket does not take at once, and a heap has no large gaps
# A Pico's network stack has 8000 bytes for all that TCP has yet to deliver. Once they are gone, a write stops
# the whole program for 10 s, even on a non-blocking socket (lwip_tcp_send in MicroPython's modlwip.c).
_MOST_UNHEARD_BYTES = 3000
_BYTES_A_WRITE = 100  # what the stack adds to each


class Connection:
    """Messages go to ``receive`` from a task of its own. Only one task may call the methods.

    When one of them raises, the connection is lost: close it and make another.
    """

    def __init__(self, uptime: Uptime, receive: "Callable[[bytes], None]") -> None:
        self.answered = False  # whether anything at all has come back
        self._uptime = uptime
        self._receive = receive
        self._parser = packets.Parser()
        self._stream: Any = None
        self._socket: Any = None  # beneath any TLS
        self._listener: Any = None
        self._failure: Exception | None = None
        self._heard_ms = self._spoke_ms = uptime.now()
        self._heard = asyncio.Event()
        self._unheard_bytes = 0  # written since the broker was last heard

    async def open(self, broker: Broker, client: bytes, topic: bytes) -> None:
        """Connect, log in and subscribe to one topic."""
        await asyncio.wait_for_ms(
            self._open(broker, client, topic), OPEN_DEADLINE_MS * (2 if broker.tls else 1)
        )
        self._listener = asyncio.create_task(self._listen())

    async def publish(self, topic: bytes, payload: bytes | memoryview) -> None:
        """A large payload is not copied, so it must not change until this returns."""
        view = memoryview(payload)
        rest = view[_PIECE_BYTES:]
        await self._send(packets.publish(topic, view[:_PIECE_BYTES], len(rest)), rest)

    async def keep_alive(self) -> None:
        """Call this before each frame, and every second or so.

        A half-open socket takes writes, so after much time or many bytes this waits for a sign of life.
        """
        quiet_ms = self._uptime.now() - min(self._heard_ms, self._spoke_ms)
        if not self._failure and (quiet_ms >= PING_AFTER_MS or self._unheard_bytes > _MOST_UNHEARD_BYTES):
            self._heard.clear()
            await self._send(packets.PING, memoryview(b""))
            try:
                await asyncio.wait_for_ms(self._heard.wait(), DEADLINE_MS)
            except asyncio.TimeoutError:
                raise MqttError("the broker has stopped answering") from None
        if self._failure:
            raise self._failure

    async def close(self) -> None:
        if self._listener:
            self._listener.cancel()
        if self._stream:
            try:
                await self._stream.wait_closed()  # on MicroPython this closes the socket; close() does not
                self._socket.close()  # which TLS has let go of, if its handshake failed
            except OSError as error:
                print("Cannot close the connection:", repr(error))

    async def _open(self, broker: Broker, client: bytes, topic: bytes) -> None:
        self._stream = await broker.connect()
        self._socket = self._stream.s
        broker.secure(self._stream)
        hello = packets.connect(client, KEEP_ALIVE_S, broker.username, broker.password)
        if (await self._ask(hello, packets.CONNACK))[1:] != b"\x00":
            raise MqttError("the broker refused the connection; check the username and password")
        if (await self._ask(packets.subscribe(topic), packets.SUBACK))[2:] != b"\x00":
            raise MqttError("the broker refused the subscription; check its access list")
        # A frame that is held back bears a stale uptime. Not every build has this option.
        if (no_delay := getattr(socket, "TCP_NODELAY", None)) is not None:
            self._socket.setsockopt(socket.IPPROTO_TCP, no_delay, 1)

    async def _ask(self, packet: bytes, answer: int) -> bytes:
        self._stream.write(packet)
        await self._stream.drain()
        while True:
            for kind, body in await self._read():
                if kind == answer:
                    return body

    async def _send(self, start: bytes, rest: memoryview) -> None:
        self._spoke_ms = self._uptime.now()
        self._write(start)
        await asyncio.wait_for_ms(self._finish(rest), DEADLINE_MS)

    async def _finish(self, rest: memoryview) -> None:
        await self._stream.drain()
        for at in range(0, len(rest), _PIECE_BYTES):
            self._write(rest[at : at + _PIECE_BYTES])
            await self._stream.drain()

    def _write(self, piece: bytes | memoryview) -> None:
        self._unheard_bytes += len(piece) + _BYTES_A_WRITE
        self._stream.write(piece)

    async def _read(self) -> list[tuple[int, bytes]]:
        data = await self._stream.read(256)
        if not data:
            raise MqttError("the broker closed the connection")
        self.answered = True
        self._heard_ms, self._unheard_bytes = self._uptime.now(), 0
        self._heard.set()
        return self._parser.feed(data)

    async def _listen(self) -> None:
        try:
            while True:
                for kind, body in await self._read():
                    if kind == packets.PUBLISH:
                        self._receive(packets.payload_of(body))
        except Exception as error:  # raised again by keep_alive, in the task that can act on it
            self._failure = error
            self._heard.set()
