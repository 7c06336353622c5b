"""Cuts a column of dates and times into their numbers.

A log has millions of stamps but few shapes ("00/00/0000 00:00:00"). Each shape is matched once, and the
digits of all its stamps are then read as arrays.
"""

import re

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

_MONTHS = "jan ene|feb|mar|apr abr|may|jun|jul|aug ago|sep set|oct|nov|dec dic".split("|")  # noqa: SIM905
_SHAPE = str.maketrans("123456789", "000000000")
_CLOCK = (
    r"(?P<hour>0{1,4}):(?P<minute>00)(?::(?P<second>00?)(?:[.,](?P<fraction>0{1,9}))?)?"
    r"\s*(?:(?P<half>[ap])\.?\s?m\.?|h|hrs?\.?)?\s*(?P<utc>z|utc|gmt)?"
    r"(?:(?P<sign>[-+])(?P<zone_hour>00?)(?::?(?P<zone_minute>00))?)?"
)
_GAP = r"(?:[-/.\s]|,\s|\sde\s)"
_DATES = (
    rf"(?P<year>0000){_GAP}(?P<month>00?){_GAP}(?P<day>00?)",
    rf"(?P<first>00?){_GAP}(?P<next>00?){_GAP}(?P<year>0000|00)",  # day and month, in an order yet unknown
    rf"(?P<day>00?){_GAP}?(?P<name>[a-z]{{3,10}})\.?{_GAP}?(?P<year>0000|00)",
    rf"(?P<name>[a-z]{{3,10}})\.?{_GAP}(?P<day>00?){_GAP}(?P<year>0000)",
    r"(?P<year>0000)(?P<month>00)(?P<day>00)",
)
_WEEKDAY = r"(?:[^\W\d]{3,9}\.?,?\s)??"
_PATTERNS = (*(rf"\s*{_WEEKDAY}{date}(?:(?:t|_|,?\s+){_CLOCK})?\s*" for date in _DATES), rf"\s*{_CLOCK}\s*")
FIELDS = ("year", "month", "day", "first", "next", "clock", "offset")


def cut(cells: list[str]) -> dict[str, Floats]:
    """Each of `FIELDS` for each cell, NaN where it has none. ``clock`` and ``offset`` are in seconds."""
    fields = {name: np.full(len(cells), np.nan) for name in FIELDS}
    if not cells:
        return fields
    shapes = "\0".join(cells).translate(_SHAPE).split("\0")
    numbered = {shape: number for number, shape in enumerate(dict.fromkeys(shapes))}
    numbers = np.fromiter(map(numbered.__getitem__, shapes), np.intp, len(cells))
    for shape, number in numbered.items():
        if not 3 < len(shape) < 64 or "0" not in shape:
            continue
        if match := next(filter(None, (re.fullmatch(pattern, shape, re.I) for pattern in _PATTERNS)), None):
            rows = np.flatnonzero(numbers == number)
            alike = cells if len(numbered) == 1 else [cells[row] for row in rows.tolist()]
            for name, values in _read(match, alike).items():
                fields[name][rows] = values
    return fields


def _read(match: re.Match[str], cells: list[str]) -> dict[str, Floats | float]:
    letters = np.frombuffer("".join(cells).encode("ascii", "replace"), np.uint8).reshape(len(cells), -1)
    found = {name: text for name, text in match.groupdict().items() if text}

    def digits(name: str) -> Floats:
        value = np.zeros(len(cells))
        for place in range(*match.span(name)) if name in found else ():
            value = value * 10 + (letters[:, place] - 48)
        return value

    fields: dict[str, Floats | float] = {name: digits(name) for name in FIELDS if name in found}
    if len(found.get("year", "")) == 2:
        fields["year"] = digits("year") + np.where(digits("year") < 70, 2000, 1900)
    if "name" in found:
        months = [i + 1 for i, names in enumerate(_MONTHS) if found["name"][:3].lower() in names.split()]
        fields["month"] = months[0] if months else 0
    if "hour" in found:
        hour, minute, second = digits("hour"), digits("minute"), digits("second")
        if (minute > 59).any() or (second > 60).any() or "year" in found:
            hour = np.where((minute > 59) | (second > 60) | ((hour > 24) & ("year" in found)), np.inf, hour)
        if "half" in found:
            hour = np.where(hour == 12, 0, hour) + 12 * ((found["half"].lower() == "p") & (hour <= 12))
        fraction = digits("fraction") / 10 ** len(found.get("fraction", ""))
        fields["clock"] = hour * 3600 + minute * 60 + second + fraction
    if "utc" in found or "sign" in found:
        sign = -1 if found.get("sign") == "-" else 1
        fields["offset"] = sign * (digits("zone_hour") * 3600 + digits("zone_minute") * 60)
    return fields
