"""Events as a message for people, and as JSON for MQTT."""

import json
from collections.abc import Sequence
from dataclasses import dataclass

from piperig.alerts import late, summary, wording
from piperig.alerts.conditions import CLEARED
from piperig.analysis.results import CLASSES, iso_time
from piperig.journal import Event
from piperig.rig.corrections import CALIBRATION, ZERO

_OWN_DOING = ("note", "setting", ZERO, CALIBRATION)  # the users did these themselves
_NEWS = (*CLASSES, late.SUMMARY, summary.KIND)
_LISTED = 20


@dataclass(frozen=True)
class Message:
    title: str
    body: str
    tone: str = "info"  # or "success" or "warning", as Apprise names them


def is_for_people(event: Event) -> bool:
    """Late events are told by the one that sums them up."""
    return not event.late and event.kind not in _OWN_DOING


def compose(rig: str, events: Sequence[Event]) -> Message:
    """One message, however many events have gathered."""
    lines = [f"{wording.moment(event.time_ms)}: {event.message}" for event in events[-_LISTED:]]
    if len(events) > _LISTED:
        left_out = wording.counted(len(events) - _LISTED, "earlier event")
        lines.insert(0, f"{left_out}, from {wording.moment(events[0].time_ms)} on: see the live page.")
    headlines = list(dict.fromkeys(map(_headline, events)))
    title = "; ".join(headlines) if len(headlines) <= 2 else f"{len(events)} events"
    kinds = [event.kind for event in events if event.kind not in _NEWS]
    tone = "info" if not kinds else "success" if all(kind.endswith(CLEARED) for kind in kinds) else "warning"
    return Message(f"{rig}: {title}", "\n".join(lines), tone)


def _headline(event: Event) -> str:
    if event.kind in CLASSES:
        return f"{event.kind} {event.before} to {event.after}"
    return event.kind.replace("-", " ") + (f" ({event.subject})" if event.subject else "")


def events_topic(rig: str) -> str:
    return f"piperig/{rig}/events"


def payload(event: Event) -> str:
    """With the names of `piperig export --events`."""
    values = {"time": iso_time(event.time_ms / 1000), "kind": event.kind, "from": event.before}
    rest = {"to": event.after, "message": event.message, "subject": event.subject, "late": event.late}
    return json.dumps(values | rest, allow_nan=False)
