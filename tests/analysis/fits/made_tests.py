"""Made-up tests of a 100 mm pipe, whose truth comes from `fluids` and scipy."""

import json

import fluids
import numpy as np
from scipy.integrate import solve_ivp
from typer.testing import CliRunner

from piperig.analysis.steady.series import Stretch
from piperig.analysis.study import Method, study_of_points
from piperig.cli.main import app
from tests.support.made_readings import readings_of

G, BORE, VISCOSITY = 9.80665, 0.1, 1.0034e-6  # water at 20 °C
FLOWS = np.linspace(0.005, 0.03, 12)


def velocity_head(flow, bore=BORE):
    return (flow / (np.pi * bore**2 / 4)) ** 2 / (2 * G)


def true_f(flow, ks, bore=BORE, viscosity=VISCOSITY):
    return np.vectorize(fluids.friction_factor)(4 * flow / (np.pi * bore * viscosity), ks / bore)


def heads(ks, flow=FLOWS, positions=(0, 5, 10)):
    gradient = true_f(flow, ks) / BORE * velocity_head(flow)
    return {tap: 5 - gradient * x for tap, x in zip("abcdefg", positions, strict=False)}


def depths(flow, n, slope, start, positions):
    """At these positions, from a depth at the first of them, by integrating dy/dx."""

    def gradient(_, y):
        angle = 2 * np.arccos(1 - 2 * y / BORE)
        area = BORE**2 * (angle - np.sin(angle)) / 8
        friction = (n * flow / area) ** 2 / (area / (angle * BORE / 2)) ** (4 / 3)
        return (slope - friction) / (1 - flow**2 * BORE * np.sin(angle / 2) / (G * area**3))

    ends = positions[0], positions[-1]
    return solve_ivp(gradient, ends, [start], t_eval=positions, rtol=1e-9, atol=1e-12, max_step=0.2).y[0]


def study(setup, method=None, **channels):
    return study_of_points([Stretch(setup, readings_of(**channels))], Method(**(method or {})))


def said(study):
    return " ".join(study.warnings)


def analyse(*arguments):
    """The command, in this process for speed. A user's mistake comes out as `UserError`."""
    done = CliRunner().invoke(app, ["analyse", *map(str, arguments)], catch_exceptions=False)
    assert done.exit_code == 0, done.stderr
    return done


def as_json(*arguments):
    return json.loads(analyse(*arguments, "--format", "json").stdout)
