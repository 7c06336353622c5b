import math

import fluids
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import quad, solve_ivp
from scipy.optimize import brentq

from piperig import hydraulics as h


def test_the_textbook_answers():
    assert h.solve_flow(0.015, 0.3, 0.03e-3, 1.13e-6, 9.81) == pytest.approx(0.178, abs=5e-4)
    assert h.solve_diameter(0.01, 0.4, 0.03e-3, 1.13e-6, 9.81) == pytest.approx(0.443, abs=5e-4)
    assert h.surge_head(1.3, 380, gravity=9.81) == pytest.approx(50.4, abs=0.05)
    assert h.surge_head(1.3, 380, 1850, 15, 9.81) == pytest.approx(32.7, abs=0.05)


@pytest.mark.parametrize("reynolds", [5, 1900, 4100, 1e5, 1e8])
@pytest.mark.parametrize(("diameter", "roughness"), [(0.002, 0.0), (0.15, 6e-5), (3.0, 0.003)])
def test_loss_flow_and_diameter_match_fluids(reynolds, diameter, roughness):
    flow = reynolds * 1e-6 * math.pi * diameter / 4
    gradient = fluids.one_phase_dP(flow * 1000, 1000, 1e-3, diameter, roughness, 1.0) / (1000 * h.GRAVITY)
    assert h.friction_gradient(flow, diameter, roughness, 1e-6) == pytest.approx(gradient, rel=1e-9)
    assert h.solve_flow(gradient, diameter, roughness, 1e-6) == pytest.approx(flow, rel=1e-9)
    assert h.solve_diameter(gradient, flow, roughness, 1e-6) == pytest.approx(diameter, rel=1e-9)


def test_through_the_transition_every_loss_has_one_flow():
    flows = np.linspace(1500, 4500, 301) * 1e-6 * math.pi * 0.01 / 4
    gradients = h.friction_gradient(flows, 0.01, 0.0, 1e-6)
    assert 1 < (gradients[1:] / gradients[:-1]).min() < (gradients[1:] / gradients[:-1]).max() < 1.02
    assert_allclose(h.solve_flow(gradients, 0.01, 0.0, 1e-6), flows, rtol=1e-9)


def test_still_reversed_and_impossible_flows():
    backward, still, forward, unknown = h.solve_flow([-0.01, 0, 0.01, math.nan], 0.1, 0.0, 1e-6)
    assert (backward, still) == (-forward, 0) and math.isnan(unknown)
    assert np.isnan(h.solve_diameter([0, -0.01, 0.01, -0.01], [1, 1, 0, -1], 0.0, 1e-6)).all()
    assert np.isnan(h.solve_flow(0.01, [0, -0.1], 0.0, 1e-6)).all()


def mean_velocity(profile, radius):
    return quad(lambda y: profile(y) * 2 * (radius - y), 0, radius, points=[1e-4, 1e-3])[0] / radius**2


def test_the_profiles_carry_the_flow_that_the_friction_laws_give():
    assert mean_velocity(lambda y: h.laminar_profile(y, 0.01, 0.1), 0.05) == pytest.approx(0.01)
    shear = h.shear_velocity(2.0, fluids.friction.Prandtl_von_Karman_Nikuradse(2e5))
    assert mean_velocity(lambda y: h.smooth_profile(y, shear, 1e-6), 0.05) == pytest.approx(2.0, rel=0.02)
    shear = h.shear_velocity(2.0, fluids.friction.von_Karman(0.01))
    assert mean_velocity(lambda y: h.rough_profile(y, shear, 0.001), 0.05) == pytest.approx(2.0, rel=0.02)
    assert h.smooth_profile(0, 0.1, 1e-6) == h.rough_profile(0, 0.1, 0.001) == 0


def test_the_surge_is_joukowskys_until_the_wave_returns():
    assert h.surge_head(1, 400, 100, 0.49) == h.surge_head(1, 400) == pytest.approx(400 / h.GRAVITY)
    assert h.surge_head(1, 400, 100, 1.0) == pytest.approx(200 / h.GRAVITY)
    assert math.isnan(h.surge_head(1, 400, closing_time=5))  # no length, so no answer
    assert h.wave_speed(0.1, 0.005, 1e30) == pytest.approx(1420)


@pytest.mark.parametrize("slope", [-0.001, 0.0, 0.001, 0.02])
def test_outfall_depths_match_an_integration_along_the_pipe(slope):
    def section(depth):
        area = fluids.geometry.A_partial_circle(0.3, depth)
        return area, area / (0.3 * math.acos(1 - depth / 0.15)), 2 * math.sqrt(depth * (0.3 - depth))

    def manning(velocity, radius):
        return (0.01 * velocity) ** 2 / radius ** (4 / 3)

    def subcritical(depth):
        area, _, width = section(depth)
        return 1 - 0.02**2 * width / (h.GRAVITY * area**3)

    def rise(_, depth):
        area, radius, _ = section(depth[0])
        return (slope - manning(0.02 / area, radius)) / subcritical(depth[0])

    critical, positions = brentq(subcritical, 0.01, 0.29), np.array([3.0, 20.0, 37.0])
    span, start = ((0, 40), critical * 0.999) if slope > 0.01 else ((40, 0), critical * 1.001)
    expected = solve_ivp(rise, span, [start], dense_output=True, rtol=1e-8).sol(positions)[0]
    assert_allclose(h.free_outfall_depths(positions, 0.02, 0.3, 40.0, slope, manning), expected, rtol=2e-3)
