"""The live page and the JSON under it. docs/page.md describes both."""

from piperig.web.page import Page
from piperig.web.pump import Pump

__all__ = ["Page", "Pump"]
