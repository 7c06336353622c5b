"""piperig configure"""

from pathlib import Path
from typing import Annotated

import typer

from piperig.errors import UserError


def configure(
    folder: Annotated[Path, typer.Argument(metavar="FOLDER", help="Holds rig.toml, and takes the rest.")],
    influxdb_logins: Annotated[
        bool, typer.Option("--influxdb-logins", help="Afterwards: give the running InfluxDB its logins.")
    ] = False,
    secure_page: Annotated[
        bool,
        typer.Option(
            "--secure-page", help="Give the page HTTPS and an operator's password, if it lacks them."
        ),
    ] = False,
) -> None:
    """Make the logins and settings of Mosquitto, InfluxDB and Grafana. The installer runs this for you."""
    from piperig.deploy import influxdb
    from piperig.deploy.configure import configure
    from piperig.deploy.folder import Folder

    settings = Folder(folder.absolute())
    try:
        rig = configure(settings, secure_page)
    except OSError as error:
        raise UserError(
            f"Cannot write the settings in {folder}: {error.strerror}. On an installed gateway, run the "
            "installer again instead."
        ) from None
    if influxdb_logins:
        if database := influxdb.local(rig):
            influxdb.make_logins(database, settings)
    elif not rig.mqtt.node_url:
        typer.echo(
            "No node can reach the broker yet: give node_url under [mqtt], and run this again.", err=True
        )
