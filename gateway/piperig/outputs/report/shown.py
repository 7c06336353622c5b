"""The points that a report draws and lists."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from piperig.analysis.results import Floats
from piperig.analysis.study import Study

MOST_POINTS = 2000  # more would stall a browser, and print on hundreds of pages


@dataclass(frozen=True)
class Shown:
    """All of a study's points, or an even choice of them. The fits rest on all, whichever are shown."""

    study: Study
    places: NDArray[np.intp]
    used: NDArray[np.bool_]  # by the fits

    @classmethod
    def of(cls, study: Study) -> "Shown":
        count = len(study.points)
        places = np.linspace(0, count - 1, min(count, MOST_POINTS)).round().astype(np.intp)
        return cls(study, places, np.array([study.left_out[place] is None for place in places], dtype=bool))

    def __getitem__(self, name: str) -> Floats:
        column = self.study.points.numbers.get(name)
        return np.full(len(self.places), np.nan) if column is None else column[self.places]

    @property
    def time(self) -> Floats:
        return self.study.points.time[self.places]

    @property
    def flow_unit(self) -> tuple[str, float]:
        """Its name, and how many make 1 m³/s."""
        return ("L/s", 1e3) if (np.abs(self["flow_m3s"]) >= 5e-4).any() else ("L/min", 6e4)
