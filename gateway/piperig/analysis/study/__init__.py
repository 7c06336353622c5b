"""A test as a whole: its points, the fits over them, and what to beware of.

`assembly` puts a study together from sheets or a journal; `profile` fits n to the shape of a free surface.
"""

from piperig.analysis.study.assembly import Method, Study, study_of_journal, study_of_points, study_of_sheets

__all__ = ["Method", "Study", "study_of_journal", "study_of_points", "study_of_sheets"]
