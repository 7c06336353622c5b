"""The whole firmware in virtual time, against a broker that can be made to misbehave."""

import asyncio
import base64
import json
import selectors
import ssl
from pathlib import Path

import pytest

from piperig.emulator.node_host import run_node
from piperig_node import frames, mqtt_packets

CELLS = [f"keller:{address}" for address in range(1, 8)]


class LeapingLoop(asyncio.SelectorEventLoop):
    """Leaps to the next timer whenever no socket is ready."""

    def __init__(self):
        self.now = 1.8e9
        loop = self

        class Selector(selectors.DefaultSelector):
            def select(self, timeout=None):
                ready = super().select(0)
                if not ready:
                    loop.now += timeout or 0
                return ready

        super().__init__(Selector())
        self._clock_resolution = 1e-6

    def time(self):
        return self.now


class Gateway:
    """A broker and a gateway in one. While it is ``deaf``, connections stay open and nothing is answered."""

    def __init__(self):
        self.frames, self.health, self.records, self.deaf, self.connections = [], [], {}, False, 0
        self.answering, self.periods = True, {}  # by boot number, the periods that have come
        self.refusing = False  # every login

    async def serve(self, reader, writer):
        self.connections += 1
        try:
            while True:
                kind, size, shift = (await reader.readexactly(1))[0], 0, 0
                while (byte := (await reader.readexactly(1))[0]) > 127:
                    size, shift = size + ((byte - 128) << shift), shift + 7
                body = await reader.readexactly(size + (byte << shift))
                if self.refusing:
                    writer.write(b"\x20\x02\0\x05")
                elif not self.deaf:
                    answers = {0x10: b"\x20\x02\0\0", 0x82: b"\x90\x03\0\x01\0", 0xC0: b"\xd0\0"}
                    writer.write(answers.get(kind) or self.take(body[2 + body[1] :]))
        except (asyncio.IncompleteReadError, ConnectionError, ssl.SSLError):
            writer.close()

    def take(self, payload):
        if payload.startswith(b"{"):
            self.health.append(json.loads(payload))
            return b""
        frame = frames.decode_frame(payload)
        self.frames.append(frame)
        seqs = []
        for offset in range(0, len(frame.records), frame.boot.record_bytes):
            record = frame.records[offset : offset + frame.boot.record_bytes]
            seqs.append(frames.record_range(record)[0])
            self.records[seqs[-1]] = frames.unpack_channels(record)
        first, end = (seqs[0], frames.record_range(record)[1]) if seqs else (0, 0)
        self.periods.setdefault(frame.boot.number, set()).update(range(first, end))
        if not self.answering:
            return b""
        return mqtt_packets.publish(b"ack", frames.encode_ack(frame.boot.id, first, end))

    def quality(self, seq):
        return [channel[4:] for channel in self.records[seq]]


def run_story(
    folder, story, period_ms=1000, cells=CELLS, board="esp32", host="127.0.0.1", tls=None, **options
):
    """Runs a node with cells and a thermometer while ``story(gateway, values)`` lasts.

    ``tls`` is the broker's certificate and key.
    """
    context = tls and ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    if tls:
        context.load_cert_chain(*tls)

    async def main():
        gateway, values = Gateway(), {**dict.fromkeys(cells, 25_000.0), "ds18b20": 18.5}

        def sense(key):
            if isinstance(values[key], Exception):
                raise values[key]
            return values[key]

        async with await asyncio.start_server(gateway.serve, "127.0.0.1", 0, ssl=context) as gateway.server:
            settings = {
                "rig": "rig",
                "node": "a",
                "board": board,
                "period_ms": period_ms,
                "wifi": {"ssid": "lab", "password": "secret", "country": "MX"},
                "mqtt": {"host": host, "port": gateway.server.sockets[0].getsockname()[1]},
                "sensors": [{"channel": key, "driver": "keller", "address": int(key[7:])} for key in cells]
                + [{"channel": "ds18b20", "driver": "ds18b20"}],
            }
            if tls:
                authority = base64.b64encode(ssl.PEM_cert_to_DER_cert(Path(tls[0]).read_text())).decode()
                settings["mqtt"]["tls"] = {"authorities": [authority], "date": [2027, 1, 1]}
            ranges = dict.fromkeys(cells, (0.0, 1e5))
            node = asyncio.create_task(run_node(settings, sense, ranges, folder, **options))
            await story(gateway, values)
            node.cancel()
            with pytest.raises(asyncio.CancelledError):
                await node
            await asyncio.sleep(1)
        assert len(asyncio.all_tasks()) == 1
        return gateway

    with asyncio.Runner(loop_factory=LeapingLoop) as runner:
        return runner.run(main())


def lasting(seconds):
    return lambda gateway, values: asyncio.sleep(seconds)
