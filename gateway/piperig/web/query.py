"""What a request asks for, checked. A mistake is a `UserError`, which the caller gets as status 400."""

import math
from collections.abc import Mapping
from datetime import UTC, datetime

from piperig.errors import UserError

Query = Mapping[str, str]

MOST_ROWS = 2000


def time_range(query: Query) -> tuple[int | None, int | None]:
    start_ms, end_ms = _time(query, "from"), _time(query, "to")
    if start_ms is not None and end_ms is not None and end_ms <= start_ms:
        raise UserError("to must be later than from.")
    return start_ms, end_ms


def limit(query: Query) -> int:
    rows = number(query, "limit", 1, MOST_ROWS, default=500)
    return math.floor(rows)


def number(query: Query, name: str, least: float, most: float, default: float) -> float:
    try:
        value = float(query.get(name, default))
    except ValueError:
        value = math.nan
    if not least <= value <= most:
        raise UserError(f"{name} must be a number from {least:g} to {most:g}.")
    return value


def refuse_others(query: Query, *known: str) -> None:
    """A misspelt range would otherwise be answered with some other range's numbers."""
    if set(query) - set(known):
        raise UserError(f"This address takes only these parameters: {', '.join(known) or 'none'}.")


def _time(query: Query, name: str) -> int | None:
    if name not in query:
        return None
    try:
        moment = datetime.fromisoformat(query[name])
        if 1970 <= moment.year < 3000:
            return round(moment.replace(tzinfo=moment.tzinfo or UTC).timestamp() * 1000)
    except ValueError:
        pass
    raise UserError(f"{name} must be a time such as 2027-01-15T08:30:00Z. Write a zone's + as %2B.")
