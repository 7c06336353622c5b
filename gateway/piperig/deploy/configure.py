"""From a folder with a rig file in it to all that the gateway's servers need."""

import os
import re
from pathlib import Path

from piperig.deploy import broker, influxdb, page, rig_file
from piperig.deploy.folder import Folder
from piperig.errors import UserError
from piperig.rig import Rig, load_rig


def configure(folder: Folder, secure_page: bool = False) -> Rig:
    """Passwords and the authority are made once and then kept. A rig that is refused changes nothing.

    ``secure_page`` moves the page to https:// and allows changes from it, so an upgrade must ask for it.
    """
    written = load_rig(folder.rig_file)
    additions = [*rig_file.lacking(written, folder), *(page.lacking(written, folder) if secure_page else ())]
    rig = rig_file.with_additions(written, additions)
    _check(rig, folder)
    rig_file.add(folder.rig_file, additions, rig)
    broker.configure(rig, folder)
    influxdb.configure(influxdb.local(rig), folder)
    page.configure(rig, folder)
    return rig


def _check(rig: Rig, folder: Folder) -> None:
    if not rig.instruments:
        raise UserError(
            "The rig file names no instruments, so there is nothing to log. Give its taps a sensor."
        )
    _check_secrets(rig, folder)
    page.check(rig, folder)
    if rig.flowmeter and rig.flowmeter.port:
        refuse_passing_name(rig.flowmeter.port)
    broker.logins(rig, folder)
    authorities = {"mqtt": rig.mqtt.ca_file} if any(each.tls for each in broker.listeners(rig.mqtt)) else {}
    if database := influxdb.local(rig):
        influxdb.check(database)
        if influxdb.has_tls(database):
            authorities["influxdb"] = database.ca_file
    for table, authority in authorities.items():
        if authority != str(folder.authority):
            raise UserError(f"This gateway signs its own certificates. Delete ca_file under [{table}].")


def _check_secrets(rig: Rig, folder: Folder) -> None:
    """The service has neither its users' variables nor their home folders."""
    database, local = rig.influxdb, influxdb.local(rig)
    made_if_missing = {
        "mqtt.password": rig.mqtt.password,
        "web.password": rig.web.password,
        "web.operator_password": rig.web.operator_password,
        "influxdb.password": local.password if local else None,
        **{f"node[{node.name}].password": node.password for node in rig.nodes},
    }
    given = {
        "alerts.heartbeat_url": rig.alerts.heartbeat_url,
        **{f"alerts.destination[{each.name}].url": each.url for each in rig.alerts.destinations},
        **({"influxdb.token": database.token} if database else {}),
        **({"influxdb.password": database.password} if database and not local else {}),
    }
    places = (folder.path, folder.path / "secrets")
    for key, secret in [*made_if_missing.items(), *given.items()]:
        if secret and not (secret.file and Path(secret.file).parent in places):
            raise UserError(
                f"The service could not read {key}. Put the secret in a file in {places[1]}, and write "
                f'{{ file = "{places[1]}/NAME" }} in the rig file.'
            )
    for secret in filter(None, given.values()):
        secret.reveal()


def refuse_passing_name(port: str, links: Path = Path("/dev/serial")) -> None:
    """ttyUSB0 may be another device after a power cut, or while a node is plugged in to be provisioned."""
    if re.fullmatch(r"/dev/tty(USB|ACM)\d+", port):
        names = [str(link) for link in sorted(links.glob("by-*/*")) if os.path.realpath(link) == port]
        cure = (
            " or ".join(names)
            or f"the adapter's name in {links}/by-id/, which is there while it is plugged in"
        )
        raise UserError(f"flowmeter.port: the name {port} can pass to another device. Write {cure}.")
