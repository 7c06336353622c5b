"""Finds the broker and opens a stream to it, plain or with TLS."""

import asyncio
import binascii
import socket

from piperig_node.boards.board import set_date
from piperig_node.uptime import Uptime

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_SHORTEST_LOOKUP_PAUSE_MS = 5000
_LONGEST_LOOKUP_PAUSE_MS = 600_000


class Broker:
    def __init__(self, settings: "dict[str, Any]", uptime: Uptime) -> None:
        self.username = settings.get("username", "").encode()
        self.password = settings.get("password", "").encode()
        self._host: str = settings["host"]
        self._port: int = settings["port"]
        self.tls = settings.get("tls")
        self._uptime = uptime
        self._numeric = ":" in self._host or self._host.replace(".", "").isdigit()
        self._address = self._host if self._numeric else ""
        self._lookup_ms = 0
        self._lookup_pause_ms = _SHORTEST_LOOKUP_PAUSE_MS
        self._context: Any = None

    def find(self) -> None:
        """A look-up stops sampling until it is answered, so they grow rarer while an outage lasts."""
        if not self._numeric and self._uptime.now() >= self._lookup_ms:
            try:
                found: Any = socket.getaddrinfo(self._host, self._port, socket.AF_INET)[0][-1]
                # MicroPython's Unix port gives the bytes of a sockaddr_in.
                self._address = found[0] if isinstance(found, tuple) else ".".join(map(str, found[4:8]))
            except OSError as error:
                print("Cannot look up", self._host, repr(error))
            self._lookup_ms = self._uptime.now() + self._lookup_pause_ms
            self._lookup_pause_ms = min(2 * self._lookup_pause_ms, _LONGEST_LOOKUP_PAUSE_MS)
        if not self._address:
            raise OSError("the broker's name is not known")

    async def connect(self) -> "Any":
        """A plain stream, to be passed to `secure` before anything is written."""
        return (await asyncio.open_connection(self._address, self._port))[0]

    def secure(self, stream: "Any") -> None:
        """The handshake itself happens in the stream's first reads and writes."""
        if not self.tls:
            return
        if not self._context:
            import ssl

            context: Any = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
            context.verify_mode = ssl.CERT_REQUIRED  # not the default here
            for authority in self.tls["authorities"]:
                context.load_verify_locations(cadata=binascii.a2b_base64(authority))
            self._context = context
        set_date(*self.tls["date"])  # a board starts in 2000 or 2021, when no certificate is valid yet
        stream.s = self._context.wrap_socket(
            stream.s, server_hostname=self._host, do_handshake_on_connect=False
        )
        stream.s.setblocking(False)

    def accepted(self) -> None:
        """Call when the broker has taken the login."""
        self._lookup_pause_ms = _SHORTEST_LOOKUP_PAUSE_MS
        self._lookup_ms = self._uptime.now() + 60_000

    def rejected_certificate(self, error: Exception) -> bool:
        """Whether that is what went wrong. One renewed since provisioning moves the date on by a month."""
        if not self.tls or "certificate" not in str(error):
            return False
        if "future" in str(error):
            year, month, _ = self.tls["date"]
            self.tls["date"] = [year + month // 12, month % 12 + 1, 1]
        return True
