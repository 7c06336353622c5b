"""The live page and the JSON under it. docs/page.md describes both."""

from piperig.web.page import Page

__all__ = ["Page"]
