"""Finds the corrections of cells: their offsets in still water, and their gains against piezometers."""

from piperig.analysis.calibration.calibrate import Comparison, doubt_about, fit
from piperig.analysis.calibration.cell_readings import cell_names, cell_of, duration_ms, uncorrected
from piperig.analysis.calibration.piezometers import Pairing
from piperig.analysis.calibration.zero import measure_zero, refuse_flowing, zeroable

__all__ = [
    "Comparison",
    "Pairing",
    "cell_names",
    "cell_of",
    "doubt_about",
    "duration_ms",
    "fit",
    "measure_zero",
    "refuse_flowing",
    "uncorrected",
    "zeroable",
]
