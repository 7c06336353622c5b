"""piperig analyse"""

import enum
import sys
from typing import Annotated

import typer

from piperig.cli.options import FromOption, ToOption
from piperig.cli.study_options import (
    ColumnOption,
    Control,
    ControlOption,
    JournalOption,
    OmitOption,
    ReachOption,
    Section,
    SectionOption,
    SheetRigOption,
    SheetsArgument,
    StudyTestOption,
    study_from_options,
)


class Format(enum.StrEnum):
    TABLE = "table"
    CSV = "csv"
    JSON = "json"


def analyse(
    sheets: SheetsArgument = None,
    rig: SheetRigOption = None,
    data: JournalOption = None,
    start: FromOption = None,
    end: ToOption = None,
    reach: ReachOption = None,
    section: SectionOption = Section.MEAN,
    control: ControlOption = Control.TAP,
    column: ColumnOption = None,
    omit: OmitOption = None,
    format: Annotated[Format, typer.Option(case_sensitive=False)] = Format.TABLE,
    test: StudyTestOption = None,
) -> None:
    """Find f and n at each point, and fit ks, n and C, from lab sheets, logs or a journal."""
    from piperig.outputs import study_data, study_text

    study = study_from_options(
        sheets=sheets,
        rig=rig,
        data=data,
        start=start,
        end=end,
        reach=reach,
        section=section,
        control=control,
        columns=column,
        omit=omit,
        test=test,
    )
    if format is Format.TABLE:
        print(*study_text.lines_of(study), sep="\n")
        return
    (study_data.write_json if format is Format.JSON else study_data.write_csv)(study, sys.stdout)
    for sentence in (*study.notes, *study.warnings):
        print(sentence, file=sys.stderr)
