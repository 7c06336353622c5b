"""Looks a message up in the catalogue of the language in use."""

import contextlib
import functools
import gettext
import io
import re
from collections.abc import Iterator
from contextvars import ContextVar
from pathlib import Path

LANGUAGES = ("en", "es")
_NAMES = {"english": "en", "inglés": "en", "spanish": "es", "español": "es", "espanol": "es"}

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


def language_named(text: str) -> str:
    """Takes "ES", "es-MX" and "español" too. Raises `ValueError`."""
    word = re.split("[-_]", text.strip().lower())[0]
    if (language := _NAMES.get(word, word)) not in LANGUAGES:
        raise ValueError(f'"{text}" is not a language that piperig speaks; write {" or ".join(LANGUAGES)}')
    return language


def catalogue_file(language: str) -> Path:
    return Path(__file__).with_name(f"{language}.po")


@functools.cache
def _catalogue(language: str) -> gettext.NullTranslations:
    """Compiled as it is loaded, so that no compiled copy can fall behind."""
    if language == "en":
        return gettext.NullTranslations()
    from babel.messages import mofile, pofile

    with catalogue_file(language).open("rb") as source:
        mofile.write_mo(compiled := io.BytesIO(), pofile.read_po(source))
    compiled.seek(0)
    return gettext.GNUTranslations(compiled)


def translations() -> dict[str, str]:
    """Each message that has no plural, with its translation: what a script in the browser needs."""
    pairs = getattr(_catalogue(current_language()), "_catalog", {})
    return {message: text for message, text in pairs.items() if message and isinstance(message, str)}


def _(message: str, /, **blanks: object) -> str:
    text = _catalogue(current_language()).gettext(message)
    return text.format(**blanks) if blanks else text


def ngettext(one: str, several: str, count: int, /, **blanks: object) -> str:
    """``{count}`` is among the blanks."""
    return _catalogue(current_language()).ngettext(one, several, count).format(count=count, **blanks)


def N_(message: str) -> str:
    return message
