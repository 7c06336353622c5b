"""How the logging itself is going: a snapshot of the service, and the ledger of every period."""

from piperig.analysis.health.ledger import Account, shortfalls, unread, waiting
from piperig.analysis.health.snapshot import Health, SourceHealth, bytes_a_day, disk_left, latest_health

__all__ = [
    "Account",
    "Health",
    "SourceHealth",
    "bytes_a_day",
    "disk_left",
    "latest_health",
    "shortfalls",
    "unread",
    "waiting",
]
