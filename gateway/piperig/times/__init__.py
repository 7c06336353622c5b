"""Times as people read and type them, in their zone. Files and wires keep UTC."""

from piperig.times.typed import parse_time, time_range
from piperig.times.zones import clock_time, current_zone, in_zone, shown_time, zone_name, zone_named

__all__ = [
    "clock_time",
    "current_zone",
    "in_zone",
    "parse_time",
    "shown_time",
    "time_range",
    "zone_name",
    "zone_named",
]
