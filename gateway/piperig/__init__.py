"""piperig: the logger for a pipe-friction rig. docs/reference/library.md says what Python is offered.

`analyse`, `compare` and `read` are loaded when they are first used, so that importing piperig is instant.
"""

import importlib
import sys
from typing import TYPE_CHECKING, Any

from piperig._moved import Finder
from piperig.errors import UserError

if TYPE_CHECKING:
    from piperig.library.answers import analyse, compare
    from piperig.library.columns import read

__all__ = ["UserError", "analyse", "compare", "read"]
_HOMES = {"analyse": "answers", "compare": "answers", "read": "columns"}

sys.meta_path.insert(0, Finder())


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(importlib.import_module(f"piperig.library.{_HOMES[name]}"), name)
    if name == "hydraulics":
        return importlib.import_module("piperig.hydraulics")
    raise AttributeError(f"module 'piperig' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*globals(), *_HOMES]
