"""Which test, and which part of it, a command's --test, --from and --to mean."""

from piperig.errors import UserError
from piperig.journal.journal import Journal
from piperig.journal.tests import Test
from piperig.journal.versions import as_end, as_start
from piperig.language import _
from piperig.times import shown_time

Period = tuple[int | None, int | None]  # None is no limit


def chosen_test(journal: Journal, name: str | None, start_ms: int | None, end_ms: int | None) -> Test:
    """Without a name, the latest that reaches into the range. Raises `UserError`."""
    found = journal.tests.named(name)
    if reason := why_outside(journal, start_ms, end_ms):
        raise UserError(reason)
    if name is not None:
        return found
    if not (reached := [test for test in journal.tests.all() if test.overlaps(start_ms, end_ms)]):
        raise UserError(_("No test ran in that time."))
    return reached[-1]


def period_of(journal: Journal, test: str | None, start_ms: int | None, end_ms: int | None) -> Period:
    """Without a test, the range as it is. Raises `UserError` if none of it lies in the test."""
    if test is None:
        return start_ms, end_ms
    found = journal.tests.named(test)
    if not found.overlaps(start_ms, end_ms):
        raise UserError(_("That time is outside the test. {when}", when=when_it_ran(journal, found)))
    return found.within(start_ms, end_ms)


def why_outside(journal: Journal, start_ms: int | None, end_ms: int | None) -> str:
    """Empty unless the whole range lies before or after all that the journal holds."""
    extent = journal.extent()
    if extent is None or (as_start(start_ms) < extent[1] and extent[0] < as_end(end_ms)):
        return ""
    return _(
        "That time is outside the journal, which runs from {start} to {end}. Check its date and zone.",
        start=shown_time(extent[0]),
        end=shown_time(extent[1]),
    )


def first_ms(journal: Journal, test: Test) -> int:
    """When a test began. The first began with the journal."""
    if test.start_ms is not None:
        return test.start_ms
    extent = journal.streams.extent()
    began_ms = extent[0] if extent else journal.settings.stored()[0].recorded_ms
    return min(began_ms, test.end_ms or began_ms)


def when_it_ran(journal: Journal, test: Test) -> str:
    start = shown_time(first_ms(journal, test))
    if test.end_ms is None:
        return _("Test {test} has run since {start}.", test=test.name, start=start)
    return _(
        "Test {test} ran from {start} to {end}.", test=test.name, start=start, end=shown_time(test.end_ms)
    )
