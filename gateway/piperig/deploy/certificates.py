"""The gateway's own certificate authority, and its servers' certificates."""

import ipaddress
import subprocess
from pathlib import Path

from piperig.deploy.folder import Folder, write
from piperig.errors import UserError

# Nothing may expire in the middle of a test, and a new authority means provisioning every node again.
_DAYS = 7300


def paths(server: Path) -> tuple[Path, Path]:
    """Of a server's certificate, and of its key."""
    return server / "server.crt", server / "server.key"


def issue(folder: Folder, server: Path, hosts: list[str], days: int = _DAYS) -> tuple[Path, Path]:
    """The `paths` of a certificate for these hosts. One that will serve for another year is kept."""
    authority_key = folder.path / "admin" / "authority.key"
    if not (folder.authority.exists() and authority_key.exists()):
        _make_key(authority_key)
        rights = ("basicConstraints=critical,CA:TRUE", "keyUsage=critical,keyCertSign")
        write(folder.authority, _certify(authority_key, "piperig authority", rights), 0o644)
    (certificate, key), basis = paths(server), server / "server.basis"
    # Older mbedTLS, as on a Pico, looks for an IP address among the DNS names.
    hosts = list(dict.fromkeys(hosts))
    names = ",".join([*(f"DNS:{host}" for host in hosts), *(f"IP:{host}" for host in hosts if _is_ip(host))])
    wanted = f"{names}\n{folder.authority.read_text()}"
    if not (key.exists() and basis.exists() and basis.read_text() == wanted and _lasts(certificate)):
        basis.unlink(missing_ok=True)
        _make_key(key)
        uses = ("basicConstraints=CA:FALSE", "extendedKeyUsage=serverAuth", f"subjectAltName={names}")
        signer = ("-CA", str(folder.authority), "-CAkey", str(authority_key))
        write(certificate, _certify(key, f"piperig {server.name}", uses, signer, days))
        write(basis, wanted)
    return certificate, key


def _lasts(certificate: Path) -> bool:
    try:
        _openssl("x509", "-noout", "-in", str(certificate), "-checkend", str(365 * 86400))
    except UserError:
        return False
    return True


def _is_ip(host: str) -> bool:
    try:
        ipaddress.ip_address(host)
    except ValueError:
        return False
    return True


def _make_key(path: Path) -> None:
    write(path, _openssl("genpkey", "-algorithm", "EC", "-pkeyopt", "ec_paramgen_curve:P-256"))


def _certify(
    key: Path, name: str, extensions: tuple[str, ...], signer: tuple[str, ...] = (), days: int = _DAYS
) -> str:
    request = ["req", "-x509", "-config", "/dev/null", "-days", str(days), "-key", str(key)]
    identifiers = ("subjectKeyIdentifier=hash", "authorityKeyIdentifier=keyid")
    added = [word for extension in (*identifiers, *extensions) for word in ("-addext", extension)]
    return _openssl(*request, "-subj", f"/CN={name}", *added, *signer)


def _openssl(*arguments: str) -> str:
    try:
        done = subprocess.run(["openssl", *arguments], capture_output=True, text=True)
    except FileNotFoundError:
        raise UserError("TLS needs the program openssl, version 3 or later. Install it.") from None
    if done.returncode:
        said = " ".join(done.stderr.split())[:300]
        raise UserError(
            f"openssl cannot make a certificate; check the host in mqtt.node_url. It says: {said}"
        )
    return done.stdout
