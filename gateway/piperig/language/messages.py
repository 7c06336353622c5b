"""Looks a message up in the catalogue of the language in use."""

import contextlib
import functools
import gettext
from collections.abc import Iterator
from contextvars import ContextVar
from pathlib import Path

LANGUAGES = ("en", "es")

_language = ContextVar("language", default="en")


def current_language() -> str:
    return _language.get()


@contextlib.contextmanager
def speaking(language: str) -> Iterator[None]:
    token = _language.set(language)
    try:
        yield
    finally:
        _language.reset(token)


@functools.cache
def _catalogue(language: str) -> gettext.NullTranslations:
    return gettext.translation("piperig", Path(__file__).parent, [language], fallback=True)


def _(message: str, /, **blanks: object) -> str:
    text = _catalogue(current_language()).gettext(message)
    return text.format(**blanks) if blanks else text


def ngettext(one: str, several: str, count: int, /, **blanks: object) -> str:
    """``{count}`` is among the blanks."""
    return _catalogue(current_language()).ngettext(one, several, count).format(count=count, **blanks)


def N_(message: str) -> str:
    return message
