"""The wire format between a node and the gateway. Both ends import this one definition.

A *record* sums up ``span`` consecutive periods of one boot. Periods are numbered from the boot, so
record ``seq`` covers the uptime from ``seq * period_ms`` to ``(seq + span) * period_ms``.
A *frame* carries records in rising order, or none as a greeting. An *ack* names a range of periods
that the gateway holds durably. docs/internals/protocol.md has the byte layout and the rules.
"""

import struct
from binascii import crc32

VERSION = 1
MAX_FRAME_BYTES = 8192
MAX_CHANNELS = 32
MAX_SPAN = 0xFFFF
MAX_COUNT = 0xFFFF

# A channel's status: why samples of the period were left out of its mean.
NO_REPLY = 1  # silence, or no such device
CORRUPT = 2  # a reply with a bad checksum or shape
FAULT = 4  # the instrument says that it is faulty, or gives an impossible value
OUT_OF_RANGE = 8  # beyond what the sensor can measure, so the other samples' mean is biased
RESTARTED = 16  # the instrument lost power and was started again
CONNECTING = 32  # none was taken: the node was looking up the broker, or in a TLS handshake
RADIO_STALLED = 64  # none was taken: the node was waiting for its radio
WIDER = 128  # set by the gateway alone: the record is a part of an average over a longer time

# Names and struct codes, little-endian. The gateway builds its array types from these.
RECORD_FIELDS = (("seq", "I"), ("span", "H"))
CHANNEL_FIELDS = (
    ("mean", "f"),
    ("spread", "H"),  # standard deviation of the samples, as a short float
    ("below", "H"),  # mean less minimum, as a short float
    ("above", "H"),  # maximum less mean, as a short float
    ("count", "H"),  # samples in the mean; with none, the four fields above are zero
    ("status", "B"),
)

_RECORD = "<" + "".join(code for _, code in RECORD_FIELDS)
_CHANNEL = "<" + "".join(code for _, code in CHANNEL_FIELDS)
_RECORD_BYTES = struct.calcsize(_RECORD)
_CHANNEL_BYTES = struct.calcsize(_CHANNEL)
_HEADER = "<2sBBIIIQIIH"
_HEADER_BYTES = struct.calcsize(_HEADER)
_ACK = "<2sBIII"
_RUNNING, _HOLDS_EARLIER = 1, 2


class FrameError(ValueError):
    """The bytes are not a frame or an ack. The argument is a short reason, fit to be counted."""


class Boot:
    """One run of a node, from reset to reset.

    ``id`` is random and names the boot, so that a wiped board cannot repeat a name. ``number`` counts
    up and orders boots. ``channels`` holds a (key, unit) pair for each channel, such as
    ("keller:1", "bar"): the key says how the sensor is wired, not which tap it serves.
    """

    def __init__(self, id: int, number: int, period_ms: int, channels: tuple[tuple[str, str], ...]) -> None:
        self.id = id
        self.number = number
        self.period_ms = period_ms
        self.channels = channels
        self.layout = ",".join(key + "=" + unit for key, unit in channels).encode()
        self.record_bytes = _RECORD_BYTES + _CHANNEL_BYTES * len(channels)


class Frame:
    """Packed records of one boot, and what the node knows of that boot as it sends them.

    While the boot is ``running``, ``uptime_ms`` is the uptime at the moment of sending; for an earlier
    boot it is the end of the frame's last record. The node holds no period before ``oldest``, and has
    had acks for at least ``delivered`` periods. ``holds_earlier`` says that records of boots that have
    ended still await an ack.
    """

    def __init__(
        self,
        boot: Boot,
        running: bool,
        uptime_ms: int,
        oldest: int,
        records: bytes,
        delivered: int = 0,
        holds_earlier: bool = False,
    ) -> None:
        self.boot = boot
        self.running = running
        self.uptime_ms = uptime_ms
        self.oldest = oldest
        self.records = records
        self.delivered = delivered
        self.holds_earlier = holds_earlier


def frames_topic(rig: str, node: str) -> str:
    return "piperig/" + rig + "/node/" + node + "/frames"


def health_topic(rig: str, node: str) -> str:
    return "piperig/" + rig + "/node/" + node + "/health"


def ack_topic(rig: str, node: str) -> str:
    return "piperig/" + rig + "/ack/" + node


def _shorten(value: float) -> int:
    """The upper half of a float32, rounded up: within 0.8 %, and never understating a peak."""
    low, high = struct.unpack("<HH", struct.pack("<f", max(0.0, value)))
    return int(min(high + (1 if low else 0), 0x7F7F))


def _lengthen(short: int) -> float:
    return float(struct.unpack("<f", struct.pack("<HH", 0, short))[0])


def pack_record(seq: int, span: int, channels: list[tuple[float, float, float, float, int, int]]) -> bytes:
    """Pack a record from each channel's (mean, spread, minimum, maximum, count, status)."""
    parts = [struct.pack(_RECORD, seq, span)]
    for mean, spread, low, high, count, status in channels:
        if count:
            shorts = _shorten(spread), _shorten(mean - low), _shorten(high - mean)
            parts.append(
                struct.pack(_CHANNEL, mean, shorts[0], shorts[1], shorts[2], min(count, MAX_COUNT), status)
            )
        else:
            parts.append(struct.pack(_CHANNEL, 0.0, 0, 0, 0, 0, status))
    return b"".join(parts)


def record_range(records: bytes | bytearray | memoryview, offset: int = 0) -> tuple[int, int]:
    """The first period of the record at ``offset``, and the period after its last."""
    seq, span = struct.unpack_from(_RECORD, records, offset)
    return seq, seq + span


def unpack_channels(record: bytes | memoryview) -> list[tuple[float, float, float, float, int, int]]:
    """The channels of one record, in the form that `pack_record` takes."""
    channels = []
    for offset in range(_RECORD_BYTES, len(record), _CHANNEL_BYTES):
        mean, spread, below, above, count, status = struct.unpack_from(_CHANNEL, record, offset)
        channels.append(
            (mean, _lengthen(spread), mean - _lengthen(below), mean + _lengthen(above), count, status)
        )
    return channels


def _sealed(body: bytes) -> bytes:
    return body + struct.pack("<I", crc32(body))


def _check(data: bytes, magic: bytes, least: int) -> None:
    if len(data) > MAX_FRAME_BYTES:
        raise FrameError("oversized")
    if len(data) < least + 4 or data[:2] != magic:
        raise FrameError("malformed")
    if data[2] != VERSION:
        raise FrameError("unknown version")
    if crc32(memoryview(data)[:-4]) != struct.unpack("<I", data[-4:])[0]:
        raise FrameError("bad checksum")


def records_offset(boot: Boot) -> int:
    """Where the records start in a frame."""
    return _HEADER_BYTES + len(boot.layout)


def seal_frame(buffer: memoryview, frame: Frame, size: int) -> memoryview:
    """Make a frame around ``size`` bytes of records that lie in a buffer already, at `records_offset`.

    A board's heap may have no free piece as large as a frame.
    """
    boot, start = frame.boot, records_offset(frame.boot)
    flags = (_RUNNING if frame.running else 0) | (_HOLDS_EARLIER if frame.holds_earlier else 0)
    buffer[:_HEADER_BYTES] = struct.pack(
        _HEADER,
        b"PF",
        VERSION,
        flags,
        boot.id,
        boot.number,
        boot.period_ms,
        frame.uptime_ms,
        frame.oldest,
        frame.delivered,
        len(boot.layout),
    )
    buffer[_HEADER_BYTES:start] = boot.layout
    end = start + size
    buffer[end : end + 4] = struct.pack("<I", crc32(buffer[:end]))
    return buffer[: end + 4]


def encode_frame(frame: Frame) -> bytes:
    start, size = records_offset(frame.boot), len(frame.records)
    buffer = memoryview(bytearray(start + size + 4))
    buffer[start : start + size] = frame.records
    return bytes(seal_frame(buffer, frame, size))


def parse_layout(layout: bytes) -> tuple[tuple[str, str], ...]:
    """The (key, unit) pairs of `Boot.layout`."""
    if not layout or min(layout) <= 32 or max(layout) >= 127:
        raise FrameError("malformed")
    pairs = [part.split("=") for part in layout.decode().split(",")]
    keys = {pair[0] for pair in pairs if len(pair) == 2 and pair[0] and pair[1]}
    if len(keys) != len(pairs) or len(keys) > MAX_CHANNELS:
        raise FrameError("malformed")
    return tuple((pair[0], pair[1]) for pair in pairs)


def decode_frame(payload: bytes | memoryview) -> Frame:
    """Raises `FrameError`, and nothing else, on bytes that are not a whole frame."""
    data = bytes(payload)
    _check(data, b"PF", _HEADER_BYTES)
    header = struct.unpack_from(_HEADER, data)
    flags, boot_id, number, period_ms, uptime_ms, oldest, delivered, size = header[2:]
    start = _HEADER_BYTES + size
    if not period_ms or start > len(data) - 4:
        raise FrameError("malformed")
    boot = Boot(boot_id, number, period_ms, parse_layout(data[_HEADER_BYTES:start]))
    records = data[start:-4]
    if len(records) % boot.record_bytes:
        raise FrameError("malformed")
    running, holds_earlier = bool(flags & _RUNNING), bool(flags & _HOLDS_EARLIER)
    return Frame(boot, running, uptime_ms, oldest, records, delivered, holds_earlier)


def encode_ack(boot_id: int, first: int, end: int) -> bytes:
    """Says that periods ``first`` to ``end - 1`` are safe. An empty range only says "I am here"."""
    return _sealed(struct.pack(_ACK, b"PA", VERSION, boot_id, first, end))


def decode_ack(data: bytes) -> tuple[int, int, int]:
    """The (boot id, first, end) of an ack. Raises `FrameError` on anything else."""
    _check(data, b"PA", struct.calcsize(_ACK))
    _, _, boot_id, first, end = struct.unpack_from(_ACK, data)
    return boot_id, first, end
