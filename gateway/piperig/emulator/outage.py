"""Cuts an emulated node off from its broker."""

import errno
from collections.abc import Callable
from typing import Any


def cut_off_while(is_down: Callable[[], bool], modules: dict[str, Any]) -> None:
    """For `node_host.run_node`'s ``on_boot``: while the network is down, no link opens or takes a byte."""
    open_link = modules["asyncio"].open_connection

    def check() -> None:
        if is_down():
            raise OSError(errno.EHOSTUNREACH)

    async def open_connection(host: str, port: int) -> tuple[Any, Any]:
        check()
        stream, _ = await open_link(host, port)
        send = stream.write

        def write(data: bytes) -> None:
            check()
            send(data)

        stream.write = write
        return stream, stream

    modules["asyncio"].open_connection = open_connection
