"""The chart of what a finding about the taps rests on. A sound rig's report does without it."""

import itertools

import numpy as np

from piperig.analysis.diagnosis.wording import sentences
from piperig.language import _
from piperig.outputs.report.charts import Chart
from piperig.outputs.report.shown import Shown
from piperig.outputs.report.traces import COLOURS, RED, SYMBOLS, Along, figure, hover_text, listed

_CROWD = 30  # points; the bars of more would hide the marks


def residuals_chart(shown: Shown) -> Chart | None:
    if not (shown.study.doubtful_reaches and (found := shown.study.tap_residuals)):
        return None
    numbers, few = (found.places + 1).tolist(), len(found.places) <= _CROWD
    looks = zip(itertools.cycle(COLOURS), itertools.cycle(SYMBOLS[:-1]))
    data = []
    for place, (tap, (colour, symbol)) in enumerate(zip(found.taps, looks, strict=False)):
        aside = 0.5 * (place / (len(found.taps) - 1) - 0.5)  # so that the marks of one point do not overlap
        bars = {"array": listed(1000 * found.u95[:, place]), "color": colour, "thickness": 1, "width": 2}
        data.append(
            {
                "name": tap,
                "mode": "markers",
                "x": [round(number + aside, 2) for number in numbers],
                "y": listed(1000 * found.above[:, place]),
                "error_y": bars | {"visible": few},
                "customdata": numbers,
                "hovertemplate": hover_text().replace("%{x}", tap),
                "marker": {"color": colour, "symbol": symbol, "size": 7 if few else 4},
            }
        )
    chart = figure(data, Along(_("Point"), np.empty(0)), Along(_("Above the grade line, mm"), np.empty(0)))
    chart["layout"]["yaxis"] |= {"zeroline": True, "zerolinecolor": RED}
    chart["layout"]["xaxis"] |= {"dtick": 1} if numbers[-1] - numbers[0] < _CROWD else {}
    caption = sentences(
        _("In a sound rig, every tap lies on the line at every point."),
        _("The line is fitted without {taps}.", taps=", ".join(found.off_line)) if found.off_line else "",
        _("Bars are what the stated tolerances allow, at 95 %.") * few,
    )
    return Chart("residuals", _("Each tap's residual from the grade line"), caption, chart)
