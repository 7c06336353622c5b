"""piperig init"""

from pathlib import Path
from typing import Annotated

import typer

from piperig.errors import UserError


def init(
    file: Annotated[Path, typer.Argument(metavar="[FILE]", help="The rig file to write.")] = Path("rig.toml"),
    example: Annotated[
        str,
        typer.Option(
            metavar="NAME",
            help="pvc-6in, pvc-4in-analog, imta-channel, uniandes-12m, small-tube or small-lab.",
        ),
    ] = "pvc-6in",
) -> None:
    """Write a commented rig file, from the example that is most like your rig."""
    from piperig.rig import examples

    if example not in examples():
        raise UserError(f'There is no example "{example}". Choose one of: {", ".join(examples())}.')
    if str(file) in examples():
        raise UserError(f"{file} is an example's name. Type: piperig init rig.toml --example {file}")
    try:
        with file.open("xb") as out:
            out.write(examples()[example].read_bytes())
    except FileExistsError:
        raise UserError(f"{file} exists already, and was left as it is. Give another name.") from None
    except OSError as error:
        raise UserError(f"Cannot write {file}: {error.strerror}.") from None
    typer.echo(
        f"Wrote {file}. Every number in it is the example's: put your own rig's in, then run "
        f"piperig check --rig {file}",
        err=True,
    )
