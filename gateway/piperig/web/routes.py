"""Which address gives what."""

import asyncio
import importlib.util
import sqlite3
from collections.abc import Awaitable, Callable
from concurrent.futures import Executor
from pathlib import Path

from starlette.applications import Starlette
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import FileResponse, JSONResponse, Response
from starlette.routing import Mount, Route
from starlette.staticfiles import StaticFiles

from piperig.errors import UserError
from piperig.web.answers import Answers
from piperig.web.cache import CacheError
from piperig.web.downloads import Downloads
from piperig.web.guard import HEALTH_PATH, refusal
from piperig.web.query import Query

_STATIC = Path(__file__).parent / "static"


def application(answers: Answers, downloads: Downloads, worker: Executor) -> Starlette:
    """``worker`` has one thread, which bounds the memory and the CPU that any number of watchers can take."""

    def json_of(answer: Callable[[Query], object]) -> Callable[[Request], Awaitable[Response]]:
        async def endpoint(request: Request) -> Response:
            return await asyncio.wrap_future(
                worker.submit(lambda: JSONResponse(answer(request.query_params)))
            )

        return endpoint

    async def health(_: Request) -> Response:
        status = await asyncio.wrap_future(worker.submit(answers.verdict))
        return JSONResponse({"status": status}, 200 if status == "ok" else 503)

    async def index(_: Request) -> Response:
        return FileResponse(_STATIC / "index.html")

    # plotly.js lies among the package's data. Importing the package would cost the service its size.
    plotly = importlib.util.find_spec("plotly")
    assert plotly and plotly.origin, "plotly is a dependency"
    plotly_files = StaticFiles(directory=Path(plotly.origin).parent / "package_data")

    async def plotly_js(request: Request) -> Response:
        return await plotly_files.get_response("plotly.min.js", request.scope)

    routes = [
        Route("/", index),
        Route(HEALTH_PATH, health),
        Route("/api/rig", json_of(answers.rig)),
        Route("/api/now", json_of(answers.now)),
        Route("/api/history", json_of(answers.history)),
        Route("/api/points", json_of(answers.points)),
        Route("/api/events", json_of(answers.events)),
        Route("/api/status", json_of(answers.status)),
        Route("/download/{name}", downloads, methods=["GET"]),
        Route("/static/moody.json", json_of(answers.moody)),
        Route("/static/plotly.min.js", plotly_js),
        Mount("/static", StaticFiles(directory=_STATIC)),
    ]
    failures = (UserError, HTTPException, CacheError, sqlite3.Error)
    return Starlette(routes=routes, exception_handlers=dict.fromkeys(failures, _explain))


async def _explain(_: Request, error: Exception) -> Response:
    if isinstance(error, HTTPException):
        return refusal(error.status_code, error.detail)
    if isinstance(error, sqlite3.Error):
        return refusal(503, f"Cannot read the journal: {error}.")
    return refusal(400 if isinstance(error, UserError) else 503, str(error))
