"""What people read, in their language.

Write a whole sentence in English, with named blanks: ``_("{tap} reads {mm:.1f} mm high.", tap=…, mm=…)``.
Call it when the text is needed, never at import; `N_` marks a constant for a later ``_(constant)``.
``python -m piperig.language`` brings the catalogues up to date with the source.
"""

from piperig.language.markup import translated_html
from piperig.language.messages import (
    LANGUAGES,
    N_,
    _,
    current_language,
    language_named,
    ngettext,
    speaking,
    translations,
)

__all__ = [
    "LANGUAGES",
    "N_",
    "_",
    "current_language",
    "language_named",
    "ngettext",
    "speaking",
    "translated_html",
    "translations",
]
