"""The live page's certificate and passwords."""

import re
import socket
from collections.abc import Iterator
from urllib.parse import urlsplit

from piperig.deploy import certificates
from piperig.deploy.broker import LOOPBACK
from piperig.deploy.folder import Folder, password
from piperig.deploy.rig_file import Addition
from piperig.errors import UserError
from piperig.rig import Rig
from piperig.rig.fields import Secret

_DAYS = 820  # Apple's devices refuse a server's certificate that lasts over 825


def lacking(rig: Rig, folder: Folder) -> Iterator[Addition]:
    """What gives the page HTTPS and its operator."""
    if not rig.web.operator_password:
        yield Addition(
            "web", "operator_password", Secret(file=str(folder.path / "secrets" / "page-operator"))
        )
    if not rig.web.certificate:
        certificate, key = certificates.paths(folder.path / "page")
        yield Addition("web", "key", str(key))
        yield Addition("web", "certificate", str(certificate))


def check(rig: Rig, folder: Folder) -> None:
    """The service has neither its users' home folders nor their working folder."""
    for key, path in (("certificate", rig.web.certificate), ("key", rig.web.key)):
        if path and not path.startswith("/"):
            raise UserError(
                f"The service could not read web.{key}. Put the file in {folder.path / 'secrets'}."
            )


def configure(rig: Rig, folder: Folder) -> None:
    """A certificate of the lab's own is left alone."""
    for secret in filter(None, (rig.web.password, rig.web.operator_password)):
        password(secret)
    own = folder.path / "page"
    if rig.web.certificate == str(certificates.paths(own)[0]):
        machine = socket.gethostname().partition(".")[0]
        on_wifi = urlsplit(rig.mqtt.node_url or rig.mqtt.url).hostname or ""
        names = [*LOOPBACK, machine, f"{machine}.local", on_wifi, rig.web.address, *rig.web.hosts]
        hosts = [name for name in names if re.fullmatch(r"[\w.-]+", name, re.ASCII) and name != "0.0.0.0"]
        certificates.issue(folder, own, hosts, _DAYS)
