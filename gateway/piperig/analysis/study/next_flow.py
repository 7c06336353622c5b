"""Which flow would narrow the interval of ks most: each is forecast from the fitted law, and fitted anew."""

from dataclasses import dataclass, replace

import numpy as np

from piperig.analysis.fits.estimates import Roughness
from piperig.analysis.fits.evidence import Evidence
from piperig.analysis.fits.roughness import fit_roughness
from piperig.analysis.plan import Forecast
from piperig.analysis.results import workings
from piperig.analysis.study.model import Study

_BEYOND = 1.5  # times the highest flow so far; what the rig can drive is not known
_TRIED = 4


@dataclass(frozen=True)
class NextFlow:
    flow_m3s: float
    narrowing: float | None  # as a share of the interval's width; None while there is no ks


def next_flow(study: Study) -> NextFlow | None:
    """Among flows that the instruments can read. None if the points give nothing to go by."""
    evidence, ks = study.evidence, study.fit.ks
    if evidence is None or not (flowing := (evidence["reynolds"] > 0) & (evidence["flow_m3s"] > 0)).any():
        return None
    flows, reynolds = evidence["flow_m3s"][flowing], evidence["reynolds"][flowing]
    if reynolds.max() < study.rig.regimes.turbulent_above:  # ks shows only in turbulent flow
        turbulent = 2 * study.rig.regimes.turbulent_above * flows.max() / reynolds.max()
        return NextFlow(_round(turbulent), None)
    if ks is None or ks.poor or not (width := _width(ks)):
        return None
    flows = evidence["flow_m3s"][evidence.turbulent]
    tried = {*np.geomspace(flows.min(), flows.max(), _TRIED - 1), 1.2 * flows.max(), _BEYOND * flows.max()}
    widths = _widths(study, evidence, ks, sorted(set(map(_round, tried))))
    best = min(widths, key=widths.__getitem__, default=None)
    return None if best is None else NextFlow(best, round(max(1 - widths[best] / width, 0.0), 3))


def _round(flow: float) -> float:
    return float(f"{flow:.2g}")


def _width(ks: Roughness | None) -> float | None:
    return None if ks is None or ks.upper is None or ks.lower is None else ks.upper - ks.lower


def _widths(study: Study, evidence: Evidence, ks: Roughness, flows: list[float]) -> dict[float, float]:
    """The interval's width with one more point, by that point's flow."""
    rig, newest = study.rig, int(np.flatnonzero(evidence.turbulent)[-1])
    forecast = Forecast(
        rig, float(np.nan_to_num(evidence["temperature_c"][newest], nan=20)), ks.best, None, 0
    )
    heads = [evidence.results.numbers[f"head_{tap.name}_m"][newest] for tap in rig.taps]
    tank = float(np.fmax.reduce([rig.pipe_level(forecast.length), *heads])) - rig.pipe_level(forecast.length)
    readings = forecast.readings(np.array(flows), 0.0 if rig.free_surface else tank)
    unreadable = np.any([np.zeros(len(flows), bool), *forecast.out_of_range(readings).values()], axis=0)
    widths = {}
    for place in np.flatnonzero(~unreadable).tolist():
        point = workings(readings[place : place + 1], study.setup, section=study.method.section)
        more = replace(evidence, parts=[*evidence.parts, point])
        if more.turbulent[-1] and (width := _width(fit_roughness(more))):
            widths[flows[place]] = width
    return widths
