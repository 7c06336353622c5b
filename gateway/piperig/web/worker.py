"""One thread, with its own connection to the journal, for work that may take seconds."""

import asyncio
import contextvars
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import TypeVar

from piperig.analysis.steady import Progress
from piperig.errors import UserError
from piperig.journal import Journal

T = TypeVar("T")


class Worker:
    def __init__(self, folder: Path) -> None:
        self._journal = Journal(folder)
        self._thread = ThreadPoolExecutor(1, "page studies")
        self._closing = threading.Event()

    async def do(self, work: Callable[[Journal, Progress], T]) -> T:
        """In the caller's language and zone. Closing ends the work at its next report of progress."""
        run = contextvars.copy_context().run
        return await asyncio.wrap_future(self._thread.submit(run, work, self._journal, self._go_on))

    def close(self) -> None:
        self._closing.set()
        self._thread.shutdown(cancel_futures=True)
        self._journal.close()

    def _go_on(self, share: float) -> None:
        if self._closing.is_set():
            raise UserError("The service is stopping.")
