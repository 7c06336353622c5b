"""What nodes say of themselves on their health topics."""

import json
from typing import Any

from piperig.journal import Event, Journal, Setting
from piperig.journal.setups import CELL
from piperig.language import _

MAX_BYTES = 4096
_SERIALS = "serials"
_LOOK_BACK_MS = 600_000  # for the break in a cell's readings; its serial number is heard well within this


def parse_report(payload: bytes) -> dict[str, Any] | None:
    """None for anything but a small, shallow JSON object of finite numbers and text."""
    if len(payload) > MAX_BYTES or payload.count(b"{") + payload.count(b"[") > 40:
        return None
    try:
        report = json.loads(payload, parse_int=_small_int)
        json.dumps(report, allow_nan=False, ensure_ascii=False).encode()
    except ValueError:
        return None
    return report if isinstance(report, dict) else None


def _small_int(text: str) -> int:
    if len(text) > 18:
        raise ValueError(text)
    return int(text)


def note_serials(journal: Journal, node: str, report: dict[str, Any], now_ms: int) -> None:
    """Keep which cell is where, and tell when one is swapped: its zero and calibration were the old one's."""
    reported = report.get(_SERIALS)
    if not isinstance(reported, dict):
        return
    known = journal.state(_SERIALS, {})
    for name, instrument in journal.settings.current().rig.instruments.items():
        key, serial = f"{node}/{instrument.channel}", reported.get(instrument.channel)
        if instrument.source != node or not isinstance(serial, int) or known.get(key) == serial:
            continue
        if key in known:
            message = _(
                "The cell of {name} is now serial {serial}, and was {old}. Its zero and calibration were the "
                "old cell's, and have lapsed; repeat them.",
                name=name,
                serial=serial,
                old=known[key],
            )
            since_ms = _swapped_ms(journal, node, instrument.channel, now_ms)
            journal.add_setting(Setting(CELL, key, {"before": known[key], "after": serial}, now_ms, since_ms))
            journal.events.add(Event(now_ms, "cell-changed", message, name, str(known[key]), str(serial)))
        known[key] = serial
        journal.set_state(_SERIALS, known)


def _swapped_ms(journal: Journal, node: str, channel: str, now_ms: int) -> int:
    """A cell cannot be swapped without a break in its readings. The new one has read since the last.

    If none is found, it may lie in records that are yet to arrive.
    """
    stream = journal.streams.newest(node)
    if stream is None or stream.start_ms is None or stream.end_ms is None:
        return now_ms
    end_ms, keys = min(stream.end_ms, now_ms), [key for key, _unit in stream.channels]
    breaks = (
        [stream.start_ms]
        if stream.start_ms >= end_ms - _LOOK_BACK_MS and len(journal.streams.of_source(node)) > 1
        else []
    )
    for track in journal.tracks(end_ms - _LOOK_BACK_MS, end_ms):
        if track.stream.id == stream.id and channel in keys:
            breaks += track.end_ms[track.records["channels"]["count"][:, keys.index(channel)] == 0].tolist()
    return min(max(breaks, default=end_ms), end_ms)
