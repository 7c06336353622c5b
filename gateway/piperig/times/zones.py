"""The zone in use, and times written in it."""

import contextlib
import difflib
import zoneinfo
from collections.abc import Iterator
from contextvars import ContextVar
from datetime import UTC, datetime, tzinfo

_zone: ContextVar[tzinfo] = ContextVar("zone", default=UTC)


def current_zone() -> tzinfo:
    return _zone.get()


def zone_name() -> str:
    """Such as "UTC" or "America/Bogota"."""
    return str(current_zone())


@contextlib.contextmanager
def in_zone(name: str | None) -> Iterator[None]:
    token = _zone.set(UTC if name in (None, "UTC") else zoneinfo.ZoneInfo(str(name)))
    try:
        yield
    finally:
        _zone.reset(token)


def zone_named(text: str) -> str:
    """The IANA name, whatever its letter case. Raises `ValueError`."""
    wanted = text.strip().replace(" ", "_")
    if "/" in wanted and wanted == wanted.title():  # listing all zones takes a tenth of a second
        with contextlib.suppress(KeyError, ValueError, OSError):
            return zoneinfo.ZoneInfo(wanted).key
    # Bare abbreviations such as EST are in the database too, and would miss summer time.
    names = {name.lower(): name for name in zoneinfo.available_timezones() if "/" in name or name == "UTC"}
    if wanted.lower() in names:
        return names[wanted.lower()]
    cities = {key.rpartition("/")[2]: name for key, name in sorted(names.items(), reverse=True)}
    near = difflib.get_close_matches(wanted.lower().rpartition("/")[2][:40], cities, 1, 0.8)
    example = cities[near[0]] if near else "America/Mexico_City"
    raise ValueError(f'"{text[:60]}" is not a time zone; write its IANA name, such as "{example}"')


def clock_time(time_ms: float) -> str:
    """To the second, without its zone: for a table whose header has `zone_name`."""
    return datetime.fromtimestamp(time_ms // 1000, current_zone()).strftime("%Y-%m-%d %H:%M:%S")


def shown_time(time_ms: float) -> str:
    """To the second, with its zone. `parse_time` reads it back."""
    moment = datetime.fromtimestamp(time_ms // 1000, current_zone())
    return moment.strftime("%Y-%m-%dT%H:%M:%SZ") if moment.tzinfo is UTC else moment.isoformat(" ")
