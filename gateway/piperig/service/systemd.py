"""Tells systemd how the service is, if systemd started it."""

import contextlib
import os
import socket


def tell_systemd(state: str) -> None:
    if address := os.environ.get("NOTIFY_SOCKET"):
        with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as link, contextlib.suppress(OSError):
            link.settimeout(1)
            link.sendto(state.encode(), "\0" + address[1:] if address.startswith("@") else address)
