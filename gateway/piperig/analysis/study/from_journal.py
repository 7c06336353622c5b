"""A study of the steady points in a journal."""

from dataclasses import replace

from piperig.analysis.steady import Progress, steady_points
from piperig.analysis.study.assembly import READING_SHARE, no_plateau, part_of, study_of_points
from piperig.analysis.study.model import Method, Study
from piperig.errors import UserError
from piperig.journal import Journal
from piperig.rig import Rig


def study_of_journal(
    journal: Journal,
    start_ms: int | None = None,
    end_ms: int | None = None,
    method: Method | None = None,
    progress: Progress | None = None,
) -> Study:
    """From the steady points in a range of time. Raises `UserError`, also if there is none."""
    found = steady_points(journal, start_ms, end_ms, part_of(progress, 0, READING_SHARE))
    if not found:
        setups = journal.settings.setups()
        lack = no_plateau(setups[-1][1].rig) if setups else "no readings yet."
        within = "" if start_ms is None and end_ms is None else " in that time (UTC)"
        raise UserError(f"The journal{within} has {lack}")
    same = [stretch for stretch in found if _layout(stretch.setup.rig) == _layout(found[-1].setup.rig)]
    study = study_of_points(same, method, part_of(progress, READING_SHARE, 1))
    warnings = study.warnings
    if others := sum(len(stretch.readings) for stretch in found) - len(study.points):
        warnings = (
            f"Earlier steady points ({others}) are not shown: the rig file then had another pipe or other "
            "taps. Use --to to analyse them.",
            *warnings,
        )
    return replace(study, sources=(journal.folder.resolve().name,), warnings=warnings)


def _layout(rig: Rig) -> object:
    """Points may be fitted together only while this stays the same."""
    return rig.general.mode, rig.pipe.diameter, [(tap.name, tap.position) for tap in rig.taps]
