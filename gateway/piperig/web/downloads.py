"""Exports and the report, made by piperig's own commands in a child process so the service stays small."""

import asyncio
import contextlib
import os
import sys
import tempfile
from collections.abc import AsyncIterator
from pathlib import Path
from typing import IO
from urllib.parse import quote

from starlette.requests import Request
from starlette.responses import Response, StreamingResponse
from starlette.types import Receive, Scope, Send

from piperig.analysis.results import iso_time
from piperig.web import query as asked
from piperig.web.guard import refusal

_CSV, _HTML = "text/csv", "text/html"
_FILES = {
    "results.csv": (_CSV, ["export"]),
    "points.csv": (_CSV, ["export", "--points"]),
    "events.csv": (_CSV, ["export", "--events"]),
    "report.html": (_HTML, ["report"]),
}
_AT_ONCE = 2
_PIECE_BYTES = 65536


class Downloads:
    """An ASGI route, because the child must end with the request, however that ends."""

    def __init__(self, folder: Path, rig_name: str) -> None:
        self._folder, self._rig_name = folder.resolve(), rig_name
        self._places = asyncio.Semaphore(_AT_ONCE)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        request = Request(scope)
        async with contextlib.AsyncExitStack() as stack:
            response = await self._response(request.path_params["name"], request, stack)
            await response(scope, receive, send)

    async def _response(self, name: str, request: Request, stack: contextlib.AsyncExitStack) -> Response:
        if name not in _FILES:
            return refusal(404, f"There is no such download. Ask for one of: {', '.join(_FILES)}.")
        asked.refuse_others(request.query_params, "from", "to")
        media_type, command = _FILES[name]
        limits = zip(("--from", "--to"), asked.time_range(request.query_params), strict=True)
        options = [
            f"{option}={iso_time(time_ms / 1000)}" for option, time_ms in limits if time_ms is not None
        ]
        if self._places.locked():
            return refusal(429, "Two downloads are being made already. Try again when one has ended.")
        await stack.enter_async_context(self._places)
        complaints = stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
        child = await stack.enter_async_context(
            _child([*command, f"--data={self._folder}", *options], complaints)
        )
        assert child.stdout
        first = await child.stdout.read(_PIECE_BYTES)
        if not first and await child.wait():
            complaints.seek(0)
            said = complaints.read().decode(errors="replace").strip().rpartition("\n")[2]
            if child.returncode == 2:
                return refusal(
                    400, said.removeprefix("piperig: ").replace(str(self._folder), "the data folder")
                )
            return refusal(500, f"It could not be made. Run piperig {command[0]} on the gateway to see why.")
        disposition = f"attachment; filename*=UTF-8''{quote(f'{self._rig_name}-{name}')}"
        return StreamingResponse(_output(child, first), 200, {"content-disposition": disposition}, media_type)


@contextlib.asynccontextmanager
async def _child(arguments: list[str], complaints: IO[bytes]) -> AsyncIterator[asyncio.subprocess.Process]:
    child = await asyncio.create_subprocess_exec(
        *(sys.executable, "-P", "-m", "piperig", *arguments),
        stdin=asyncio.subprocess.DEVNULL,
        stdout=asyncio.subprocess.PIPE,
        stderr=complaints,
        env={**os.environ, "PYTHONIOENCODING": "utf-8"},
    )
    try:
        if sys.platform != "win32":
            with contextlib.suppress(OSError):
                os.setpriority(os.PRIO_PROCESS, child.pid, 19)  # logging comes first
        yield child
    finally:
        if child.returncode is None:
            with contextlib.suppress(ProcessLookupError):
                child.kill()
        await child.communicate()


async def _output(child: asyncio.subprocess.Process, piece: bytes) -> AsyncIterator[bytes]:
    assert child.stdout
    while piece:
        yield piece
        piece = await child.stdout.read(_PIECE_BYTES)
    if await child.wait():
        # This breaks the connection, so that half a file cannot pass for a whole one.
        raise RuntimeError("A download was cut short, because the command that made it failed.")
