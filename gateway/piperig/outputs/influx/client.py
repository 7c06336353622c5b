"""InfluxDB's HTTP interface: 1.x without a token, and 2.x or 3 with one."""

import contextlib
import json
import re
from email.utils import parsedate_to_datetime
from urllib.parse import urlencode

import urllib3

from piperig.analysis.results import iso_time
from piperig.outputs.influx.line_protocol import EVENTS, RESULTS
from piperig.rig.servers import Influxdb, tls_context

_CURES = {
    401: "check the token, or the username and password, under [influxdb]",
    403: "give this login the right to write to the bucket",
    404: "check url, org and bucket under [influxdb], and that the bucket exists",
}


class Unavailable(Exception):
    """InfluxDB cannot take anything now. Everything is kept and tried again."""


class Rejected(Exception):
    """InfluxDB will never take some of these lines. It may have stored the others."""


class InfluxServer:
    def __init__(self, settings: Influxdb) -> None:
        self.time: float | None = None  # by its own clock, at its latest reply
        self._settings = settings
        self._is_v1 = settings.token is None
        headers = {}
        if settings.token:
            headers["Authorization"] = f"Token {settings.token.reveal()}"
        elif settings.username:
            login = f"{settings.username}:{settings.password.reveal() if settings.password else ''}"
            headers = urllib3.make_headers(basic_auth=login, basic_auth_encoding="utf-8")
        self._headers = headers
        self._http = urllib3.PoolManager(
            retries=False,
            timeout=urllib3.Timeout(connect=5, read=30),
            ssl_context=tls_context(settings.ca_file) if settings.url.startswith("https") else None,
        )

    def close(self) -> None:
        self._http.clear()

    def write(self, lines: list[str]) -> None:
        """Returns only when InfluxDB has stored the lines."""
        body = "\n".join(lines).encode("utf-8", "replace")
        status, said = self._write(body)
        if status == 404 and self._is_v1 and "database not found" in said:
            self._query(f"CREATE DATABASE {_identifier(self._settings.bucket)}")
            status, said = self._write(body)
        if status in (413, 422) or (status == 400 and _blames_lines(said)):
            raise Rejected(said)
        if status != 204:  # a proxy or a login page may answer 200
            raise _unavailable(status, said)

    def delete(self, rig: str, start_ms: int, end_ms: int) -> str:
        """Remove a rig's points from a stretch of time. Returns why not, if the server never allows it."""
        start_ns, end_ns = start_ms * 1_000_000, end_ms * 1_000_000
        for measurement in (RESULTS, EVENTS):
            if self._is_v1:
                status, said = self._query(
                    f"DELETE FROM {measurement} WHERE rig = $rig AND time >= {start_ns} AND time < {end_ns}",
                    params=json.dumps({"rig": rig}),
                )
            else:
                stop = str(iso_time(end_ms / 1000 - 0.001))
                request = {
                    "start": iso_time(start_ms / 1000),
                    "stop": stop[:-1] + ("999999Z" if "." in stop else ".000999999Z"),  # it is inclusive
                    "predicate": f'_measurement="{measurement}" AND rig={_identifier(rig)}',
                }
                status, said = self._post("/api/v2/delete", self._bucket(), json.dumps(request).encode())
            if status in (400, 401, 403, 404, 405, 501):
                return f"HTTP {status} {said}"
            if status not in (200, 204) or (said and "database not found" not in said):
                raise _unavailable(status, said)
        return ""

    def retention_s(self) -> float:
        """How long the bucket keeps a point: 0 for ever, and also if this login may not know."""
        bucket = self._settings.bucket
        with contextlib.suppress(ValueError, LookupError, TypeError):
            if not self._is_v1:
                reply = self._request("GET", "/api/v2/buckets", {"name": bucket}, None).json()
                return float(reply["buckets"][0]["retentionRules"][0]["everySeconds"])
            query = {"db": bucket, "q": "SHOW RETENTION POLICIES"}
            series = self._request("GET", "/query", query, None).json()["results"][0]["series"][0]
            for policy in (dict(zip(series["columns"], row, strict=True)) for row in series["values"]):
                if policy["default"]:
                    parts = re.findall(r"(\d+)([hms])", policy["duration"])
                    return float(sum(int(count) * 60 ** "smh".index(unit) for count, unit in parts))
        return 0.0

    def _bucket(self) -> dict[str, str]:
        return {"bucket": self._settings.bucket} | ({"org": self._settings.org} if self._settings.org else {})

    def _write(self, body: bytes) -> tuple[int, str]:
        if self._is_v1:
            return self._post("/write", {"db": self._settings.bucket}, body)
        return self._post("/api/v2/write", {**self._bucket(), "precision": "ns"}, body)

    def _query(self, statement: str, **more: str) -> tuple[int, str]:
        return self._post("/query", {"db": self._settings.bucket, "q": statement, **more}, b"")

    def _post(self, path: str, query: dict[str, str], body: bytes) -> tuple[int, str]:
        """The status, and the error in the reply if there is one."""
        reply = self._request("POST", path, query, body)
        return reply.status, _error_in(reply.data)

    def _request(
        self, method: str, path: str, query: dict[str, str], body: bytes | None
    ) -> urllib3.BaseHTTPResponse:
        kind = "application/json" if path.endswith("delete") else "text/plain; charset=utf-8"
        url = f"{self._settings.url}{path}?{urlencode(query)}"
        try:
            reply = self._http.request(
                method, url, body=body, headers={**self._headers, "Content-Type": kind}
            )
        except urllib3.exceptions.SSLError as error:
            raise Unavailable(f"its certificate was not accepted ({error})") from None
        except urllib3.exceptions.HTTPError:
            raise Unavailable("it does not answer; check that it is running") from None
        with contextlib.suppress(ValueError):
            self.time = parsedate_to_datetime(reply.headers.get("Date", "")).timestamp()
        return reply


def _error_in(body: bytes) -> str:
    try:
        reply = json.loads(body)
        reply = reply["results"][0] if "results" in reply else reply
        return str(reply.get("error") or reply.get("message") or "")[:300]
    except (ValueError, LookupError, TypeError, AttributeError):
        return " ".join(body[:200].decode("utf-8", "replace").split())


def _blames_lines(said: str) -> bool:
    """A 400 may also mean a wrong org, or plain HTTP to a TLS port, and then nothing may be set aside."""
    return any(word in said.lower() for word in ("partial write", "pars", "conflict", "line", "retention"))


def _unavailable(status: int, said: str) -> Unavailable:
    return Unavailable("; ".join(filter(None, [f"it answers HTTP {status}", said, _CURES.get(status)])))


def _identifier(name: str) -> str:
    return '"' + name.replace("\\", "\\\\").replace('"', '\\"') + '"'
