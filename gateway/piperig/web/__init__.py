"""The live page and the JSON under it. See docs/guides/page.md and docs/reference/api.md."""

from piperig.web.page import Page
from piperig.web.pump import Pump

__all__ = ["Page", "Pump"]
