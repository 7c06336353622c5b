"""The manual's pages, as a Markdown parser sees them."""

import functools
import re
from pathlib import Path

from markdown_it import MarkdownIt

ROOT = Path(__file__).parents[2]
PAGES = sorted([ROOT / "README.md", *ROOT.glob("docs/*/*.md"), *ROOT.glob("[a-z]*/*.md")])


def name(page):
    return page.relative_to(ROOT).as_posix()


def text(page):
    return page.read_text(encoding="utf-8")


@functools.cache
def _tokens(page):
    return MarkdownIt("commonmark").enable("table").parse(text(page))


def _inline(page, *kinds):
    return [child for token in _tokens(page) for child in token.children or () if child.type in kinds]


def links(page):
    """Pictures too."""
    return [found.attrs.get("href") or found.attrs["src"] for found in _inline(page, "link_open", "image")]


def anchors(page):
    tokens = _tokens(page)
    headings = [tokens[at + 1].content for at, token in enumerate(tokens) if token.type == "heading_open"]
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def code_in_sentences(page):
    return [found.content for found in _inline(page, "code_inline")]


def blocks(page):
    """The language and the text of each block of code."""
    return [(token.info, token.content) for token in _tokens(page) if token.type in ("fence", "code_block")]


def transcript(language, block):
    """Each command of a block, with the lines that it is shown to print."""
    block = re.sub(r" *\\\n *", " ", block)
    if language == "sh":
        return [(line, []) for line in block.splitlines() if line.strip()]
    if language != "console":
        return []
    steps = [step.splitlines() for step in re.split(r"(?m)^\$ ", block)[1:]]
    return [(command, [line for line in printed if line.strip()]) for command, *printed in steps]
