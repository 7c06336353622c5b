"""Times as people read and type them, in their zone. Files and wires have UTC, from `iso_time`."""

import contextlib
from collections.abc import Iterator
from contextvars import ContextVar
from datetime import UTC, datetime, tzinfo
from zoneinfo import ZoneInfo

from piperig.errors import UserError

_zone: ContextVar[tzinfo] = ContextVar("zone", default=UTC)


def current_zone() -> tzinfo:
    return _zone.get()


@contextlib.contextmanager
def in_zone(name: str | None) -> Iterator[None]:
    token = _zone.set(ZoneInfo(name) if name else UTC)
    try:
        yield
    finally:
        _zone.reset(token)


def shown_time(time_ms: float) -> str:
    """To the second, with its zone. `parse_time` reads it back."""
    moment = datetime.fromtimestamp(time_ms // 1000, current_zone())
    return moment.strftime("%Y-%m-%dT%H:%M:%SZ") if moment.tzinfo is UTC else moment.isoformat(" ")


def parse_time(text: str) -> int:
    """An ISO 8601 date or time as Unix milliseconds."""
    try:
        moment = datetime.fromisoformat(text.strip())
    except ValueError:
        raise UserError(
            f'Cannot read "{text}" as a time. Write it as 2027-01-15 or "2027-01-15 08:30" in UTC, '
            "or with a zone, as 2027-01-15T08:30-06:00."
        ) from None
    return round(moment.replace(tzinfo=moment.tzinfo or current_zone()).timestamp() * 1000)


def time_range(start: str | None, end: str | None) -> tuple[int | None, int | None]:
    start_ms, end_ms = (None if text is None else parse_time(text) for text in (start, end))
    if start_ms is not None and end_ms is not None and end_ms <= start_ms:
        raise UserError("--to must be later than --from. A date alone means the start of that day.")
    return start_ms, end_ms
