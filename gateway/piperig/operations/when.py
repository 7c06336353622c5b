"""The times that people type, and the stretch of a test for which a change holds."""

from dataclasses import dataclass, replace
from typing import Any, Self

from piperig.errors import UserError
from piperig.journal import Journal, Setting, Test
from piperig.journal.periods import first_ms, when_it_ran
from piperig.journal.versions import as_end, as_start, moments
from piperig.language import _
from piperig.operations.proposal import Proposal, about_influxdb
from piperig.rig import Rig
from piperig.times import parse_time
from piperig.times import shown_time as shown

DAY_MS = 86_400_000


def current_rig(journal: Journal) -> Rig:
    return journal.settings.last_of(journal.tests.named(None)).rig


def is_start(text: str | None) -> bool:
    return text is not None and text.strip().lower() in ("start", "inicio")


def past_time(journal: Journal, option: str, text: str) -> int:
    """A time in the journal, or up to a day before it, as a date alone may be."""
    now_ms = journal.now_ms()
    time_ms = parse_time(text, now_ms)
    if time_ms > now_ms:
        raise UserError(
            _(
                "{text} is in the future: it is now {now}. Check the date and zone of {option}.",
                option=option,
                text=text,
                now=shown(now_ms),
            )
        )
    if time_ms < (start_ms := (journal.streams.extent() or (now_ms,))[0]) - DAY_MS:
        raise UserError(
            _(
                "{text} is over a day before logging began, at {start}. Check the date of {option}.",
                option=option,
                text=text,
                start=shown(start_ms),
            )
        )
    return time_ms


def boundary(journal: Journal, option: str, text: str) -> int:
    """Times are shown to the second. One in whose second the settings changed means that very moment."""
    time_ms = past_time(journal, option, text)
    return next((ms for ms in moments(journal.settings.history()) if 0 <= ms - time_ms < 1000), time_ms)


def outside(journal: Journal, test: Test, time_ms: int) -> UserError:
    said = [
        _("{time} is outside the test.", time=shown(time_ms)),
        when_it_ran(journal, test),
    ]
    if other := journal.tests.at(time_ms):
        said.append(_('For the test that ran then, add --test "{test}".', test=other.name))
    return UserError(" ".join(said))


@dataclass(frozen=True)
class Since:
    """From when a change holds, and until when. It never reaches into another test."""

    past: bool
    time_ms: int | None = None  # in the past, None is the start of the journal
    until_ms: int | None = None  # None: from then on
    test: Test | None = None

    @classmethod
    def read(
        cls, journal: Journal, text: str | None, test: str | None = None, until: str | None = None
    ) -> Self:
        """From the options --from, --test and --to."""
        found = journal.tests.named(test)
        if text is None:
            if until is not None:
                raise UserError(_("--to needs a --from that is earlier."))
            if test is not None and found.end_ms is not None:
                cure = _("To correct it, add --from start.")
                raise UserError(f"{when_it_ran(journal, found)} {cure}")
            return cls(False, test=found if found.end_ms is None else None)
        start_ms = found.start_ms if is_start(text) else boundary(journal, "--from", text)
        if start_ms is not None and not found.holds(start_ms):
            raise outside(journal, found, start_ms)
        # What follows the last test inherits its rig file and its calibrations.
        end_ms = None if found == journal.tests.latest() else found.end_ms
        if until is not None:
            end_ms = boundary(journal, "--to", until)
            if end_ms <= max(as_start(start_ms), first_ms(journal, found)):
                raise UserError(_("--to needs a --from that is earlier."))
            if end_ms > as_end(found.end_ms):
                raise outside(journal, found, end_ms)
        return cls(True, start_ms, end_ms, found)

    def __str__(self) -> str:
        if not (self.past and self.test):
            return _("from now on")
        blanks = {"test": self.test.name, "start": shown(self.time_ms or 0), "end": shown(self.until_ms or 0)}
        from_start, to_end = self.time_ms == self.test.start_ms, self.until_ms in (None, self.test.end_ms)
        if (self.time_ms, self.until_ms) == (None, None):
            return _("from the start")
        if from_start and to_end:
            return _("from the start of test {test}", test=self.test.name)
        if from_start:
            return _("from the start of test {test} to {end}", **blanks)
        if to_end:
            return _("in test {test} from {start}", **blanks)
        return _("in test {test} from {start} to {end}", **blanks)

    def rig(self, journal: Journal) -> Rig:
        """The latest rig file of the test."""
        return (journal.settings.last_of(self.test) if self.test else journal.settings.current()).rig

    def setting(self, kind: str, name: str, value: Any, now_ms: int) -> Setting:
        return Setting(kind, name, value, now_ms, self.time_ms if self.past else now_ms, self.until_ms)

    def stamped(self, journal: Journal, proposal: Proposal) -> Proposal:
        """With its place in time, and what to say of that once it is stored."""
        stored = _("Stored. It holds {when}.", when=str(self))
        if not self.past:
            return replace(proposal, done=(stored, _("To correct the past too, use --from."), *proposal.done))
        done = (stored, *about_influxdb(journal), *proposal.done)
        return replace(proposal, about_ms=self.time_ms, past=True, done=done)
