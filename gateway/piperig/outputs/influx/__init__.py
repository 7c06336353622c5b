"""InfluxDB as a replica of the journal: the `feed`, its `line_protocol` and the `client` that sends it."""

from piperig.outputs.influx.client import InfluxServer, Rejected, Unavailable
from piperig.outputs.influx.feed import (
    OUTPUT,
    REJECTED_FILE,
    InfluxFeed,
    backlog_s,
    rejected_lines,
    start_over,
)
from piperig.outputs.influx.line_protocol import check_line

__all__ = [
    "OUTPUT",
    "REJECTED_FILE",
    "InfluxFeed",
    "InfluxServer",
    "Rejected",
    "Unavailable",
    "backlog_s",
    "check_line",
    "rejected_lines",
    "start_over",
]
