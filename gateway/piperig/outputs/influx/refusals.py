"""Lines that InfluxDB will never take: finding them in few requests, and setting them aside."""

import contextlib
import logging
from dataclasses import dataclass, field

from piperig.journal import Event, Journal
from piperig.language import _
from piperig.outputs.influx.client import InfluxServer, Rejected
from piperig.outputs.influx.line_protocol import time_ms_of

log = logging.getLogger(__name__)

REJECTED_FILE = "rejected-by-influxdb.txt"
_STATE = "influxdb rejected"
_NONE = {"lines": 0, "told_ms": None}
_FILE_BYTES = 10_000_000
_SAMPLE = 8  # lines, spread over a batch; if each is refused on its own, the others are not tried


@dataclass
class Refused:
    lines: list[tuple[str, str]] = field(default_factory=list)  # each with the reason
    expired_before_ms: int | None = None  # the bucket keeps nothing older; that is no fault


def write_the_rest(server: InfluxServer, lines: list[str], refused: Refused) -> None:
    """Write all that InfluxDB takes of some lines, and add the others to ``refused``."""
    if (expired_ms := refused.expired_before_ms) is not None:
        lines = [line for line in lines if time_ms_of(line) >= expired_ms]
    if not (error := _refusal(server, lines)):
        return
    if error.expired:
        lines = sorted(lines, key=time_ms_of)
        # One line alone shows no limit of time, unless the server has shown one already.
        count = error.dropped or (len(lines) if _refuses_each(server, lines, expired_ms is not None) else 0)
        if count:
            refused.expired_before_ms = time_ms_of(lines[:count][-1]) + 1
            return
    elif error.dropped == len(lines) or (
        not (error.dropped or error.too_large) and _refuses_each(server, lines)
    ):
        refused.lines += [(line, str(error)) for line in lines]
        return
    if len(lines) == 1:
        refused.lines.append((lines[0], str(error)))
    else:
        write_the_rest(server, lines[: len(lines) // 2], refused)
        write_the_rest(server, lines[len(lines) // 2 :], refused)


def _refusal(server: InfluxServer, lines: list[str]) -> Rejected | None:
    try:
        if lines:
            server.write(lines)
    except Rejected as error:
        return error
    return None


def _refuses_each(server: InfluxServer, lines: list[str], even_one: bool = False) -> bool:
    if len(lines) == 1:
        return even_one
    places = sorted({step * (len(lines) - 1) // (_SAMPLE - 1) for step in range(_SAMPLE)}, reverse=True)
    return all(_refusal(server, [lines[place]]) for place in places)


def rejected_lines(journal: Journal) -> int:
    """Since the last `forget_refusals`."""
    return int(journal.state(_STATE, _NONE)["lines"])


def expired_before_ms(journal: Journal) -> int | None:
    """What is older than this is past the bucket's retention, and is not sent."""
    time_ms: int | None = journal.state(_STATE, _NONE).get("expired_before_ms")
    return time_ms


def forget_refusals(journal: Journal) -> None:
    journal.set_state(_STATE, _NONE)


def set_aside(journal: Journal, refused: Refused) -> None:
    path = journal.folder / REJECTED_FILE
    if refused.lines and (not path.exists() or path.stat().st_size < _FILE_BYTES):
        with contextlib.suppress(OSError), path.open("a", encoding="utf-8", errors="replace") as file:
            file.writelines(f"# {why}\n{line}\n" for line, why in refused.lines)
    with journal.writing():
        tally = dict(journal.state(_STATE, _NONE))
        now_ms = (journal.extent() or (0, 0))[1]
        if refused.expired_before_ms is not None and tally.get("expired_before_ms") is None:
            log.warning("Results that are older than InfluxDB's retention stay in the journal alone.")
        if refused.lines and (tally["told_ms"] is None or abs(now_ms - tally["told_ms"]) > 86_400_000):
            message = _(
                "InfluxDB rejected results for good: {reason}. They are listed in {file} and are safe in the "
                "journal; remove the cause and run piperig rebuild.",
                reason=refused.lines[0][1],
                file=REJECTED_FILE,
            )
            log.error("%s", message)
            journal.events.add(Event(now_ms, "influxdb-rejected", message))
            tally["told_ms"] = now_ms
        tally["lines"] += len(refused.lines)
        journal.set_state(_STATE, {**tally, "expired_before_ms": refused.expired_before_ms})
