"""Storage: raw records, the anchors that place them in time, settings, tests and events."""

from piperig.journal.anchors import Anchor, Timing
from piperig.journal.changes import Change
from piperig.journal.events import Event
from piperig.journal.exclusions import Exclusion, reason_for
from piperig.journal.journal import Journal, Track, last_time
from piperig.journal.streams import Stream
from piperig.journal.tests import Test
from piperig.journal.versions import Setting

__all__ = [
    "Anchor",
    "Change",
    "Event",
    "Exclusion",
    "Journal",
    "Setting",
    "Stream",
    "Test",
    "Timing",
    "Track",
    "last_time",
    "reason_for",
]
