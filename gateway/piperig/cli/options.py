"""Options that several commands share."""

import enum
from pathlib import Path
from typing import Annotated

import typer

RigOption = Annotated[
    str, typer.Option("--rig", metavar="FILE", help="The rig file, or the name of an example.")
]
DataOption = Annotated[Path, typer.Option("--data", metavar="DIR", help="The folder that holds the journal.")]
FromOption = Annotated[
    str | None, typer.Option("--from", metavar="TIME", help='Start here, such as "2027-01-15 08:30".')
]
ToOption = Annotated[str | None, typer.Option("--to", metavar="TIME", help="Stop before this time.")]


class DataFormat(enum.StrEnum):
    CSV = "csv"
    JSON = "json"
    XLSX = "xlsx"
