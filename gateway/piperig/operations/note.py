"""A remark on the timeline."""

import unicodedata
from dataclasses import replace

from piperig.errors import UserError
from piperig.journal import Event, Journal
from piperig.journal.changes import NOTE
from piperig.language import _
from piperig.operations.proposal import Proposal, blank
from piperig.operations.when import boundary, outside
from piperig.times import shown_time

MAX_CHARACTERS = 2000


def one_line(text: str) -> str:
    """A control character, or a byte that is no text in the terminal's encoding, would spoil an export."""
    words = " ".join(unicodedata.normalize("NFC", text).split())
    return "".join("\ufffd" if unicodedata.category(c) in ("Cc", "Cs") else c for c in words)


def propose_note(journal: Journal, text: str, at: str | None = None, test: str | None = None) -> Proposal:
    """Without a time it is now, or the last moment of a test that has ended."""
    draft, remark = blank(journal), one_line(text)
    if not 0 < len(remark) <= MAX_CHARACTERS:
        raise UserError(
            _(
                "A note has 1 to {most} characters, and this one has {count}.",
                most=MAX_CHARACTERS,
                count=len(remark),
            )
        )
    time_ms = draft.made_ms if at is None else boundary(journal, "--at", at)
    if test is not None and not (found := journal.tests.named(test)).holds(time_ms):
        if at is not None or found.end_ms is None:
            raise outside(journal, found, time_ms)
        time_ms = found.end_ms - 1
    done = _("Noted at {time}.", time=shown_time(time_ms))
    return replace(draft, about_ms=time_ms, events=(Event(time_ms, NOTE, remark),), done=(done,))
