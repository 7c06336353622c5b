"""What people read, in their language.

Write a whole sentence in English, with named blanks: ``_("{tap} reads {mm:.1f} mm high.", tap=…, mm=…)``.
Call it when the text is needed, never at import; `N_` marks a constant for a later ``_(constant)``.
"""

from piperig.language.messages import LANGUAGES, N_, _, current_language, ngettext, speaking

__all__ = ["LANGUAGES", "N_", "_", "current_language", "ngettext", "speaking"]
