"""Finds the messages in the source, and keeps each language's catalogue in step with them."""

from pathlib import Path

from babel.messages import Catalog, pofile
from babel.messages.extract import extract_from_file

from piperig.language.markup import messages_in
from piperig.language.messages import catalogue_file

_PACKAGE = Path(__file__).parents[1]
_KEYWORDS = {"_": None, "N_": None, "ngettext": (1, 2)}
_METHODS = {".py": "python", ".js": "javascript"}


def messages_in_source() -> Catalog:
    found = Catalog()
    for file in sorted(_PACKAGE.rglob("*.*")):
        if file.suffix in _METHODS:
            entries = extract_from_file(
                _METHODS[file.suffix], file, _KEYWORDS, options={"template_string": True}
            )
            messages = [entry[1] for entry in entries]
        else:
            messages = list(messages_in(file.read_text("utf-8"))) if file.suffix == ".html" else []
        for message in messages:
            found.add(message, locations=[(file.relative_to(_PACKAGE).as_posix(), 0)]).flags.clear()
    return found


def read_catalogue(language: str) -> Catalog:
    with catalogue_file(language).open("rb") as file:
        return pofile.read_po(file)


def update_catalogue(language: str) -> int:
    """Returns how many messages lack a translation."""
    catalogue = read_catalogue(language)
    catalogue.update(messages_in_source(), no_fuzzy_matching=True, update_creation_date=False)
    with catalogue_file(language).open("wb") as file:
        pofile.write_po(file, catalogue, width=110, ignore_obsolete=True, include_lineno=False)
    return sum(not (all(m.string or [""]) if m.pluralizable else m.string) for m in catalogue if m.id)
