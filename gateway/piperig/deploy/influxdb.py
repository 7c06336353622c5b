"""InfluxDB 1.x on the gateway itself: its settings, its logins, and Grafana's way to it."""

import shutil
import time
from contextlib import closing
from urllib.parse import urlsplit

from piperig.deploy import certificates
from piperig.deploy.broker import LOOPBACK
from piperig.deploy.folder import READER, Folder, password, write_environment
from piperig.errors import UserError
from piperig.outputs.influx import InfluxServer, Unavailable, quoted
from piperig.rig import Rig
from piperig.rig.fields import Secret
from piperig.rig.servers import Influxdb

ADMIN = "admin"
# InfluxDB has a cache for each week of data, so a rebuild of months would otherwise fill a Pi's memory.
SMALL_MEMORY = {
    "INFLUXDB_DATA_CACHE_SNAPSHOT_MEMORY_SIZE": str(4 << 20),
    "INFLUXDB_DATA_MAX_CONCURRENT_COMPACTIONS": "1",
}
_START_S = 120  # it opens every shard first, which is slow on an SD card


def local(rig: Rig) -> Influxdb | None:
    """The rig's InfluxDB, unless it is one that somebody else looks after."""
    settings = rig.influxdb
    return (
        settings if settings and not settings.token and urlsplit(settings.url).hostname in LOOPBACK else None
    )


def has_tls(settings: Influxdb) -> bool:
    return urlsplit(settings.url).scheme == "https"


def check(settings: Influxdb) -> None:
    if settings.username in (ADMIN, READER):
        raise UserError(f'The InfluxDB login "{settings.username}" is taken. Change influxdb.username.')
    if not urlsplit(settings.url).port:
        raise UserError('Give influxdb.url its port, as in "http://127.0.0.1:8086".')
    if not f"{settings.username}{settings.bucket}".isprintable():
        raise UserError("influxdb.username and influxdb.bucket must each be one line of text.")


def configure(settings: Influxdb | None, folder: Folder) -> None:
    """Both servers take these variables over what is in their packages' own files."""
    if settings is None:
        for name in ("influxdb", "grafana"):
            shutil.rmtree(folder.path / name, ignore_errors=True)
        return
    assert settings.password
    password(settings.password)
    password(folder.admin_secret("influxdb"))
    influxdb = {
        "INFLUXDB_HTTP_BIND_ADDRESS": f"127.0.0.1:{urlsplit(settings.url).port}",
        "INFLUXDB_HTTP_AUTH_ENABLED": "true",
        "INFLUXDB_HTTP_PPROF_ENABLED": "false",  # it asks for no login
        "INFLUXDB_REPORTING_DISABLED": "true",
        # Each of these would write to the SD card every few seconds.
        "INFLUXDB_HTTP_LOG_ENABLED": "false",
        "INFLUXDB_DATA_QUERY_LOG_ENABLED": "false",
        "INFLUXDB_MONITOR_STORE_ENABLED": "false",
        **SMALL_MEMORY,
    }
    grafana = {
        "GF_SECURITY_ADMIN_PASSWORD": password(folder.admin_secret("grafana")),
        "GF_LOG_MODE": "console",
        "GF_LOG_LEVEL": "warn",
        "GF_ANALYTICS_REPORTING_ENABLED": "false",
        "PIPERIG_INFLUXDB_URL": settings.url,
        "PIPERIG_INFLUXDB_DATABASE": settings.bucket,
        "PIPERIG_INFLUXDB_USER": READER,
        "PIPERIG_INFLUXDB_PASSWORD": password(folder.secret(READER)),
    }
    if has_tls(settings):
        certificate, key = certificates.issue(folder, folder.path / "influxdb", list(LOOPBACK))
        influxdb["INFLUXDB_HTTP_HTTPS_ENABLED"] = "true"
        influxdb["INFLUXDB_HTTP_HTTPS_CERTIFICATE"] = str(certificate)
        influxdb["INFLUXDB_HTTP_HTTPS_PRIVATE_KEY"] = str(key)
        grafana["SSL_CERT_FILE"] = str(folder.authority)  # Go still reads the system's folder as well
    write_environment(folder.path / "influxdb" / "environment", influxdb)
    write_environment(folder.path / "grafana" / "environment", grafana)


def make_logins(settings: Influxdb, folder: Folder) -> None:
    """Give the running server its database and logins, or bring them up to date."""
    assert settings.username and settings.password
    admin_secret, database = folder.admin_secret("influxdb"), quoted(settings.bucket)
    deadline_s = time.monotonic() + _START_S

    def run(statement: str, harmless: str = "") -> None:
        try:
            server.query(statement)
        except Unavailable as error:
            if error.status == 401:
                raise UserError(
                    f"InfluxDB at {settings.url} has an administrator already, and not one called {ADMIN} "
                    f"with the password in {admin_secret.file}. Put that user's password in the file."
                ) from None
            if not error.status:
                raise UserError(
                    f"No InfluxDB answers at {settings.url}. See why with: journalctl -u influxdb"
                ) from None
            if not harmless or error.said != harmless:
                what, why = statement.partition(" PASSWORD")[0], error.said or f"HTTP {error.status}"
                raise UserError(
                    f"InfluxDB at {settings.url} refuses {what}: {why}. It must be version 1."
                ) from None

    as_admin = settings.model_copy(update={"username": ADMIN, "password": admin_secret})
    with closing(InfluxServer(as_admin)) as server:
        while not server.is_up() and time.monotonic() < deadline_s:
            time.sleep(0.2)
        # A server without an administrator takes this from anyone, and nothing else.
        run(f"CREATE USER {ADMIN} WITH PASSWORD {_password(admin_secret)} WITH ALL PRIVILEGES")
        run(f"CREATE DATABASE {database}")
        rights = ((settings.username, settings.password, "ALL"), (READER, folder.secret(READER), "READ"))
        for name, secret, right in rights:
            run(
                f"CREATE USER {quoted(name)} WITH PASSWORD {_password(secret)}",
                harmless="user already exists",
            )
            run(f"SET PASSWORD FOR {quoted(name)} = {_password(secret)}")
            run(f"GRANT {right} ON {database} TO {quoted(name)}")


def _password(secret: Secret) -> str:
    return quoted(secret.reveal(), "'")
