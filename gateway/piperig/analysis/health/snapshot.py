"""How the logging itself is going, at one moment. The service takes this picture and keeps the latest."""

import dataclasses
import shutil
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from piperig.journal import Journal
from piperig.rig import Rig

_STATE = "health"
_BYTES_A_CHANNEL = 16  # in each record, at most
_INFLUXDB_BYTES_A_ROW = 200


@dataclass(frozen=True)
class SourceHealth:
    """A node, the flowmeter or a topic."""

    name: str
    last_record_ms: int | None  # when its newest stored record ends
    backlog_s: float  # time that it has recorded and still holds, and that the journal lacks
    problem: str = ""  # for the flowmeter or a topic: why it gives no reading
    report: Mapping[str, Any] = field(default_factory=dict)  # a node's latest health message
    # The rest is known of a node, from its newest record.
    period_ms: int | None = None
    has_readings: bool = False  # of any of its sensors
    unprovisioned: Sequence[str] = ()  # what the rig file has on this node, and the node does not read
    contested: bool = False  # two boards use its name


@dataclass(frozen=True)
class Health:
    """Each ``problem`` is a sentence for people, or empty when all is well."""

    time_ms: int
    started_ms: int  # of the service
    sources: tuple[SourceHealth, ...]
    disk_free_bytes: int
    disk_days_left: float
    influxdb_backlog_s: float | None = None  # None without InfluxDB
    influxdb_problem: str = ""
    broker_problem: str = ""
    journal_problem: str = ""  # while this is set, nothing can be stored
    clock_doubtful: bool = False

    def store(self, journal: Journal) -> None:
        journal.set_state(_STATE, dataclasses.asdict(self))


def latest_health(journal: Journal) -> Health | None:
    """The service's last picture. It is some seconds old while the service runs."""
    values = journal.state(_STATE)
    if values is None:
        return None
    return Health(**{**values, "sources": tuple(SourceHealth(**source) for source in values["sources"])})


def disk_left(journal: Journal) -> tuple[int, float]:
    """Free bytes, and for how many days they would last if InfluxDB shares the disk."""
    free = shutil.disk_usage(journal.folder).free
    return free, free / bytes_a_day(journal.settings.current().rig)


def bytes_a_day(rig: Rig) -> float:
    a_period = _BYTES_A_CHANNEL * (len(rig.instruments) + 1) + (_INFLUXDB_BYTES_A_ROW if rig.influxdb else 0)
    return a_period * 86400 / rig.general.period
