"""Which zeros and calibrations a change would end, or bring back."""

from collections.abc import Sequence

from piperig.journal import Setting
from piperig.journal.setups import setups_of
from piperig.journal.versions import as_start
from piperig.language import N_, _
from piperig.rig.corrections import CALIBRATION, ZERO

_LOST = {
    ZERO: N_("The zero of {cells} no longer fits, and lapses. Repeat piperig zero."),
    CALIBRATION: N_("The calibration of {cells} no longer fits, and lapses. Repeat piperig calibrate."),
}
_BACK = {
    ZERO: N_(
        "The zero of {cells} had lapsed, and holds again. If the cells were moved, it is wrong: repeat it."
    ),
    CALIBRATION: N_("The calibration of {cells} had lapsed, and holds again."),
}


def lapses(before: Sequence[Setting], after: Sequence[Setting]) -> tuple[str, ...]:
    """Remarks on the corrections that both histories have, at any time."""
    remarks = []
    for kind, other in ((ZERO, CALIBRATION), (CALIBRATION, ZERO)):
        shared = [one for one in before if one.kind == kind and one in after]
        old, new = (
            _corrected([one for one in history if one.kind not in (kind, other) or one in shared])
            for history in (before, after)
        )
        lost: dict[str, None] = {}
        back: dict[str, None] = {}
        for moment in sorted({*old, *new}):
            then, now = (cells[max(ms for ms in cells if ms <= moment)] for cells in (old, new))
            lost |= {name: None for wiring, name in then.items() if wiring not in now}
            back |= {name: None for wiring, name in now.items() if wiring not in then}
        remarks += [
            _(said[kind], cells=", ".join(cells)) for said, cells in ((_LOST, lost), (_BACK, back)) if cells
        ]
    return tuple(remarks)


def _corrected(history: Sequence[Setting]) -> dict[float, dict[tuple[str, str], str]]:
    """From each time on, the names of the corrected cells by their wiring."""
    return {
        as_start(since): {
            (cell.source, cell.channel): name
            for name, cell in setup.rig.instruments.items()
            if name in setup.corrections
        }
        for since, setup in setups_of(history)
    }
