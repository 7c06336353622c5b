"""Bytes of each released format, which every later release must read. They are never made again."""

import shutil
import struct
import zlib
from collections import Counter
from pathlib import Path

import pytest

from piperig.acquire.inbox import Arrival
from piperig.analysis.health.ledger import EARLIER_JOURNAL, ledger
from piperig_node import frames
from tests.support.bare_node import Node
from tests.support.gateway import CHANNELS

FIXTURES = Path(__file__).parents[1] / "fixtures"
WIRE = FIXTURES / "wire-1"


def stored(gateway, boot_id):
    (stream,) = (stream for stream in gateway.journal.streams.all() if stream.boot_id == boot_id)
    return gateway.journal.blocks.read(stream, 0, 1000)


def test_frames_of_wire_1_are_stored_and_get_the_acks_of_wire_1(gateway):
    for name in ("greeting", "earlier", "live"):
        arrival = Arrival("node1", (WIRE / f"{name}.frame").read_bytes(), gateway.clock.monotonic())
        acks = gateway.intake.store([arrival], Counter(), last=True)
        assert acks == [("node1", (WIRE / f"{name}.ack").read_bytes())]
    account = ledger(gateway.journal)[0]
    assert (account.boots, account.stored, account.averaged) == (2, 2, 70)
    assert account.missing == {EARLIER_JOURNAL: 2}
    assert frames.unpack_channels(stored(gateway, 0x11223344)[0].tobytes()) == [
        (0.5, 0.25, 0.25, 1.0, 5, 0),
        (0.375, 0, 0.375, 0.375, 4, frames.CORRUPT),
        (0.25, 0, 0.25, 0.25, 5, 0),
        (0, 0, 0, 0, 0, frames.NO_REPLY),
        (20, 0, 20, 20, 1, 0),
    ]
    assert len(gateway.rows()) == 72


def test_wire_1_is_laid_out_as_the_manual_says():
    layout = ",".join(f"{key}={unit}" for key, unit in CHANNELS).encode()
    greeting = b"PF\1\3" + struct.pack("<IIIQIIH", 0x11223344, 7, 1000, 3200, 2, 2, len(layout)) + layout
    ack = b"PA\1" + struct.pack("<III", 0x11223344, 2, 4)
    for name, body in (("greeting.frame", greeting), ("live.ack", ack)):
        assert (WIRE / name).read_bytes() == body + struct.pack("<I", zlib.crc32(body))
    assert frames.decode_ack((WIRE / "live.ack").read_bytes()) == (0x11223344, 2, 4)


def test_a_spool_of_format_1_is_delivered(gateway):
    """It holds a boot of 20 s, and one that lost power while averaging. In both, period n reads n."""
    node = Node(gateway.folder / "flash", gateway.clock)
    node.reboot()
    shutil.copytree(FIXTURES / "spool-1", gateway.folder / "flash" / "spool", dirs_exist_ok=True)
    node.reboot()
    while due := node.frames_due():
        gateway.clock.now += 0.1
        for ack in gateway.send(*due):
            node.outbox.acknowledge(frames.encode_ack(*ack))
    first, second = stored(gateway, 0xC0DE0001), stored(gateway, 0xC0DE0002)
    assert first["seq"].tolist() == list(range(20))
    assert second["span"].sum() == 104 and second["span"][-1] > 1
    for records in (first, second):
        means = records["channels"]["mean"]
        assert means[:, 0] == pytest.approx(records["seq"] + (records["span"] - 1) / 2)
        assert (means[:, 1:] == [0.5, 0.25, -0.125, 20]).all()
    assert len(gateway.rows()) == 124 and not node.outbox.report()["flash_errors"]
