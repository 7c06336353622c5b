"""What the commands that change a setting share: from when it holds, and its event."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any, Self

import typer

from piperig.errors import UserError
from piperig.times import parse_time

if TYPE_CHECKING:
    from piperig.journal import Journal
    from piperig.rig import Rig

SinceOption = Annotated[
    str | None,
    typer.Option(
        "--from",
        metavar="TIME|start",
        help='Correct the past too, InfluxDB included: from a time (UTC), or from the "start".',
    ),
]
DryRunOption = Annotated[
    bool, typer.Option("--dry-run", help="Show what would be stored, and store nothing.")
]


def current_rig(journal: "Journal") -> "Rig":
    if not journal.settings.setups():
        raise UserError(f"The journal in {journal.folder} is empty. Start piperig run on it first.")
    return journal.settings.current().rig


def past_time(journal: "Journal", option: str, text: str) -> int:
    time_ms = parse_time(text)
    if time_ms > journal.now_ms():
        raise UserError(
            f"{option} {text} is in the future. A time without a zone is UTC; give yours as in "
            "2027-01-15T08:30+01:00."
        )
    return time_ms


def shown(time_ms: int) -> str:
    from piperig.analysis.results import iso_time

    return str(iso_time(time_ms // 1000))


@dataclass(frozen=True)
class Since:
    """From when a change holds."""

    past: bool
    time_ms: int | None = None  # in the past, None is the start

    @classmethod
    def read(cls, journal: "Journal", text: str | None) -> Self:
        if text is None or text.strip().lower() == "start":
            return cls(text is not None)
        return cls(True, past_time(journal, "--from", text))

    def __str__(self) -> str:
        if not self.past:
            return "from now on"
        return "from the start" if self.time_ms is None else f"from {shown(self.time_ms)}"

    def store(self, journal: "Journal", kind: str, changes: Sequence[tuple[str, str, Any]]) -> None:
        """Store settings, given as (name, subject, value), each with an event; all or none."""
        from piperig.journal import Event, Setting

        with journal.writing(durable=True):
            now_ms = journal.now_ms()
            for name, subject, value in changes:
                setting = Setting(kind, name, value, now_ms, self.time_ms if self.past else now_ms)
                journal.add_setting(setting)
                journal.events.add(Event(now_ms, kind, f"{setting.describe()} This holds {self}.", subject))
        self.tell(journal)

    def tell(self, journal: "Journal", until: str = "") -> None:
        from piperig.journal.folder import is_served

        said = f"Stored. It holds {self}{until}."
        if not self.past:
            said += " To correct the past too, use --from."
        elif current_rig(journal).influxdb:
            when = "now" if is_served(journal.folder) else "when it next runs"
            said += f" The service corrects InfluxDB {when}."
        typer.echo(said, err=True)
