"""Excel workbooks: their `contents`, the columns' `titles`, and the `file` that holds them."""

from piperig.outputs.workbook.contents import journal_sheets, study_sheets
from piperig.outputs.workbook.file import write_workbook

__all__ = ["journal_sheets", "study_sheets", "write_workbook"]
