"""Numbers and times as messages show them."""

from datetime import UTC, datetime

from piperig.analysis.results import NUMBER_FORMAT


def stored(value: float) -> float | None:
    """A number as an event keeps it: rounded like every result, and None in place of NaN."""
    return float(NUMBER_FORMAT % value) if abs(value) < float("inf") else None


def moment(time_ms: int) -> str:
    return f"{datetime.fromtimestamp(time_ms / 1000, UTC):%Y-%m-%d %H:%M:%S} UTC"


def span(seconds: float) -> str:
    for unit, size in (("days", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * size:
            return f"{seconds / size:.0f} {unit}"
    return f"{seconds:.0f} s"


def flow(m3s: float) -> str:
    return f"{m3s * 1000:.4g} L/s"


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"
