"""What one boot leaves for the next. Nothing here raises: bad or full flash must not stop the node."""

import os

from piperig_node.boards.board import reset_by_watchdog

INTERRUPTED = "interrupted"
NO_NETWORK = "no network"
_COUNT_FILE = "boots.txt"
_REASON_FILE = "restart.txt"


def count_boot() -> int:
    try:
        number = (int(_read(_COUNT_FILE)) + 1) & 0xFFFFFFFF
    except ValueError:
        number = 1
    _write(_COUNT_FILE, str(number))
    return number


def leave_reason(reason: str) -> None:
    _write(_REASON_FILE, reason)


def take_reason() -> str:
    """Why the last boot ended."""
    reason = _read(_REASON_FILE)
    try:
        os.remove(_REASON_FILE)
    except OSError:
        reason = ""  # or it would be taken for the reason of every later boot
    return reason or ("watchdog" if reset_by_watchdog() else "power")


def _read(name: str) -> str:
    try:
        with open(name, "rb") as file:
            return "".join(chr(byte) for byte in file.read(100) if 32 <= byte < 127)
    except (OSError, MemoryError):
        return ""


def _write(name: str, text: str) -> None:
    try:
        with open(name, "w") as file:
            file.write(text)
    except (OSError, MemoryError):
        print("Cannot write", name)
