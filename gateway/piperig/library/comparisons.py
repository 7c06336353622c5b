"""Finds the tests that `compare` names, in one journal or several."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from piperig.analysis.steady import Progress
from piperig.analysis.study import Comparison, compare_studies
from piperig.analysis.study.assembly import part_of
from piperig.errors import UserError
from piperig.journal import Journal, Test
from piperig.language import _
from piperig.library.studies import Request

MOST_TESTS = 12

Found = tuple[Path, Test]


def compare_tests(
    folders: Sequence[Path],
    names: Sequence[str],
    separate_instruments: bool = False,
    progress: Progress | None = None,
) -> Comparison:
    """Without names, all tests. A name that several journals have means each; "FOLDER/NAME" means one."""
    known = _tests_in(folders)
    chosen = list(dict.fromkeys(one for name in names for one in _called(name, known))) if names else known
    if not 2 <= len(chosen) <= MOST_TESTS:
        raise UserError(
            _(
                "A comparison takes 2 to {most} different tests. There are: {names}.",
                most=MOST_TESTS,
                names=", ".join(_labels(known)) or "-",
            )
        )
    studies, materials = {}, {}
    for place, (label, (folder, test)) in enumerate(zip(_labels(chosen), chosen, strict=True)):
        share = part_of(progress, place / len(chosen), (place + 1) / len(chosen))
        try:
            studies[label], materials[label] = (
                Request(data=folder, test=test.name).study(share),
                test.material,
            )
        except UserError as error:
            raise UserError(f"{label}: {error}") from None
    return replace(compare_studies(studies, separate_instruments), materials=materials)


def _tests_in(folders: Sequence[Path]) -> list[Found]:
    found: dict[Path, list[Test]] = {}
    for folder in folders:
        with Journal(folder) as journal:
            found[folder.resolve()] = journal.tests.all()
    return [(folder, test) for folder, tests in found.items() for test in tests]


def _labels(tests: Sequence[Found]) -> list[str]:
    """The shortest that tell the tests apart."""
    forms = [(test.name, f"{folder.name}/{test.name}", f"{folder}/{test.name}") for folder, test in tests]
    counts = Counter(label.casefold() for own in forms for label in own)
    return [next((label for label in own if counts[label.casefold()] == 1), own[-1]) for own in forms]


def _called(name: str, known: Sequence[Found]) -> list[Found]:
    wanted = " ".join(name.split()).casefold()
    exact = [(folder, test) for folder, test in known if test.name.casefold() == wanted]
    within = [one for one in known if f"/{one[0].as_posix()}/{one[1].name}".casefold().endswith(f"/{wanted}")]
    if not (exact or within):
        names = ", ".join(_labels(known))
        raise UserError(_('There is no test "{name}". The journal has: {names}.', name=name, names=names))
    return exact or within
