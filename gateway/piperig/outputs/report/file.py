"""Puts a report on the disk."""

import os
from pathlib import Path

from piperig.errors import UserError


def check_place(output: Path) -> None:
    """Before the long work, and so that a slip cannot put the report in place of a sheet or a journal."""
    if os.path.isdir(output) or not os.path.isdir(output.parent):
        raise UserError(f"Cannot write {output}. Give --output a file's name, in a folder that exists.")
    elif output.suffix.lower() == ".pdf":
        raise UserError(
            "The report is a web page. Write it as report.html, and print that to PDF in a browser."
        )
    elif output.suffix.lower() not in (".html", ".htm") and os.path.isfile(output) and output.stat().st_size:
        raise UserError(
            f"{output} exists and is not an .html file, so it is kept. Give --output another name."
        )


def encoded(page: str) -> bytes:
    return page.encode(errors="replace")  # a file's name need not be Unicode


def save(page: str, output: Path) -> None:
    check_place(output)
    try:
        output.write_bytes(encoded(page))
    except OSError as error:
        raise UserError(f"Cannot write {output}: {error.strerror}. Give --output another place.") from None
