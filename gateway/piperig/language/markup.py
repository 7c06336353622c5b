"""In the project's own HTML files, each run of words is a message, and so is each label."""

import html
import re
from collections.abc import Iterator

from piperig.language.messages import _

_TEXT = re.compile(
    r'(?<=>)[^<>]+(?=<)|(?:(?<= title=")|(?<= placeholder=")|(?<= aria-label=")|(?<= alt="))[^"]+'
)


def _message(text: str) -> str:
    """Empty for a symbol or a number."""
    message = " ".join(html.unescape(text).split())
    return message if re.search("[A-Za-z]{2}", message) else ""


def messages_in(source: str) -> Iterator[str]:
    return filter(None, map(_message, _TEXT.findall(source)))


def translated_html(source: str) -> str:
    def translated(found: re.Match[str]) -> str:
        message = _message(found[0])
        return found[0].replace(found[0].strip(), html.escape(_(message))) if message else found[0]

    return _TEXT.sub(translated, source)
