"""InfluxDB as a replica of the journal.

The `feed` takes a `batch` of the journal in `line_protocol`, and the `client` sends it. `written` knows what
may be deleted first, and `refusals` deals with the lines that the server will not have.
"""

from piperig.outputs.influx.client import InfluxServer, Rejected, Unavailable, quoted
from piperig.outputs.influx.feed import OUTPUT, InfluxFeed, backlog_s, delete_everything, start_over
from piperig.outputs.influx.line_protocol import check_line
from piperig.outputs.influx.refusals import REJECTED_FILE, expired_before_ms, rejected_lines

__all__ = [
    "OUTPUT",
    "REJECTED_FILE",
    "InfluxFeed",
    "InfluxServer",
    "Rejected",
    "Unavailable",
    "backlog_s",
    "check_line",
    "delete_everything",
    "expired_before_ms",
    "quoted",
    "rejected_lines",
    "start_over",
]
