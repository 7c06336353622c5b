"""Lab sheets and logs, as people save them. docs/guides/sheets.md says what is accepted.

A file becomes blocks of text cells (`text`, `workbook`), and is then read in four steps.

1. Find the table: `opening` chooses among the worksheets and the `tables`, which `loggers` and `exports`
   make plain where they have a format of their own.
2. Name the columns: `header` finds them, `names` reads their `words`, and `layout` says which serve.
   Values that are written once, outside them, are `stated`.
3. Derive the quantity: each `sheet` reads its `numbers` and `times`; `scales`, `repeats` and `derive` make
   channels of them; and `pipes` and `rest` give each point its bore, its length and its gauge's zero.
4. Tell a log from points, by its `pace`. The files of each `log` are put in order for the `merge`.

The `account` tells the user what was decided.
"""

from piperig.analysis.sheets.opening import Picks
from piperig.analysis.sheets.reading import MergedLog, PointSheets, read_sheet, read_sheets

__all__ = ["MergedLog", "Picks", "PointSheets", "read_sheet", "read_sheets"]
