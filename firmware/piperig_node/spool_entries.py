"""The bytes of the spool's files. docs/internals/spool.md has the layout.

A *boot* entry is a frame without records. A *records* entry belongs to the boot entry before it, whose id
starts its checksum, so that damage can never give records to the wrong boot.
"""

import struct
from binascii import crc32

from piperig_node import frames

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

MAX_BODY_BYTES = 2048
OVERHEAD_BYTES = 8
BOOT, RECORDS = 1, 2

_MARK = b"\xf5"
_HEAD = "<1sBH"
_HEAD_BYTES = 4
_SEARCH_BYTES = 256


def write(file: "Any", kind: int, body: bytes | memoryview, boot_id: int = 0) -> None:
    head = struct.pack(_HEAD, _MARK, kind, len(body))
    for part in (head, body, _checksum(head, body, boot_id)):
        if file.write(part) != len(part):
            raise OSError("short write")


def read_head(file: "Any", offset: int) -> tuple[int, int]:
    """The kind and size of what may be an entry; kind 0 if it is none."""
    file.seek(offset)
    head = file.read(_HEAD_BYTES)
    if len(head) == _HEAD_BYTES:
        mark, kind, size = struct.unpack(_HEAD, head)
        if mark == _MARK and 0 < size <= MAX_BODY_BYTES:
            return kind, size
    return 0, 0


def read_boot(file: "Any", size: int) -> frames.Frame | None:
    """The rest of a boot entry, or None if it is damaged."""
    body = file.read(size)
    try:
        return frames.decode_frame(body) if _is_sound(file, BOOT, body, 0) else None
    except frames.FrameError:
        return None


def read_records(file: "Any", into: memoryview, boot: frames.Boot) -> bool:
    """The rest of a records entry. False if it is damaged, or of another boot."""
    if len(into) % boot.record_bytes or file.readinto(into) != len(into):
        return False
    return _is_sound(file, RECORDS, into, boot.id)


def next_mark(file: "Any", offset: int) -> int:
    """After damage: an offset further on, with no entry between."""
    file.seek(offset + 1)
    found = int(file.read(_SEARCH_BYTES).find(_MARK))
    return offset + 1 + (_SEARCH_BYTES if found < 0 else found)


def _is_sound(file: "Any", kind: int, body: bytes | memoryview, boot_id: int) -> bool:
    return bool(file.read(4) == _checksum(struct.pack(_HEAD, _MARK, kind, len(body)), body, boot_id))


def _checksum(head: bytes, body: bytes | memoryview, boot_id: int) -> bytes:
    return struct.pack("<I", crc32(body, crc32(head, boot_id)))
